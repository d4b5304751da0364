"""The one simulator of paths, compiled by Numba.

A stay's length is drawn as if the rates were those of the long run. It ends when a clock that runs
at the speed Σ_j p_ij m_ij(t) has shown that length, where m_ij(t) is the factor on the jump to j.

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

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.compiling import cached_kernel, source_digest
from bayes_smp._shared.special import incomplete_gamma, log_gamma
from bayes_smp.process.cutoffs import NODE_WEIGHTS, NODES
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL_SPREAD
from bayes_smp.process.mixture import SCHEDULED_SIGMA
from bayes_smp.process.process import ANY

# It compiles a function that allocates nothing, and that only compiled code calls.
inner = njit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Clocks(NamedTuple):
    """The speed of each channel in equal cells of time. With no cells, every speed is 1."""

    channel_of: Ints  # (states, states)
    speed: Floats  # (draws, cells, channels)
    run: Floats  # likewise: the sum of the speeds up to the end of each cell
    width: float  # of a cell
    on_schedule: Bools  # (states, states): the jumps that race with their state's others
    peak: Floats  # (draws, states): no speed of a jump from the state is above this


@inner
def rates_at(
    clocks: Clocks, draw: int, state: int, row: Floats, time: float, rates: Floats
) -> float:
    """Write p_ij m_ij(time) into `rates`, and return their sum."""
    cells = clocks.speed.shape[1]
    cell = int(min(time / clocks.width, cells - 1)) if cells else 0
    total = 0.0
    for j in range(row.size):
        rates[j] = row[j]
        if cells:
            rates[j] *= clocks.speed[draw, cell, clocks.channel_of[state, j]]
        total += rates[j]
    return total


@inner
def speed_at(clocks: Clocks, draw: int, state: int, following: int, time: float) -> float:
    """Return m_ij(time). There must be a cell."""
    cell = int(min(time / clocks.width, clocks.speed.shape[1] - 1))
    return clocks.speed[draw, cell, clocks.channel_of[state, following]]


@inner
def is_race(clocks: Clocks, state: int) -> bool:
    """Tell whether some jump from a state is on a schedule."""
    scheduled = 0
    for j in range(clocks.on_schedule.shape[1]):
        scheduled += clocks.on_schedule[state, j]
    return scheduled > 0


@inner
def _mixed(values: Floats, draw: int, cell: int, weights: Floats, low: int, high: int) -> float:
    total = 0.0
    for channel in range(low, high + 1):
        total += weights[channel] * values[draw, cell, channel]
    return total


@inner
def time_when_run(
    clocks: Clocks, draw: int, state: int, row: Floats, now: float, length: float, weights: Floats
) -> float:
    """Return when the state's clock will have run for `length`. `weights` is scratch space.

    Beyond the last cell, that cell's speed holds.
    """
    cells = clocks.speed.shape[1]
    if cells == 0:
        return now + length
    low = weights.size
    high = 0
    for channel in range(weights.size):
        weights[channel] = 0.0
    for j in range(row.size):
        channel = clocks.channel_of[state, j]
        weights[channel] += row[j]
        low = min(low, channel)
        high = max(high, channel)

    position = now / clocks.width
    cell = int(min(position, cells - 1))
    shown = _mixed(clocks.run, draw, cell, weights, low, high)
    shown -= (cell + 1 - position) * _mixed(clocks.speed, draw, cell, weights, low, high)
    wanted = shown + length / clocks.width
    last = cells - 1
    while cell < last:  # Bisection finds the first cell by whose end the clock has got there.
        middle = (cell + last) // 2
        if _mixed(clocks.run, draw, middle, weights, low, high) < wanted:
            cell = middle + 1
        else:
            last = middle
    early = _mixed(clocks.run, draw, cell, weights, low, high) - wanted
    end = cell + 1 - early / _mixed(clocks.speed, draw, cell, weights, low, high)
    return max(end * clocks.width, now)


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


_MOST_TRIES = 10_000
_MOST_RUNNERS = 50


class Components(NamedTuple):
    """The components of every law, side by side and in order of state."""

    weight: Floats  # (draws, components)
    mean: Floats
    sigma: Floats
    family: Ints
    cutoff: Floats  # (draws, components, 3)
    shrinkage: Floats  # the factor by which the cut-off has shortened the mean
    destination: Ints  # (components,): where the component's law leads, or ANY
    has_own_law: Bools  # (states, states): the destinations that ANY does not stand for
    first: Ints  # (states + 1,): where each state's components begin


class Starts(NamedTuple):
    """Each unit's state at time zero, as in `Present`."""

    state: Ints  # (draws, units)
    elapsed: Floats
    cut: Bools


@inner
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


@inner
def _stretched_mean(laws: Components, draw: int, k: int, stretch: Floats) -> float:
    is_scheduled = laws.sigma[draw, k] < SCHEDULED_SIGMA
    return laws.mean[draw, k] * stretch[int(is_scheduled)]


@inner
def _pick_other(rng: Rng, laws: Components, state: int, row: Floats, weights: Floats) -> int:
    """Draw one of the destinations that have no law of their own; any, if all have one."""
    for j in range(row.size):
        weights[j] = row[j] * (not laws.has_own_law[state, j])
    chosen = _pick(rng, weights, 0, row.size)
    return chosen if chosen >= 0 else _pick(rng, row, 0, row.size)


