"""The law of a stay that was never seen to end, in a log where nothing else happens either.

Such a log bounds the mean from below and says nothing of the shape. So the law is one Weibull
component, whose shape is drawn from a prior about the exponential law. Given the shape, let H be
minus the log-likelihood: the number of failures that were to be expected. A flat prior on H makes
its posterior a standard exponential law, and each draw of H gives one mean. For an exponential
stay that is the classical bound, total time / −log α; for any other shape it is that shape's own.
"""

import numpy as np
from scipy import special

from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.stays.families import WEIBULL, WEIBULL_SPREAD
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import log_likelihood

_LOG_SHAPE_SD = 0.5  # Shapes from 0.4 to 2.7 then hold 95% of the prior.
_SHAPES = 40
_LOG_MEANS = np.linspace(-10, 40, 251)  # about the log of the longest stay


def sample_unfailed(problem: StayProblem, rng: np.random.Generator, draws: int) -> StayDraws:
    """Draw a shape and an expected number of failures, and find the mean that they imply."""
    spells = problem.spells[problem.spells.time > 0]
    log_means = np.log(spells.time.max()) + _LOG_MEANS
    points = problem.points()
    shape_scores = special.ndtri((np.arange(_SHAPES) + 0.5) / _SHAPES)
    sigmas = WEIBULL_SPREAD / np.exp(_LOG_SHAPE_SD * shape_scores)

    shape_of = rng.integers(_SHAPES, size=draws)
    expected_failures = rng.standard_exponential(draws)
    log_mean = np.empty(draws)
    for k, sigma in enumerate(sigmas):
        laws = Mixture.of(1, np.exp(log_means)[:, None], sigma, WEIBULL)
        on_grid = (-log_likelihood(laws, points) @ points.count).clip(1e-300)
        # It falls as the mean grows, but for rounding errors at either end of the grid.
        falling = np.maximum.accumulate(np.log(on_grid[::-1]))
        chosen = shape_of == k
        log_mean[chosen] = np.interp(np.log(expected_failures[chosen]), falling, log_means[::-1])
    law = Mixture.of(1, np.exp(log_mean)[:, None], sigmas[shape_of, None], WEIBULL)
    return StayDraws((law,), np.ones((draws, 1)), -expected_failures)
