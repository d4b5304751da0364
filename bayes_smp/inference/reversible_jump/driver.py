"""Runs the chains of many states on all cores, each state until it has converged."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.kernels import Kernel
from bayes_smp._shared.parallel import import_ahead, usable_cores
from bayes_smp.inference.convergence import enough_draws
from bayes_smp.inference.problem import StayDraws, StayProblem
from bayes_smp.inference.reversible_jump.memory import (
    WALKER,
    Branching,
    pack_chain,
    pack_data,
    unpack_mixture,
)
from bayes_smp.inference.unit_paces import UnitPaces
from bayes_smp.process.mixture import Mixture
from bayes_smp.study.schema import Sampling

_ADVANCE = Kernel("bayes_smp.inference.reversible_jump.sweeps", "advance")
_HOTTEST_SIZE = 40.0  # the hottest rung sees as much as this many spells
_RUNG_RATIO = 0.5
# Moves in a sweep, from the coldest rung. Splits and merges do most of the mixing, so hot rungs get
# few.
_MOVES = (40, 12, 6, 4)
_FIRST_THIN = 1
_SWEEPS_FOR_SHAPE = 2500
_EFFORT_IF_STARTED = 1 / 3  # Settled shapes have only to follow a few more stays.
_TRIAL_SWEEPS = 2500  # the cap where too few draws are kept to meet the targets
_SWEEPS_PER_CALL = 100  # short calls keep an interrupt quick
# The most over a chain's record. Paces mix in a step or two, and cost as much as a call.
_PACE_DRAWS = 12

# Told a problem's place, the sweeps that each of its chains has made, and whether it is finished.
OnRound = Callable[[int, int, bool], None]
# Shown the draws once every problem has converged; returns the places of those that should run
# longer still.
Review = Callable[[list[StayDraws]], Iterable[int]]


def ladder(spells: float) -> Floats:
    """Return the inverse temperatures of parallel tempering, from 1 down.

    More stays need more rungs.
    """
    rungs = 1 + max(0, round(math.log(max(spells, 1.0) / _HOTTEST_SIZE) / -math.log(_RUNG_RATIO)))
    return _RUNG_RATIO ** np.arange(rungs, dtype=float)


class _ChainRun:
    """One chain, and an evenly thinned record of its whole run. The first part is warm-up."""

    def __init__(
        self,
        problem: StayProblem,
        branching: Branching,
        time_scale: float,
        beta: Floats,
        moves: Ints,
        seed: np.random.SeedSequence,
        length: int,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.problem = problem
        self.branching = branching
        self.time_scale = time_scale
        self.starts = [
            each.start(self.rng, beta.size, problem.starts).scaled(1 / time_scale)
            for each in branching.branches
        ]
        self.data = pack_data(branching, time_scale)
        self.chain = pack_chain(self.data, self.starts, beta, moves)
        self.length = length
        self.walkers = np.zeros((length, len(self.starts)), WALKER)
        self.rows = np.zeros((length, len(self.starts)))
        self.log_like = np.zeros(length)
        self.log_paces: list[Floats] = []
        self.thin = 0  # the sweeps between recorded draws, once there are any

    def extend(self, stop: threading.Event) -> None:
        """Fill the record. After the first time, keep every other draw and run as long again."""
        if self.thin:
            start = self.length // 2
            for array in (self.walkers, self.rows, self.log_like):
                array[:start] = array[1 : 2 * start : 2]
            self.thin *= 2
        else:
            start = 0
            self.thin = _FIRST_THIN
        step = max(1, _SWEEPS_PER_CALL // self.thin)
        if self.problem.paces:
            step = max(step, math.ceil(self.length / _PACE_DRAWS))
        for first in range(start, self.length, step):
            if stop.is_set():
                return
            if self.problem.paces:
                self._redraw_paces(self.problem.paces, first)
            self._advance(slice(first, first + step))

    def _redraw_paces(self, paces: UnitPaces, done: int) -> None:
        """Draw the units' paces given the latest draw, and go on with the stays that they give."""
        law = None
        if done:
            latest = slice(done - 1, done)
            mixtures = [unpack_mixture(branch) for branch in self.walkers[latest].T]
            law = Mixture.blend(mixtures, self.rows[latest]).continuous().scaled(self.time_scale)
        pace = paces.draw(law, self.rng)
        self.log_paces.append(np.log(pace))

        self.data = pack_data(Branching.of(self.problem.at_paces(pace)), self.time_scale)
        before = self.chain
        self.chain = pack_chain(self.data, self.starts, before.beta, before.moves)._replace(
            walkers=before.walkers, row=before.row, replica_at=before.replica_at
        )

    def compile(self) -> None:
        """Load or compile the kernel on the calling thread, where an interrupt can reach it."""
        self._advance(slice(0, 0))

    def _advance(self, draws: slice) -> None:
        record = (self.walkers[draws], self.rows[draws], self.log_like[draws])
        _ADVANCE(self.rng, self.data, self.chain, self.thin, *record)


