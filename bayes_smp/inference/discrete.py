"""The posterior of a state that has only a few distinct durations.

Its law is a Dirichlet over the values that were seen, and one more value that was not, with the weight of one
spell. That value is log-normal, so a short run of equal durations still leaves room for a surprise.
"""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.inference.problem import SojournDraws, SojournProblem
from bayes_smp.sojourns.families import FIXED
from bayes_smp.sojourns.mixture import Mixture
from bayes_smp.sojourns.observations import LEAST_LIKELIHOOD, Kind, Observations

MOST_VALUES = 4
_LEAST_SPELLS = 6
_LEAST_REPEATS = 3
_UNSEEN_SIGMA = 1.0
_METROPOLIS_STEPS = 40


def distinct_values(spells: Observations) -> tuple[Floats, Floats]:
    """The durations of the completed spells, and how often each was seen."""
    times = np.sort(spells.time[spells.complete])
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) > 1e-7 * times)
    return times[first], np.diff(first, append=times.size).astype(float)


def obstacle(spells: Observations) -> str | None:
    """Why a discrete law cannot describe these spells, if it cannot."""
    values, counts = distinct_values(spells)
    if not 0 < values.size < 16:
        return f"it has {values.size:,} distinct durations, and a discrete law takes 1 to 15"
    if values[0] == 0:
        return "some of its spells have no length"
    if (spells.time[~spells.complete] > values[-1] * (1 + 1e-7)).any():
        return "an unfinished spell outlasts every finished one"
    if (~spells.complete).sum() > counts.sum():
        return "most of its spells were not seen whole"
    return None


def looks_discrete(spells: Observations) -> bool:
    """Whether few values repeat, for some other reason than coarse rounding."""
    values, counts = distinct_values(spells)
    if values.size > MOST_VALUES or counts.sum() < max(_LEAST_SPELLS, _LEAST_REPEATS * values.size) or obstacle(spells):
        return False
    step = np.where(spells.kind == Kind.STAMPED, spells.slack, 2 * spells.slack)[spells.complete].max()
    if values.size == 1:
        return bool(values[0] > 2.5 * step)
    return bool(values[-1] - values[0] > (values.size + 0.5) * step)


def sample_discrete(problem: SojournProblem, rng: np.random.Generator, draws: int) -> SojournDraws:
    """Conjugate draws. Unfinished spells enter by independence Metropolis steps, a separate chain for each draw."""
    values, counts = distinct_values(problem.spells)
    partial = problem.spells[~problem.spells.complete]
    centre = np.log(values @ counts / counts.sum()) - _UNSEEN_SIGMA**2 / 2

    def propose() -> tuple[Floats, Floats, Floats]:
        weight = rng.dirichlet([*counts, 1.0], draws)
        times = np.column_stack([np.tile(values, (draws, 1)), rng.lognormal(centre, _UNSEEN_SIGMA, draws)])
        return weight, times, _partial_log_like(weight, times, partial)

    weight, times, log_like = propose()
    for _ in range(_METROPOLIS_STEPS if len(partial) else 0):
        new = propose()
        accept = np.log1p(-rng.random(draws)) < new[2] - log_like
        weight[accept], times[accept], log_like[accept] = (array[accept] for array in new)
    law = Mixture.of(weight, times, 0.0, FIXED)
    return SojournDraws((law,), np.ones((draws, 1)), log_like + np.log(weight[:, :-1]) @ counts)


def _partial_log_like(weight: Floats, times: Floats, spells: Observations) -> Floats:
    """A spell that ran for t needs a value of at least t; one cut at both ends weighs each by what is left."""
    total = -np.log((weight * times).sum(axis=1)) * spells.cut.sum()
    for both_ends in (False, True):
        ran, count = np.unique(spells.time[(spells.kind == Kind.CUT_CENSORED) == both_ends], return_counts=True)
        for chunk in range(0, ran.size, 64):
            left = times[:, :, None] * (1 + 2e-7) - ran[chunk : chunk + 64]
            term = np.einsum("dv,dvs->ds", weight, np.maximum(left, 0) if both_ends else left > 0)
            total += np.log(np.maximum(term, LEAST_LIKELIHOOD)) @ count[chunk : chunk + 64]
    return total
