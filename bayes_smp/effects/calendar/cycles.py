"""The cycles of the day and the week in one channel's rate."""

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats

HOURS_IN_WEEK = 168
_LEAST_REPEATS = 6
_LEVEL = 0.001  # of the test that a cycle must pass


def weekly_profile(seen: Floats, expected: Floats) -> Floats:
    """Return the factor on the rate in each hour of the week that follows the log.

    The counts are by hour. The day's cycle has a factor for each hour, and the week's then has one
    for every six hours.
    """
    hour = np.arange(-seen.size, 0) % HOURS_IN_WEEK
    daily = np.tile(_cycle(seen, expected, length=24, block=1), 7)
    weekly = _cycle(seen, expected * daily[hour], length=HOURS_IN_WEEK, block=6)
    profile = daily * weekly
    return profile * expected.sum() / (expected @ profile[hour])


def _cycle(seen: Floats, expected: Floats, length: int, block: int) -> Floats:
    """Return one cycle's factors, shrunk toward 1, or all 1 if the log does not show the cycle.

    A phase's factor is its seen over its expected count. Its variance is taken from how the repeats
    of the cycle differ, and is at least a Poisson count's, so that one burst is no cycle. Factors
    are shrunk by τ² / (τ² + variance), for the moment estimate τ² of their true variance.
    """
    repeats = seen.size // length
    if repeats < _LEAST_REPEATS:
        return np.ones(length)
    shape = (repeats, length // block, block)
    counts = seen[-repeats * length :].reshape(shape).sum(axis=2)
    exposure = expected[-repeats * length :].reshape(shape).sum(axis=2)
    total = np.maximum(exposure.sum(axis=0), 1e-9)
    ratio = counts.sum(axis=0) / total
    between_repeats = ((counts - ratio * exposure) ** 2).sum(axis=0) * repeats / (repeats - 1)
    variance = np.maximum(between_repeats, total) / total**2
    statistic = ((ratio - 1) ** 2 / variance).sum()
    if special.chdtrc(ratio.size - 1, statistic) > _LEVEL:
        return np.ones(length)
    true_variance = max(np.average((ratio - 1) ** 2 - variance, weights=total), 0.0)
    shrunk = 1 + (ratio - 1) * true_variance / (true_variance + variance)
    return np.repeat(np.maximum(shrunk, 0.01), block)
