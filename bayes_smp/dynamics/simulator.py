"""The one simulator of paths, compiled by Numba."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.compiling import cached_kernel, source_digest
from bayes_smp.dynamics.clocks import Clocks, inner, is_race, rates_at, speed_at, time_when_run
from bayes_smp.dynamics.component_times import cut_off_survival, cut_off_time_beyond
from bayes_smp.process.process import ANY
from bayes_smp.stays.mixture import SCHEDULED_SIGMA

Rng = Any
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
    digest = source_digest("dynamics/clocks.py", "dynamics/component_times.py", "stays/*.py")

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
