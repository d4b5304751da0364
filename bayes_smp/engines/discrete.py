"""The posterior of a state that has only a few distinct durations.

Its law is a Dirichlet over the values that were seen, and one more value that was not, with the
weight of one stay. That value is log-normal, so a short run of equal durations still leaves room
for a surprise.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.stays.families import FIXED, NUMPY, Tensor
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Kind, Observations
from bayes_smp.stays.repeats import distinct_values

_UNSEEN_SIGMA = 1.0
_GIBBS_STEPS = 25


def sample_discrete(problem: StayProblem, rng: np.random.Generator, draws: int) -> StayDraws:
    """Draw the weights from Dirichlet(counts, 1), and the unseen value from its prior.

    Where some stays were not seen whole, each draw ends a short Gibbs chain of its own. A step
    proposes a new unseen value, allocates those stays to values, and draws the weights again.
    """
    spells = problem.spells
    values, counts = distinct_values(spells)
    partial = _grouped(spells[~spells.complete], values)
    cut = spells.count[spells.cut].sum()
    centre = _unseen_centre(values, counts)

    def draw_times() -> Floats:
        return np.column_stack(
            [np.tile(values, (draws, 1)), rng.lognormal(centre, _UNSEEN_SIGMA, draws)]
        )

    def log_like(weight: Floats, times: Floats) -> Floats:
        chance = _terms(NUMPY, weight, times, partial).sum(axis=2)
        return np.log(chance) @ partial.count - cut * np.log((weight * times).sum(axis=1))

    concentration = np.append(counts, 1.0)
    weight = rng.dirichlet(concentration, draws)
    times = draw_times()
    for _ in range(_GIBBS_STEPS if len(partial) else 0):
        proposed = draw_times()
        accept = np.log1p(-rng.random(draws)) < log_like(weight, proposed) - log_like(weight, times)
        times[accept] = proposed[accept]
        terms = _terms(NUMPY, weight, times, partial)
        allocated = rng.multinomial(partial.count.astype(int), normalised(terms)).sum(axis=1)
        # Two gamma variables stand for the divisions by the total weight and, for cut stays, by the
        # mean.
        bias = times / (weight * times).sum(axis=1, keepdims=True)
        rate = (
            rng.standard_gamma(spells.total - cut + 1, (draws, 1))
            + rng.standard_gamma(cut, (draws, 1)) * bias
        )
        weight = rng.standard_gamma(concentration + allocated) / rate
        weight /= weight.sum(axis=1, keepdims=True)
    total = log_like(weight, times) + np.log(weight[:, :-1]) @ counts
    return StayDraws((Mixture.of(weight, times, 0.0, FIXED),), np.ones((draws, 1)), total)


def _grouped(spells: Observations, values: Floats) -> Observations:
    """Merge into one row the stays that ran about as long and outlasted the same values."""
    position = np.interp(spells.time * (1 - 1e-7), np.append(0, values), np.arange(values.size + 1))
    keys = 2 * np.floor(4 * position) + (spells.kind == Kind.CUT_CENSORED)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    count = np.bincount(group, spells.count)
    time = np.bincount(group, spells.time * spells.count) / count
    return replace(spells[first], time=time, count=count)


def _terms(ops: Any, weight: Tensor, times: Tensor, spells: Observations) -> Tensor:
    """Return the likelihood terms of unfinished or cut stays, by stay and value.

    A stay of length t needs a value v ≥ t, and its term is that value's weight. If it was cut at
    both ends, the term is weight × (v − t).
    """
    left = times[..., None, :] * (1 + 2e-7) - spells.time[:, None]
    both_ends = (spells.kind == Kind.CUT_CENSORED)[:, None]
    return weight[..., None, :] * ops.where(both_ends, ops.maximum(left, 0.0), left > 0)


def _unseen_centre(values: Floats, counts: Floats) -> float:
    """Return the centre of log time at which the unseen value has the seen ones' mean."""
    return float(np.log(values @ counts / counts.sum())) - _UNSEEN_SIGMA**2 / 2


def completed_log_density(spells: Observations, log_weight: Tensor, log_unseen: Tensor) -> Tensor:
    """Return the log posterior given the completed stays, for samplers that need it."""
    values, counts = distinct_values(spells)
    unseen = -0.5 * ((log_unseen - _unseen_centre(values, counts)) / _UNSEEN_SIGMA) ** 2
    return ((counts - 1) * log_weight[:-1]).sum() + unseen


def partial_log_likelihood(ops: Any, spells: Observations, weight: Tensor, times: Tensor) -> Tensor:
    """Return the log-likelihood of the stays that were not seen whole.

    The caller must still divide each cut stay's term by the mean.
    """
    values, _ = distinct_values(spells)
    partial = _grouped(spells[~spells.complete], values)
    if not len(partial):
        return 0.0
    chance = _terms(ops, weight, times, partial).sum(axis=-1)
    return (partial.count * ops.log(chance)).sum()
