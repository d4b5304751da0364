"""Simulation-based calibration (Talts and others, 2018).

Draw a three-state system from a fixed prior, simulate spells from it, fit them, and rank the truth
among the draws. A right sampler gives uniform ranks. The spells are exact in one state, rounded in
the next, and in the last censored, with a law for each destination.
"""

import math
from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
from scipy import stats

from bayes_smp.inference.problem import Problem, StayProblem
from bayes_smp.inference.reversible_jump import memory
from bayes_smp.inference.stay_sampling import assemble, prior_process, sample_states
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.observations import Kind, Observations
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Sampling, Study
from validation.common import repeat, table

PRIOR = MixturePrior(0.0, log_mean_sd=0.7, component_odds=0.8, most_components=4, most_sigma=1.5)
SPELLS, RANKS, BINS, STEP = 25, 99, 10, 0.25
SAMPLERS = (
    "as shipped",
    "broken: births lack their factor K",
    "broken: censored stays taken as ended",
)
QUANTITIES = ("E τ, exact", "E τ, rounded", "E τ, censored", "K, exact", "K, rounded", "readiness")


def _problem(spells: list[Observations], counts: np.ndarray) -> Problem:
    problems = (
        *(StayProblem(s, (PRIOR,)) for s in spells[:2]),
        StayProblem(spells[2], (PRIOR, PRIOR), (0, 1), np.full(2, 0.5)),
    )
    return Problem(("A", "B", "C"), counts, (1 - np.eye(3)) / 2, problems)


def _simulate(truth: Process, rng: np.random.Generator, ignore_censoring: bool) -> Problem:
    to = np.array([rng.choice(3, SPELLS, p=row) for row in truth.jumps[0]])
    a, b = (truth.law(i).sample(rng, SPELLS)[0] for i in range(2))
    c = np.where(to[2] == 0, *(law.sample(rng, SPELLS)[0] for law in truth.stays[2].values()))
    phase, limit = rng.random(SPELLS), rng.exponential(2.0, SPELLS)
    censored = (c > limit) & (not ignore_censoring)
    to[2, censored] = -1
    spells = [
        Observations.exact(a),
        replace(
            Observations.exact(np.floor(b / STEP + phase) * STEP),
            kind=np.full(SPELLS, Kind.STAMPED),
            slack=np.full(SPELLS, STEP),
        ),
        replace(
            Observations.exact(np.minimum(c, limit)),
            kind=np.where(censored, Kind.CENSORED, Kind.EXACT),
            destination=to[2],
        ),
    ]
    return _problem(spells, np.array([np.bincount(row[row >= 0], minlength=3) for row in to]))


def _quantities(process: Process) -> np.ndarray:
    return np.column_stack(
        [process.means, process.law(0).count, process.law(1).count, process.index(["A"])]
    )


def _without_factorial(
    branch: np.ndarray, prior: MixturePrior, pack: object = memory._pack_prior
) -> None:
    pack(branch, prior)
    branch["constant"][1:] -= [math.lgamma(k) for k in range(1, branch["constant"].size)]


def ranks_of(case: tuple[int, int]) -> np.ndarray:
    sampler, seed = case
    rng = np.random.default_rng([4, seed])
    truth = prior_process(_problem([Observations.exact(np.empty(0))] * 3, np.zeros((3, 3))), rng, 1)
    problem = _simulate(truth, rng, ignore_censoring=sampler == 2)
    study = Study(seed=seed, sampling=Sampling(chains=2, draws=600, cores=1))
    with (
        mock.patch.object(memory, "_pack_prior", _without_factorial)
        if sampler == 1
        else nullcontext()
    ):
        draws = _quantities(assemble(problem, sample_states(problem, study), seed))[::12][:RANKS]
    true = _quantities(truth)
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def uniformity(ranks: np.ndarray) -> list[float]:
    """For each quantity, the p-value of a χ² test that its ranks are uniform."""
    return [
        stats.chisquare(np.bincount(column * BINS // (RANKS + 1), minlength=BINS)).pvalue
        for column in ranks.T
    ]


def run(repeats: int = 1000) -> str:
    rows = []
    for sampler, name in enumerate(SAMPLERS):
        count = repeats if sampler == 0 else repeats // 3
        p_values = uniformity(np.array(repeat(ranks_of, [(sampler, r) for r in range(count)])))
        verdict = "passes" if min(p_values) > 0.05 / len(p_values) else "fails"
        rows.append([name, count, *(f"{p:.2g}" for p in p_values), verdict])
    return table(["sampler", "systems", *QUANTITIES, "at 5% over all six"], rows)
