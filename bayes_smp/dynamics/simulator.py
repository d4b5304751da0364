"""The one simulator of paths, compiled by Numba.

A component's time is its mean, times a draw of a law with mean 1. For the gamma and Weibull
families that law is c G^p, for a standard gamma variable G. For the log-normal family it is
exp(σ Z − σ²/2). Drawing in proportion to length raises G's shape by p, or Z's mean by σ.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.compiling import cached_kernel
from bayes_smp.dynamics.clocks import Clocks, rates_at, time_when_run
from bayes_smp.engines.reversible_jump.special import incomplete_gamma, log_gamma
from bayes_smp.process.process import ANY
from bayes_smp.stays.families import FIXED, GAMMA, LOGNORMAL, WEIBULL_SPREAD

Rng = Any
_MOST_TRIES = 10_000
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Components(NamedTuple):
    """The components of every law, side by side and in order of state."""

    weight: Floats  # (draws, components)
    mean: Floats
    sigma: Floats
    family: Ints
    destination: Ints  # (components,): where the component's law leads, or ANY
    first: Ints  # (states + 1,): where each state's components begin


class Starts(NamedTuple):
    """Each unit's state at time zero, as in `Present`."""

    state: Ints  # (draws, units)
    elapsed: Floats
    cut: Bools


@_inner
def _gamma_form(family: int, sigma: float, biased: bool) -> tuple[float, float, float]:
    """Return the shape of G, the power p and the factor c of a time c G^p."""
    if family == GAMMA:
        return sigma**-2 + biased, 1.0, sigma**2
    power = sigma / WEIBULL_SPREAD
    return 1.0 + biased * power, power, math.exp(-log_gamma(1 + power))


@_inner
def _survival(family: int, sigma: float, time: float, biased: bool) -> float:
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


@_inner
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


@_inner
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


@_inner
def _time_beyond(rng: Rng, family: int, sigma: float, least: float, biased: bool) -> float:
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


@_inner
def _pick(rng: Rng, weights: Floats, first: int, last: int) -> int:
    """Draw a position from `first` to before `last` by weight; −1 if there is no weight."""
    total = 0.0
    for k in range(first, last):
        total += weights[k]
    left = rng.random() * total
    chosen = -1
    for k in range(first, last):
        if weights[k] > 0:
            chosen = k
            left -= weights[k]
            if left < 0:
                break
    return chosen


@_inner
def _rest_of_stay(
    rng: Rng,
    laws: Components,
    draw: int,
    state: int,
    row: Floats,
    elapsed: float,
    cut: bool,
    weights: Floats,
) -> tuple[float, int]:
    """Draw what is left of a stay that has lasted `elapsed`, and the destination that it fixes.

    A component's weight is multiplied by its chance of lasting so long. A cut stay was met at a
    random moment, so its whole length τ has a density proportional to (τ − elapsed)⁺ f(τ). That is
    drawn in proportion to length and kept with the chance (τ − elapsed) / τ, and the present lies
    evenly within τ − elapsed. `weights` is scratch space.
    """
    first = laws.first[state]
    last = laws.first[state + 1]
    for k in range(first, last):
        weights[k] = laws.weight[draw, k]
        if weights[k] > 0:
            mean = laws.mean[draw, k]
            weights[k] *= _survival(laws.family[draw, k], laws.sigma[draw, k], elapsed / mean, cut)
            if cut:
                weights[k] *= mean
            if laws.destination[k] != ANY:
                weights[k] *= row[laws.destination[k]]
    for _ in range(_MOST_TRIES):
        k = _pick(rng, weights, first, last)
        if k < 0:
            break
        mean = laws.mean[draw, k]
        family = laws.family[draw, k]
        length = mean * _time_beyond(rng, family, laws.sigma[draw, k], elapsed / mean, cut)
        rest = max(length - elapsed, 0.0)
        if not cut:
            return rest, laws.destination[k]
        if rng.random() * length < rest:
            return rest * rng.random(), laws.destination[k]
    # Under this draw the stay can hardly have lasted so long, so it ends at once.
    return 0.0, ANY


def _simulate(
    rng: Rng,
    laws: Components,
    jumps: Floats,
    stretch: Floats,
    starts: Starts,
    clocks: Clocks,
    horizon: float,
    most_stays: int,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the path, the state, the start and the end of every stay."""
    paths = []
    states = []
    begins = []
    ends = []
    units = starts.state.shape[1]
    size = jumps.shape[2]
    weights = np.empty(laws.destination.size)
    rates = np.empty(size)
    by_channel = np.zeros(clocks.speed.shape[2])
    for draw in range(jumps.shape[0]):
        for unit in range(units):
            own = unit if jumps.shape[1] > 1 else 0
            state = starts.state[draw, unit]
            elapsed = starts.elapsed[unit]
            cut = starts.cut[unit]
            now = 0.0
            for _ in range(most_stays):
                row = jumps[draw, own, state]
                following = ANY
                end = math.inf
                if rates_at(clocks, draw, state, row, now, rates) > 0:
                    factor = stretch[draw, own, state]
                    rest, following = _rest_of_stay(
                        rng, laws, draw, state, rates, elapsed / factor, cut, weights
                    )
                    end = time_when_run(clocks, draw, state, row, now, factor * rest, by_channel)
                    if following == ANY:
                        rates_at(clocks, draw, state, row, end, rates)
                        following = _pick(rng, rates, 0, size)
                paths.append(draw * units + unit)
                states.append(state)
                begins.append(now)
                ends.append(end)
                if end > horizon or following < 0:
                    break
                state = following
                now = end
                elapsed = 0.0
                cut = False
    return np.array(paths), np.array(states), np.array(begins), np.array(ends)


@cache
def kernel() -> Callable[..., tuple[Ints, Ints, Floats, Floats]]:
    """Return the compiled simulator."""
    return cached_kernel(_simulate, nogil=True, error_model="numpy")
