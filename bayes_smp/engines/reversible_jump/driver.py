"""Runs the chains of many states on all cores, each state until it has converged."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines.convergence import enough_draws
from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.engines.reversible_jump.memory import (
    WALKER,
    Data,
    pack_chain,
    pack_data,
    unpack_mixture,
)
from bayes_smp.engines.reversible_jump.sweeps import kernel
from bayes_smp.stays.priors import MixturePrior
from bayes_smp.studies.schema import Sampling

_HOTTEST_SIZE = 40.0  # the hottest rung sees as much as this many spells
_RUNG_RATIO = 0.5
# Moves in a sweep, from the coldest rung. Splits and merges do most of the mixing, so hot rungs get few.
_MOVES = (40, 12, 6, 4)
_FIRST_THIN = 1
_TRIAL_SWEEPS = 2500  # the cap where too few draws are kept to meet the targets
_SWEEPS_PER_CALL = 100  # short calls keep an interrupt quick

# Told a problem's place, the sweeps that each of its chains has made, and whether it is finished.
OnRound = Callable[[int, int, bool], None]
# Shown the draws once every problem has converged; returns the places of those that should run longer still.
Review = Callable[[list[StayDraws]], Iterable[int]]


def ladder(spells: float) -> Floats:
    """Inverse temperatures from 1 down; more data needs more rungs."""
    rungs = 1 + max(0, round(math.log(max(spells, 1.0) / _HOTTEST_SIZE) / -math.log(_RUNG_RATIO)))
    return _RUNG_RATIO ** np.arange(rungs, dtype=float)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _ChainRun:
    """One chain and an evenly thinned record of its whole history, of which the first part is warm-up."""

    def __init__(
        self,
        data: Data,
        priors: Sequence[MixturePrior],
        beta: Floats,
        seed: np.random.SeedSequence,
        length: int,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.data = data
        moves = np.take(_MOVES, np.arange(beta.size), mode="clip")
        self.chain = pack_chain(
            data, [prior.sample(self.rng, beta.size) for prior in priors], beta, moves
        )
        self.record = (
            np.zeros((length, len(priors)), WALKER),
            np.zeros((length, len(priors))),
            np.zeros(length),
        )
        self.thin = 0

    def extend(self, stop: threading.Event) -> None:
        """Fill the record; after the first time, by running as long again and keeping every other draw."""
        length = self.record[0].shape[0]
        start = length // 2 if self.thin else 0
        for array in self.record:
            array[:start] = array[1 : 2 * start : 2]
        self.thin = 2 * self.thin or _FIRST_THIN
        step = max(1, _SWEEPS_PER_CALL // self.thin)
        for first in range(start, length, step):
            if stop.is_set():
                return
            kernel()(
                self.rng,
                self.data,
                self.chain,
                self.thin,
                *(a[first : first + step] for a in self.record),
            )


@dataclass
class _StateRun:
    chains: list[_ChainRun]
    time_scale: float

    @classmethod
    def start(
        cls, problem: StayProblem, seed: np.random.SeedSequence, sampling: Sampling
    ) -> "_StateRun":
        # The sampler works in units of the prior's typical time, so the user's unit cannot matter.
        time_scale = math.exp(problem.priors[0].log_mean)
        priors = [prior.scaled(1 / time_scale) for prior in problem.priors]
        points = problem.points().scaled(1 / time_scale)
        own = [points[points.destination == j] for j in problem.destinations or (-1,)]
        shared = points[points.destination == -1] if problem.destinations else points[:0]
        data = pack_data(own, shared, priors, problem.concentration)
        single = all(prior.most_components == 1 == len(prior.families) for prior in priors)
        beta = ladder(0 if single else points.count.sum())
        length = 2 * math.ceil(sampling.draws * 1.25 / 2)
        return cls(
            [_ChainRun(data, priors, beta, s, length) for s in seed.spawn(sampling.chains)],
            time_scale,
        )

    def draws(self, kept: int) -> StayDraws:
        walkers, row, log_like = (
            np.concatenate([c.record[i][-kept:] for c in self.chains]) for i in range(3)
        )
        laws = tuple(unpack_mixture(branch).scaled(self.time_scale) for branch in walkers.T)
        first = self.chains[0]
        return StayDraws(laws, row, log_like, first.thin * len(first.record[0]))


def sample_stays(
    problems: Sequence[StayProblem],
    seeds: Sequence[np.random.SeedSequence],
    sampling: Sampling,
    on_round: OnRound = lambda place, sweeps, last: None,
    review: Review = lambda draws: (),
) -> list[StayDraws]:
    """Posterior draws for each problem. Every chain has its own random stream, so cores change nothing."""
    runs = [
        _StateRun.start(problem, seed, sampling)
        for problem, seed in zip(problems, seeds, strict=True)
    ]
    if runs:
        _compile(runs[0].chains[0])
    cap = sampling.max_sweeps
    if not enough_draws(sampling.chains * sampling.draws):
        cap = min(cap, _TRIAL_SWEEPS)
    found: dict[int, StayDraws] = {}
    wanted = sorted(range(len(runs)), key=lambda i: -len(problems[i].spells))
    with _Workers(runs, sampling.cores or available_cores()) as workers:
        while wanted:
            for i in wanted:
                workers.extend(i)
            for i in workers.completed():
                found[i] = runs[i].draws(sampling.draws)
                reached = found[i].convergence(sampling.chains)
                last = (reached.mean_met() and reached.count_met()) or 2 * found[i].sweeps > cap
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
        """Each state as its last chain ends, until none is running."""
        while self.pending:
            for future in wait(self.pending, return_when=FIRST_COMPLETED).done:
                future.result()
                i = self.pending.pop(future)
                if i not in self.pending.values():
                    yield i

    def __exit__(self, *error: object) -> None:
        self.stop.set()
        self.shutdown(cancel_futures=True)


def _compile(run: _ChainRun) -> None:
    """Load or compile the kernel on the calling thread, where an interrupt can reach it. It makes no sweep."""
    kernel()(run.rng, run.data, run.chain, 1, *(array[:0] for array in run.record))
