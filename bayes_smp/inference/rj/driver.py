"""Runs the chains of many states on all cores, each state until it has converged."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.inference.problem import SojournDraws, SojournProblem
from bayes_smp.inference.rj.layout import WALKER, Data, pack_chain, pack_data, unpack_mixture
from bayes_smp.inference.rj.sweeps import kernel
from bayes_smp.sojourns.compression import compress
from bayes_smp.sojourns.priors import MixturePrior
from bayes_smp.studies.schema import Sampling

_HOTTEST_SIZE = 15.0  # the hottest rung sees as much as this many spells
_RUNG_RATIO = 0.5
_FIRST_THIN = 2
_SWEEPS_PER_CALL = 100  # short calls keep an interrupt quick

# Told a problem's place, the sweeps that each of its chains has made, and whether it is finished.
OnRound = Callable[[int, int, bool], None]


def ladder(spells: float) -> Floats:
    """Inverse temperatures from 1 down; more data needs more rungs."""
    rungs = 1 + max(0, round(math.log(max(spells, 1.0) / _HOTTEST_SIZE) / -math.log(_RUNG_RATIO)))
    return _RUNG_RATIO ** np.arange(rungs, dtype=float)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _ChainRun:
    """One chain and an evenly thinned record of its whole history, of which the first part is warm-up."""

    def __init__(
        self, data: Data, priors: Sequence[MixturePrior], beta: Floats, seed: np.random.SeedSequence, length: int
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.data = data
        self.chain = pack_chain(data, [prior.sample(self.rng, beta.size) for prior in priors], beta)
        self.record = (np.zeros((length, len(priors)), WALKER), np.zeros((length, len(priors))), np.zeros(length))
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
            kernel()(self.rng, self.data, self.chain, self.thin, *(a[first : first + step] for a in self.record))


@dataclass
class _StateRun:
    chains: list[_ChainRun]
    time_scale: float
    waiting: int = 0

    @classmethod
    def start(cls, problem: SojournProblem, seed: np.random.SeedSequence, sampling: Sampling) -> "_StateRun":
        # The sampler works in units of the prior's typical time, so the user's unit cannot matter.
        time_scale = math.exp(problem.priors[0].log_mean)
        priors = [prior.scaled(1 / time_scale) for prior in problem.priors]
        spells = problem.spells if problem.destinations else problem.spells.pooled()
        points = compress(spells.scaled(1 / time_scale), min(prior.least_sigma for prior in priors))
        own = [points[points.destination == j] for j in problem.destinations or (-1,)]
        shared = points[points.destination == -1] if problem.destinations else points[:0]
        data = pack_data(own, shared, priors, problem.concentration)
        single = all(prior.most_components == 1 == len(prior.families) for prior in priors)
        beta = ladder(0 if single else points.count.sum())
        length = 2 * math.ceil(sampling.draws * 1.25 / 2)
        return cls([_ChainRun(data, priors, beta, s, length) for s in seed.spawn(sampling.chains)], time_scale)

    def draws(self, kept: int) -> SojournDraws:
        walkers, row, log_like = (np.concatenate([c.record[i][-kept:] for c in self.chains]) for i in range(3))
        laws = tuple(unpack_mixture(branch).scaled(self.time_scale) for branch in walkers.T)
        first = self.chains[0]
        return SojournDraws(laws, row, log_like, first.thin * len(first.record[0]))


def sample_sojourns(
    problems: Sequence[SojournProblem],
    seeds: Sequence[np.random.SeedSequence],
    sampling: Sampling,
    on_round: OnRound | None = None,
) -> list[SojournDraws]:
    """Posterior draws for each problem. Every chain has its own random stream, so cores change nothing."""
    runs = [_StateRun.start(problem, seed, sampling) for problem, seed in zip(problems, seeds, strict=True)]
    if runs:
        _compile(runs[0].chains[0])
    finished: dict[int, SojournDraws] = {}
    pending: dict[Future[None], int] = {}
    stop = threading.Event()
    pool = ThreadPoolExecutor(sampling.cores or available_cores())

    def launch(i: int) -> None:
        runs[i].waiting = sampling.chains
        pending.update({pool.submit(chain.extend, stop): i for chain in runs[i].chains})

    try:
        for i in sorted(range(len(runs)), key=lambda i: -len(problems[i].spells)):
            launch(i)
        while pending:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                future.result()
                i = pending.pop(future)
                runs[i].waiting -= 1
                if runs[i].waiting:
                    continue
                draws = runs[i].draws(sampling.draws)
                reached = draws.convergence(sampling.chains)
                met = reached.mean_met(sampling.ess) and reached.count_met()
                if met or 2 * draws.sweeps > sampling.max_sweeps:
                    finished[i] = draws
                    runs[i].chains.clear()
                else:
                    launch(i)
                if on_round:
                    on_round(i, draws.sweeps, i in finished)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return [finished[i] for i in range(len(runs))]


def _compile(run: _ChainRun) -> None:
    """Load or compile the kernel on the calling thread, where an interrupt can reach it. It makes no sweep."""
    kernel()(run.rng, run.data, run.chain, 1, *(array[:0] for array in run.record))
