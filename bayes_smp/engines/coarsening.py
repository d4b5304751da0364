"""States with very many spells: their shape from a share of the evidence, and their mean from all of it.

With 100,000 spells a mixture chases every ripple, its number of components mixes slowly, and its mean is no better
than the plain average. So the likelihood is raised to a power that leaves it worth `shape_spells` spells (the
coarsened posterior of Miller and Dunson, 2019). Each draw is then stretched to a mean that is drawn from the
large-sample posterior of the average, which assumes no law.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.stays.observations import Kind

_MOST_PARTIAL = 0.05  # of the spells: those that are censored or cut
_COARSEST_ROUNDING = 0.025  # of the mean; beyond it an average of rounded lengths is biased
_MOST_SKEW = 0.15  # of the average, which must be close to normal


def applies(problem: StayProblem, shape_spells: int) -> bool:
    spells = problem.spells
    if len(spells) <= shape_spells or not problem.is_mixture or problem.destinations:
        return False
    times = spells.time[spells.complete]
    return bool(
        times.size >= (1 - _MOST_PARTIAL) * len(spells)
        and (spells.slack * (spells.kind == Kind.ROUNDED)).mean()
        <= _COARSEST_ROUNDING * times.mean()
        and times.std() > 1e-6 * times.mean()
        and abs(stats.skew(times)) <= _MOST_SKEW * np.sqrt(times.size)
    )


def with_full_mean(problem: StayProblem, drawn: StayDraws, rng: np.random.Generator) -> StayDraws:
    """The average is of all spells whose beginning was seen. A censored one gets the rest that its draw expects."""
    (law,), (prior,), spells, points = drawn.laws, problem.priors, problem.spells, problem.points()
    times, running = spells.time[~spells.cut], points[points.kind == Kind.CENSORED]
    rest = law.excess(running.time) / np.maximum(law.survival(running.time), 1e-300)
    average = (times.sum() + rest @ running.count) / times.size
    square = (times @ times + (rest * (2 * running.time + rest)) @ running.count) / times.size
    precision = times.size / (square / average**2 - 1)
    total = precision + prior.log_mean_sd**-2
    centre = (precision * np.log(average) + prior.log_mean / prior.log_mean_sd**2) / total
    return replace(drawn, laws=(law.scaled(np.exp(rng.normal(centre, total**-0.5)) / law.mean),))
