"""States with very many stays: their shape from part of the evidence, and their mean from all.

With 100,000 stays a mixture chases every ripple, its number of components mixes slowly, and its
mean is no better than the plain average. So the likelihood is raised to a power that leaves it
worth `shape_spells` stays (the coarsened posterior of Miller and Dunson, 2019). Each draw is then
stretched to a mean that is drawn from the large-sample posterior of the average, which assumes no
law. A state with a law for each destination has an average for each, and its row is drawn anew.
"""

from dataclasses import replace

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.process.stretching import StayFactors
from bayes_smp.stays.compression import compress
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Kind, Observations
from bayes_smp.stays.priors import MixturePrior

_MOST_PARTIAL = 0.05  # of the stays: those that are censored or cut
_COARSEST_ROUNDING = 0.025  # of the mean; beyond it an average of rounded lengths is biased
_MOST_SKEW = 0.15  # of the average, which must be close to normal
_LEAST_STAYS = 100  # for their skewness to tell


def applies(problem: StayProblem, shape_spells: int) -> bool:
    """Return whether the stays are so many, and so well seen, that their average can be trusted."""
    spells = problem.spells
    if spells.total <= shape_spells or not problem.is_mixture:
        return False
    if spells.entry.any():  # An average of stays that were met late is too long.
        return False
    if problem.mean or problem.deadlines:  # A stretch would ignore the one, and move the other.
        return False
    return _has_sound_average(spells[spells.complete], partial=spells.total - spells.completed)


def _has_sound_average(whole: Observations, partial: float) -> bool:
    if whole.total < _LEAST_STAYS or partial > _MOST_PARTIAL * (whole.total + partial):
        return False

    def average(values: Floats) -> float:
        return float(np.average(values, weights=whole.count))

    mean = average(whole.time)
    offset = whole.time - mean
    sd = average(offset * offset) ** 0.5
    rounding = average(whole.slack * (whole.kind == Kind.ROUNDED))
    if rounding > _COARSEST_ROUNDING * mean or sd <= 1e-6 * mean:
        return False
    skewness = average(offset * offset * offset) / sd**3
    return abs(skewness) <= _MOST_SKEW * whole.total**0.5


def with_full_mean(problem: StayProblem, drawn: StayDraws, rng: np.random.Generator) -> StayDraws:
    """Give the draws the means, and the chances of the laws, that all the stays support.

    A censored stay is shared among the laws by its chance of following each. A law whose own
    average cannot be trusted keeps its draws, which are then wider than they need be.
    """
    spells = problem.spells
    law_of = problem.law_of(spells)
    running = compress(spells[spells.kind == Kind.CENSORED].pooled(), least_sigma=0.0)
    survival = np.stack([law.survival(running.time) for law in drawn.laws], axis=2)
    allotted = normalised(drawn.row[:, None] * np.maximum(survival, 1e-300))
    allotted *= running.count[:, None]  # (draws, running, laws)

    laws = []
    stays = allotted.sum(axis=1)
    for k, (law, prior) in enumerate(zip(drawn.laws, problem.priors, strict=True)):
        whole = spells[spells.complete & (law_of == k)]
        if _has_sound_average(whole, partial=float(stays[:, k].mean())):
            mean = _draw_mean(whole, running.time, allotted[:, :, k], law, prior, rng)
            law = law.stretched(*StayFactors.to_means(mean, law.mean, law.scheduled_part))
        laws.append(law)
        stays[:, k] += whole.total
    row = drawn.row
    if problem.destinations:
        row = normalised(np.maximum(rng.standard_gamma(problem.concentration + stays), 1e-100))
    return replace(drawn, laws=tuple(laws), row=row)


def _draw_mean(
    whole: Observations,
    running_time: Floats,
    running_count: Floats,
    law: Mixture,
    prior: MixturePrior,
    rng: np.random.Generator,
) -> Floats:
    """Draw a mean from the large-sample posterior of the average stay.

    The average is of all n stays whose beginning was seen. A censored one is completed by its
    draw's mean residual life. By the delta method, the log of the average is normal about log E τ
    with precision n / CV², and this is combined with the normal prior of log E τ.
    """
    residual = law.excess(running_time) / np.maximum(law.survival(running_time), 1e-300)
    completed = running_time + residual
    stays = whole.total + running_count.sum(axis=1)
    average = (whole.time @ whole.count + (completed * running_count).sum(axis=1)) / stays
    squares = whole.time**2 @ whole.count + (completed**2 * running_count).sum(axis=1)
    data_precision = stays / (squares / stays / average**2 - 1)

    precision = data_precision + prior.log_mean_sd**-2
    centre = (data_precision * np.log(average) + prior.log_mean / prior.log_mean_sd**2) / precision
    return np.exp(rng.normal(centre, precision**-0.5))