@dataclass
class _StateRun:
    """The chains of one state."""

    chains: list[_ChainRun]
    branching: Branching
    time_scale: float

    @classmethod
    def start(
        cls, problem: StayProblem, seed: np.random.SeedSequence, sampling: Sampling
    ) -> "_StateRun":
        # The sampler works in units of the prior's typical time, so the user's unit cannot matter.
        time_scale = math.exp(problem.priors[0].log_mean)
        branching = Branching.of(problem)
        # One component of one family has a single mode, and needs no tempering.
        single = all(prior.most_components == 1 == len(prior.families) for prior in problem.priors)
        beta = ladder(0 if single else branching.stays)
        moves = np.take(_MOVES, np.arange(beta.size), mode="clip")
        if not problem.settles_count:  # Laws that give only shapes share the effort of one.
            moves = np.ceil(moves / len(problem.priors)).astype(moves.dtype)
        if problem.starts:
            moves = np.ceil(moves * _EFFORT_IF_STARTED).astype(moves.dtype)
        length = 2 * math.ceil(sampling.draws * 1.25 / 2)  # even, with a fifth for warm-up
        chains = [
            _ChainRun(problem, branching, time_scale, beta, moves, seed=chain_seed, length=length)
            for chain_seed in seed.spawn(sampling.chains)
        ]
        return cls(chains, branching, time_scale)

    def draws(self, kept: int) -> StayDraws:
        """Return the last draws of each chain, in the user's unit of time."""
        walkers = np.concatenate([chain.walkers[-kept:] for chain in self.chains])
        rows = np.concatenate([chain.rows[-kept:] for chain in self.chains])
        log_like = np.concatenate([chain.log_like[-kept:] for chain in self.chains])
        mixtures = [unpack_mixture(branch).scaled(self.time_scale) for branch in walkers.T]
        laws, row = self.branching.laws(mixtures, rows)
        sweeps = self.chains[0].thin * self.chains[0].length
        # The first paces were drawn without a law.
        settled = [each for chain in self.chains for each in chain.log_paces[1:] or chain.log_paces]
        pace = np.exp(np.mean(settled, axis=0)) if settled else None
        return StayDraws(laws, row, log_like, sweeps, pace)


def sample_stays(
    problems: Sequence[StayProblem],
    seeds: Sequence[np.random.SeedSequence],
    sampling: Sampling,
    on_round: OnRound = lambda place, sweeps, last: None,
    review: Review = lambda draws: (),
) -> list[StayDraws]:
    """Draw from each problem's posterior, doubling its chains until they converge.

    Every chain has its own random stream, so the number of cores changes nothing.
    """
    runs = [
        _StateRun.start(problem, seed, sampling)
        for problem, seed in zip(problems, seeds, strict=True)
    ]
    if runs:
        runs[0].chains[0].compile()
    cap = sampling.max_sweeps
    if not enough_draws(sampling.chains * sampling.draws):
        cap = min(cap, _TRIAL_SWEEPS)
    found: dict[int, StayDraws] = {}
    wanted = sorted(range(len(runs)), key=lambda i: -problems[i].spells.total)
    with _Workers(runs, usable_cores(sampling.cores)) as workers:
        while wanted:
            for i in wanted:
                workers.extend(i)
            import_ahead()
            for i in workers.completed():
                found[i] = runs[i].draws(sampling.draws)
                reached = found[i].convergence(sampling.chains)
                count_suffices = reached.count_met() or not problems[i].settles_count
                has_run_in = bool(problems[i].starts) or found[i].sweeps >= _SWEEPS_FOR_SHAPE
                has_shape = not problems[i].settles_mean and has_run_in
                converged = (reached.mean_met() or has_shape) and count_suffices
                last = converged or 2 * found[i].sweeps > cap
                if not last:
                    workers.extend(i)
                on_round(i, found[i].sweeps, last)
            asked = review([found[i] for i in range(len(runs))])
            wanted = [i for i in asked if 2 * found[i].sweeps <= cap]
    return [found[i] for i in range(len(runs))]


class _Workers(ThreadPoolExecutor):
    """Threads that extend chains. The compiled code releases the GIL."""

    def __init__(self, runs: Sequence[_StateRun], cores: int) -> None:
        super().__init__(cores)
        self.runs = runs
        self.pending: dict[Future[None], int] = {}
        self.stop = threading.Event()

    def extend(self, i: int) -> None:
        self.pending.update(
            {self.submit(chain.extend, self.stop): i for chain in self.runs[i].chains}
        )

    def completed(self) -> Iterator[int]:
        """Yield each state's place as its last chain ends, until none is running."""
        while self.pending:
            for future in wait(self.pending, return_when=FIRST_COMPLETED).done:
                future.result()
                i = self.pending.pop(future)
                if i not in self.pending.values():
                    yield i

    def __exit__(self, *error: object) -> None:
        self.stop.set()
        self.shutdown(cancel_futures=True)
