"""States with very many stays: their shape from part of the evidence, and their mean from all.

With 100,000 stays a mixture chases every ripple, its number of components mixes slowly, and its
mean is no better than the plain average. So the likelihood is raised to a power that leaves it
worth `shape_spells` stays (the coarsened posterior of Miller and Dunson, 2019). Each draw is then
stretched to a mean that is drawn from the large-sample posterior of the average, which assumes no
law.
"""

from dataclasses import replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.stays.observations import Kind

_MOST_PARTIAL = 0.05  # of the stays: those that are censored or cut
_COARSEST_ROUNDING = 0.025  # of the mean; beyond it an average of rounded lengths is biased
_MOST_SKEW = 0.15  # of the average, which must be close to normal


def applies(problem: StayProblem, shape_spells: int) -> bool:
    """Return whether the stays are so many, and so well seen, that their average can be trusted."""
    spells = problem.spells
    if len(spells) <= shape_spells or not problem.is_mixture or problem.destinations:
        return False
    if spells.entry.any():  # An average of stays that were met late is too long.
        return False
    times = spells.time[spells.complete]
    rounding = (spells.slack * (spells.kind == Kind.ROUNDED)).mean()
    return bool(
        times.size >= (1 - _MOST_PARTIAL) * len(spells)
        and rounding <= _COARSEST_ROUNDING * times.mean()
        and times.std() > 1e-6 * times.mean()
        and abs(_skewness(times)) <= _MOST_SKEW * np.sqrt(times.size)
    )


def _skewness(times: Floats) -> float:
    """Return the third central moment over the cube of the standard deviation."""
    scores = (times - times.mean()) / times.std()
    return float(np.mean(scores * scores * scores))


def with_full_mean(problem: StayProblem, drawn: StayDraws, rng: np.random.Generator) -> StayDraws:
    """Stretch each draw to a mean from the large-sample posterior of the average stay.

    The average is of all n stays whose beginning was seen. A censored one is completed by its
    draw's mean residual life. By the delta method, the log of the average is normal about log E τ
    with precision n / CV², and this is combined with the normal prior of log E τ.
    """
    (law,) = drawn.laws
    (prior,) = problem.priors
    times = problem.spells.time[~problem.spells.cut]
    points = problem.points()
    running = points[points.kind == Kind.CENSORED]
    residual = law.excess(running.time) / np.maximum(law.survival(running.time), 1e-300)

    average = (times.sum() + residual @ running.count) / times.size
    added_squares = (residual * (2 * running.time + residual)) @ running.count
    mean_square = (times @ times + added_squares) / times.size
    data_precision = times.size / (mean_square / average**2 - 1)

    precision = data_precision + prior.log_mean_sd**-2
    centre = (data_precision * np.log(average) + prior.log_mean / prior.log_mean_sd**2) / precision
    mean = np.exp(rng.normal(centre, precision**-0.5))
    return replace(drawn, laws=(law.scaled(mean / law.mean),))
