"""The cycles of the day and the week in one channel's rate."""

from itertools import combinations

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats

HOURS_IN_WEEK = 168
_LEAST_REPEATS = 6
_LEVEL = 0.001  # of the test that a cycle must pass
# Every way to cut the day in two. A night shift is what lies outside one of these.
_SHIFTS = np.array(
    [[first <= hour < last for hour in range(24)] for first, last in combinations(range(24), 2)]
)


def weekly_profile(seen: Floats, expected: Floats) -> Floats:
    """Return the factor on the rate in each hour of the week that follows the log.

    The counts are by hour. Each cycle refines the one before: a shift with one rate in it and
    another outside, then a factor for each hour of the day, then one for every six of the week.
    """
    hour = np.arange(-seen.size, 0) % HOURS_IN_WEEK
    shift = np.tile(_shift(seen, expected), 7)
    daily = shift * np.tile(_cycle(seen, expected * shift[hour], length=24, block=1), 7)
    weekly = _cycle(seen, expected * daily[hour], length=HOURS_IN_WEEK, block=6)
    profile = daily * weekly
    return profile * expected.sum() / (expected @ profile[hour])


def _shift(seen: Floats, expected: Floats) -> Floats:
    """Return the factors of the likeliest daily shift, or all 1 if the log does not show one.

    Two rates can be learned from a few dozen jumps, which 24 cannot. Each is a seen over an
    expected count, with one jump added to both. So that bursts are no shift, the score test's
    variance is that of the days' own scores, and at least that of each hour's jumps falling in or
    out together. Its level is divided among all the shifts tried.
    """
    days = seen.size // 24
    if days < _LEAST_REPEATS or not (seen[-24 * days :].any() and expected[-24 * days :].any()):
        return np.ones(24)
    counts = seen[-24 * days :].reshape(days, 24)
    exposure = expected[-24 * days :].reshape(days, 24)
    exposure = exposure * counts.sum() / exposure.sum()

    sides = np.stack([_SHIFTS, ~_SHIFTS], axis=1)  # (shifts, in or out, hours)
    seen_by_side = sides @ counts.sum(axis=0)
    expected_by_side = sides @ exposure.sum(axis=0)
    factors = (seen_by_side + 1) / (expected_by_side + 1)
    log_likelihood = (seen_by_side * np.log(factors) - expected_by_side * factors).sum(axis=1)
    best = int(log_likelihood.argmax())
    within = _SHIFTS[best]

    part_expected = exposure @ within / np.maximum(exposure.sum(axis=1), 1e-300)
    scores = counts @ within - part_expected * counts.sum(axis=1)
    by_chance = (part_expected * (1 - part_expected)) @ (counts**2).sum(axis=1)
    statistic = scores.sum() ** 2 / max(scores @ scores, by_chance, 1e-300)
    if special.chdtrc(1, statistic) > _LEVEL / len(_SHIFTS):
        return np.ones(24)
    return np.where(within, *factors[best])


def _cycle(seen: Floats, expected: Floats, length: int, block: int) -> Floats:
    """Return one cycle's factors, shrunk toward 1, or all 1 if the log does not show the cycle.

    A phase's factor is its seen over its expected count. Its variance is taken from how the repeats
    of the cycle differ, so that one burst is no cycle. It is at least a Poisson count's times the
    dispersion of all phases, so that a phase which the bursts have missed is none either. Factors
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
    dispersion = max(between_repeats.sum() / total.sum(), 1.0)
    variance = np.maximum(between_repeats, dispersion * total) / total**2
    statistic = ((ratio - 1) ** 2 / variance).sum()
    if special.chdtrc(ratio.size - 1, statistic) > _LEVEL:
        return np.ones(length)
    true_variance = max(np.average((ratio - 1) ** 2 - variance, weights=total), 0.0)
    shrunk = 1 + (ratio - 1) * true_variance / (true_variance + variance)
    return np.repeat(np.maximum(shrunk, 0.01), block)
