"""The clocks of stays, which run faster or slower as the rates change. Numba compiles these.

A stay's length is drawn as if the rates were those of the long run. It ends when a clock that runs
at the speed Σ_j p_ij m_ij(t) has shown that length, where m_ij(t) is the factor on the jump to j.
"""

from typing import NamedTuple

from numba import njit

from bayes_smp.arrays import Bools, Floats, Ints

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
