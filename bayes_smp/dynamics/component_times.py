"""Drawing the time of one component, compiled by Numba.

A component's time is its mean, times a draw of a law with mean 1. For the gamma and Weibull
families that law is c G^p, for a standard gamma variable G. For the log-normal family it is
exp(σ Z − σ²/2). Drawing in proportion to length raises G's shape by p, or Z's mean by σ.
"""

import math
from typing import Any

from bayes_smp.arrays import Floats
from bayes_smp.dynamics.clocks import inner
from bayes_smp.engines.reversible_jump.special import incomplete_gamma, log_gamma
from bayes_smp.stays.cutoffs import NODE_WEIGHTS, NODES
from bayes_smp.stays.families import FIXED, GAMMA, LOGNORMAL, WEIBULL_SPREAD

Rng = Any
_REJECTIONS = 10
_HALVINGS = 40


@inner
def _gamma_form(family: int, sigma: float, biased: bool) -> tuple[float, float, float]:
    """Return the shape of G, the power p and the factor c of a time c G^p."""
    if family == GAMMA:
        return sigma**-2 + biased, 1.0, sigma**2
    power = sigma / WEIBULL_SPREAD
    return 1.0 + biased * power, power, math.exp(-log_gamma(1 + power))


@inner
def survival(family: int, sigma: float, time: float, biased: bool) -> float:
    """Return the chance that a component with mean 1 outlasts the time."""
    if time <= 0:
        return 1.0
    if family == FIXED:
        return 1.0 if time < 1 else 0.0
    if family == LOGNORMAL:
        score = math.log(time) / sigma - (biased - 0.5) * sigma
        return 0.5 * math.erfc(score / math.sqrt(2))
    shape, power, scale = _gamma_form(family, sigma, biased)
    log_x = math.log(time / scale) / power
    if log_x > 20:
        return 0.0
    x = math.exp(log_x)
    term = math.exp(shape * log_x - x - log_gamma(shape + 1))
    return max(incomplete_gamma(shape, x, term)[1], 0.0)


@inner
def _normal_above(rng: Rng, least: float) -> float:
    """Draw a standard normal variable beyond a limit. Far out, this is Marsaglia's tail method."""
    while True:
        if least < 0.5:
            value = rng.standard_normal()
            if value > least:
                return value
        else:
            value = math.sqrt(least**2 + 2 * rng.standard_exponential())
            if rng.random() * value < least:
                return value


@inner
def _gamma_above(rng: Rng, shape: float, least: float) -> float:
    """Draw a standard gamma variable beyond a limit. Far out, the proposal is exponential."""
    while True:
        if least < shape + math.sqrt(shape):
            value = rng.standard_gamma(shape)
            if value >= least:
                return value
        else:
            slope = max(shape - 1, 0.0) / least
            value = least + rng.standard_exponential() / (1 - slope)
            log_ratio = (shape - 1) * math.log(value / least) - slope * (value - least)
            if -rng.standard_exponential() < log_ratio:
                return value


@inner
def time_beyond(rng: Rng, family: int, sigma: float, least: float, biased: bool) -> float:
    """Draw a time of a component with mean 1, given that it is longer than `least`."""
    if family == FIXED:
        return 1.0
    if family == LOGNORMAL:
        centre = (biased - 0.5) * sigma**2
        limit = (math.log(least) - centre) / sigma if least > 0 else -math.inf
        return math.exp(centre + sigma * _normal_above(rng, limit))
    shape, power, scale = _gamma_form(family, sigma, biased)
    limit = (least / scale) ** (1 / power) if least > 0 else 0.0
    return scale * _gamma_above(rng, shape, limit) ** power


@inner
def _in_time_beyond(family: int, sigma: float, cutoff: Floats, time: float, biased: bool) -> float:
    """Return P(time < X < D), for a time X with mean 1 and its deadline D."""
    outlasts = survival(family, sigma, time, biased)
    if cutoff[1] == 0:
        in_time = max(outlasts - survival(family, sigma, math.exp(cutoff[0]), biased), 0.0)
    else:
        in_time = 0.0
        for q in range(NODES.size):
            deadline = math.exp(cutoff[0] + cutoff[1] * NODES[q])
            in_time += NODE_WEIGHTS[q] * max(
                outlasts - survival(family, sigma, deadline, biased), 0.0
            )
    return cutoff[2] * outlasts + (1 - cutoff[2]) * in_time


@inner
def cut_off_survival(family: int, sigma: float, cutoff: Floats, time: float, biased: bool) -> float:
    """Return the chance of outlasting a time, which is in units of the mean without the cut-off."""
    if math.isinf(cutoff[0]) or time <= 0:
        return survival(family, sigma, time, biased)
    whole = _in_time_beyond(family, sigma, cutoff, 0.0, biased)
    return _in_time_beyond(family, sigma, cutoff, time, biased) / whole


@inner
def cut_off_time_beyond(
    rng: Rng, family: int, sigma: float, cutoff: Floats, least: float, biased: bool
) -> float:
    """Draw a time beyond `least` that beats its deadline, in those units.

    A few tries usually find one. If not, the distribution function is inverted by bisection.
    """
    for _ in range(_REJECTIONS):
        time = time_beyond(rng, family, sigma, least, biased)
        if math.isinf(cutoff[0]) or rng.random() < cutoff[2]:
            return time
        if time < math.exp(cutoff[0] + cutoff[1] * rng.standard_normal()):
            return time
    wanted = rng.random() * _in_time_beyond(family, sigma, cutoff, least, biased)
    low = math.log(least) if least > 0 else cutoff[0] - 60
    high = max(cutoff[0], low) + 20
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if _in_time_beyond(family, sigma, cutoff, math.exp(middle), biased) > wanted:
            low = middle
        else:
            high = middle
    return math.exp(low)