@inner
def _diverted(rng: Rng, following: int, row: Floats, rates: Floats, speed: float) -> int:
    """Turn a destination drawn from the long run's row p into one from the row q of the moment.

    It is kept with the chance min(1, q / p), and otherwise goes to those in proportion to
    (q − p)⁺. This is the maximal coupling of the rows, so a stay's length tells of its destination
    as far as it can. `rates` is q times `speed`, and is overwritten.
    """
    kept = rates[following] / (speed * row[following])
    if kept >= 1 - 1e-12 or rng.random() < kept:
        return following
    for j in range(row.size):
        rates[j] = max(rates[j] - speed * row[j], 0.0)
    chosen = _pick(rng, rates, 0, row.size)
    return chosen if chosen >= 0 else following


@inner
def _rest_of_stay(
    rng: Rng,
    laws: Components,
    draw: int,
    state: int,
    row: Floats,
    stretch: Floats,
    elapsed: float,
    cut: bool,
    weights: Floats,
) -> tuple[float, int]:
    """Draw what is left of a stay that has lasted `elapsed`, and the destination that it fixes.

    A component's weight is multiplied by its chance of lasting so long. A cut stay was met at a
    random moment, so its whole length τ has a density proportional to (τ − elapsed)⁺ f(τ). That is
    drawn in proportion to length and kept with the chance (τ − elapsed) / τ, and the present lies
    evenly within τ − elapsed. `stretch` holds the unit's factors on free and on scheduled times,
    and `weights` is scratch space.
    """
    first = laws.first[state]
    last = laws.first[state + 1]
    other_destinations = 0.0
    for j in range(row.size):
        other_destinations += row[j] * (not laws.has_own_law[state, j])
    for k in range(first, last):
        weights[k] = laws.weight[draw, k]
        if weights[k] > 0 and (cut or elapsed > 0):
            mean = _stretched_mean(laws, draw, k, stretch)
            age = elapsed / mean * laws.shrinkage[draw, k]
            family = laws.family[draw, k]
            weights[k] *= cut_off_survival(
                family, laws.sigma[draw, k], laws.cutoff[draw, k], age, cut
            )
            if cut:
                weights[k] *= mean
        destination = laws.destination[k]
        weights[k] *= other_destinations if destination == ANY else row[destination]
    for _ in range(_MOST_TRIES):
        k = _pick(rng, weights, first, last)
        if k < 0:
            break
        scale = _stretched_mean(laws, draw, k, stretch) / laws.shrinkage[draw, k]
        length = scale * cut_off_time_beyond(
            rng,
            laws.family[draw, k],
            laws.sigma[draw, k],
            laws.cutoff[draw, k],
            elapsed / scale,
            cut,
        )
        rest = max(length - elapsed, 0.0)
        if not cut:
            return rest, laws.destination[k]
        if rng.random() * length < rest:
            return rest * rng.random(), laws.destination[k]
    # Under this draw the stay can hardly have lasted so long, so it ends at once.
    return 0.0, ANY


@inner
def _end_of_race(
    rng: Rng,
    laws: Components,
    clocks: Clocks,
    draw: int,
    state: int,
    row: Floats,
    stretch: Floats,
    elapsed: float,
    cut: bool,
    now: float,
    weights: Floats,
    rates: Floats,
) -> tuple[float, int]:
    """Draw the end and the destination of a stay in which a schedule races with free exits.

    The free exits' hazards are multiplied by m(t), by thinning (Lewis and Shedler, 1979). Each of
    M ≥ m runners draws one exit after another from the long run's law, as if the stay went on, and
    a free one counts with the chance m / M. A scheduled one counts for the first runner alone.
    """
    runners = min(math.ceil(clocks.peak[draw, state]), _MOST_RUNNERS)
    soonest = math.inf
    winner = ANY
    for runner in range(runners):
        gone = 0.0
        for attempt in range(_MOST_TRIES):
            rest, following = _rest_of_stay(
                rng, laws, draw, state, row, stretch, elapsed + gone, cut, weights
            )
            cannot_go_on = rest == 0 or attempt == _MOST_TRIES - 1
            gone += rest
            if gone >= soonest or (cannot_go_on and runner > 0):
                break
            if following == ANY:
                following = _pick_other(rng, laws, state, row, rates)
            if cannot_go_on or clocks.on_schedule[state, following]:
                counts = runner == 0
            else:
                speed = speed_at(clocks, draw, state, following, now + gone)
                counts = rng.random() * runners < speed
            if counts:
                soonest = gone
                winner = following
                break
    if clocks.on_schedule[state, winner]:
        soonest /= speed_at(clocks, draw, state, winner, now)
    return now + soonest, winner


@njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=True)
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
                factors = stretch[draw, own, state]
                if is_race(clocks, state):
                    end, following = _end_of_race(
                        rng,
                        laws,
                        clocks,
                        draw,
                        state,
                        row,
                        factors,
                        elapsed,
                        cut,
                        now,
                        weights,
                        rates,
                    )
                elif rates_at(clocks, draw, state, row, now, rates) > 0:
                    rest, following = _rest_of_stay(
                        rng, laws, draw, state, row, factors, elapsed, cut, weights
                    )
                    end = time_when_run(clocks, draw, state, row, now, rest, by_channel)
                    if following == ANY:
                        following = _pick_other(rng, laws, state, row, rates)
                    speed = rates_at(clocks, draw, state, row, end, rates)
                    following = _diverted(rng, following, row, rates, speed)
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
    """Return the compiled simulator. Its digest makes the cache notice a change to other files."""
    digest = source_digest("_shared/special.py", "process/*.py")

    def simulate(
        rng: Rng,
        laws: Components,
        jumps: Floats,
        stretch: Floats,
        starts: Starts,
        clocks: Clocks,
        horizon: float,
        most_stays: int,
    ) -> tuple[Ints, Ints, Floats, Floats]:
        assert len(digest)
        return _simulate(rng, laws, jumps, stretch, starts, clocks, horizon, most_stays)

    return cached_kernel(simulate, nogil=True, error_model="numpy")
