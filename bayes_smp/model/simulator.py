"""The one simulator of paths, compiled by Numba.

Units affect each other only by asking for a crew and by giving one back. Those events wait in a
heap, and happen in order of time. Between them a unit runs ahead of the others, so with no workshop
the units run to the horizon one after another.

A stay's length is drawn as if the rates were those of the long run. It ends when a clock that runs
at the speed Σ_j p_ij m_ij(t) has shown that length, where m_ij(t) is the factor on the jump to j.
A service is due at an age in real time, and ends the stay if it comes first. A job in the workshop
waits for a free crew, in order of arrival. A booking ends a stay in an up state, and holds the unit
until its own end.

A component's time is its mean, times a draw of a law with mean 1. For the gamma and Weibull
families that law is c G^p, for a standard gamma variable G. For the log-normal family it is
exp(σ Z − σ²/2). Drawing in proportion to length raises G's shape by p, or Z's mean by σ.
"""

import math
from typing import Any, NamedTuple

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.compiling import Rng, compiled, exponential, gamma, normal, uniform
from bayes_smp._shared.special import incomplete_gamma, log_gamma
from bayes_smp.model.simulator_arrays import (
    Clocks,
    Components,
    Diary,
    Shop,
    SimulatedStays,
    Starts,
    Workspace,
)
from bayes_smp.process.families import FIXED, GAMMA, LOGNORMAL, WEIBULL_SPREAD
from bayes_smp.process.process import ANY

_GUESSES = 8  # of the cell in which a stay ends, after which it is found by bisection


@compiled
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


@compiled
def _mixed(values: Floats, cell: int, weights: Floats, low: int, high: int) -> float:
    total = 0.0
    for channel in range(low, high + 1):
        total += weights[channel] * values[cell, channel]
    return total


@compiled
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
    for j in range(row.size):
        low = min(low, clocks.channel_of[state, j])
        high = max(high, clocks.channel_of[state, j])
    for channel in range(low, high + 1):
        weights[channel] = 0.0
    for j in range(row.size):
        weights[clocks.channel_of[state, j]] += row[j]

    run = clocks.run[draw]
    position = now / clocks.width
    first = cell = int(min(position, cells - 1))
    last = cells - 1
    speed = _mixed(clocks.speed[draw], cell, weights, low, high)
    shown = _mixed(run, cell, weights, low, high)
    wanted = shown - (cell + 1 - position) * speed + length / clocks.width
    # The end is in the first cell by whose end the clock has got there, from `first` to `last`.
    # Speeds are near 1, so what is missing at one cell is a good guess of how far off that one is.
    for attempt in range(cells):
        if shown < wanted and cell < last:
            first = cell + 1
        else:
            last = cell
        if first == last:
            break
        guess = cell + 1 + (wanted - shown) if attempt < _GUESSES else (first + last) / 2
        cell = int(min(guess, last - 1)) if guess > first else first
        shown = _mixed(run, cell, weights, low, high)
    early = _mixed(run, last, weights, low, high) - wanted
    end = last + 1 - early / _mixed(clocks.speed[draw], last, weights, low, high)
    return max(end * clocks.width, now)


@compiled
def _gamma_form(family: int, sigma: float, biased: bool) -> tuple[float, float, float]:
    """Return the shape of G, the power p and the factor c of a time c G^p."""
    if family == GAMMA:
        return 1 / sigma**2 + biased, 1.0, sigma**2
    power = sigma / WEIBULL_SPREAD
    return 1.0 + biased * power, power, math.exp(-log_gamma(1 + power))


@compiled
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


@compiled
def _normal_above(rng: Rng, least: float) -> float:
    """Draw a standard normal variable beyond a limit. Far out, this is Marsaglia's tail method."""
    while True:
        if least < 0.5:
            value = normal(rng)
            if value > least:
                return value
        else:
            value = math.sqrt(least**2 + 2 * exponential(rng))
            if uniform(rng) * value < least:
                return value


@compiled
def _gamma_above(rng: Rng, shape: float, least: float) -> float:
    """Draw a standard gamma variable beyond a limit. Far out, the proposal is exponential."""
    while True:
        if least < shape + math.sqrt(shape):
            value = gamma(rng, shape)
            if value >= least:
                return value
        else:
            slope = max(shape - 1, 0.0) / least
            value = least + exponential(rng) / (1 - slope)
            log_ratio = (shape - 1) * math.log(value / least) - slope * (value - least)
            if -exponential(rng) < log_ratio:
                return value


@compiled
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
    value = _gamma_above(rng, shape, limit)
    return scale * (value if family == GAMMA else value**power)


_FRESH_TRIES = 4
_MOST_TRIES = 10_000


class _Stay(NamedTuple):
    """A stay that is about to be drawn."""

    draw: int
    state: int
    row: Floats  # the unit's chances of the jumps
    free_stretch: float  # its factors on the times that vary, and on fixed ones
    fixed_stretch: float
    elapsed: float
    cut: bool
    past_speed: float


@compiled
def _pick(rng: Rng, weights: Floats, first: int, last: int) -> int:
    """Draw a position from `first` to before `last` by weight; −1 if there is no weight."""
    total = 0.0
    for k in range(first, last):
        total += weights[k]
    left = uniform(rng) * total
    for k in range(first, last):
        left -= weights[k]
        if left < 0:
            return k
    for k in range(last - 1, first - 1, -1):  # Rounding has left a trace over.
        if weights[k] > 0:
            return k
    return -1


@compiled
def _pick_other(rng: Rng, laws: Components, state: int, row: Floats, weights: Floats) -> int:
    """Draw one of the destinations that have no law of their own; any, if all have one."""
    for j in range(row.size):
        weights[j] = row[j] * (not laws.has_own_law[state, j])
    chosen = _pick(rng, weights, 0, row.size)
    return chosen if chosen >= 0 else _pick(rng, row, 0, row.size)


@compiled
def _diverted(rng: Rng, following: int, row: Floats, rates: Floats, speed: float) -> int:
    """Turn a destination drawn from the long run's row p into one from the row q of the moment.

    It is kept with the chance min(1, q / p), and otherwise goes to those in proportion to
    (q − p)⁺. This is the maximal coupling of the rows, so a stay's length tells of its destination
    as far as it can. `rates` is q times `speed`, and is overwritten.
    """
    kept = rates[following] / (speed * row[following])
    if kept >= 1 - 1e-12 or uniform(rng) < kept:
        return following
    for j in range(row.size):
        rates[j] = max(rates[j] - speed * row[j], 0.0)
    chosen = _pick(rng, rates, 0, row.size)
    return chosen if chosen >= 0 else following


@compiled
def _draw_time(
    rng: Rng,
    laws: Components,
    stay: _Stay,
    is_service: bool,
    elapsed: float,
    cut: bool,
    weights: Floats,
) -> tuple[float, float, int]:
    """Draw a life, or an age at service, that has lasted `elapsed`. `weights` is scratch space.

    Return its length, its present age, and the destination that it fixes. A component's weight is
    multiplied by its chance of lasting so long. A cut time was met at a random moment, so its
    length τ has a density proportional to (τ − elapsed)⁺ f(τ). That is drawn in proportion to
    length and kept with the chance (τ − elapsed) / τ, and the present lies evenly in τ − elapsed.
    """
    draw = stay.draw
    law = stay.state + is_service * stay.row.size
    first = laws.first[law]
    last = laws.first[law + 1]
    free_stretch = 1.0 if is_service else stay.free_stretch
    fixed_stretch = 1.0 if is_service else stay.fixed_stretch
    other_destinations = 0.0
    for j in range(stay.row.size):
        other_destinations += stay.row[j] * (is_service or not laws.has_own_law[stay.state, j])

    for k in range(first, last):
        destination = laws.destination[k]
        chance = other_destinations if destination == ANY else stay.row[destination]
        weights[k] = laws.weight[draw, k] * chance

    # A time that is drawn afresh, and has happened to last so long, has the right law. That is much
    # quicker to try than every component's survival is to work out.
    for _ in range(0 if cut else _FRESH_TRIES):
        k = _pick(rng, weights, first, last)
        if k < 0:
            break
        family = laws.family[draw, k]
        mean = laws.mean[draw, k] * (fixed_stretch if family == FIXED else free_stretch)
        length = mean * time_beyond(rng, family, laws.sigma[draw, k], 0.0, False)
        if length > elapsed or elapsed == 0:
            return length, elapsed, laws.destination[k]

    for k in range(first, last):
        if weights[k] > 0:
            family = laws.family[draw, k]
            mean = laws.mean[draw, k] * (fixed_stretch if family == FIXED else free_stretch)
            weights[k] *= survival(family, laws.sigma[draw, k], elapsed / mean, cut)
            if cut:
                weights[k] *= mean
    for _ in range(_MOST_TRIES):
        k = _pick(rng, weights, first, last)
        if k < 0:
            break
        family = laws.family[draw, k]
        mean = laws.mean[draw, k] * (fixed_stretch if family == FIXED else free_stretch)
        length = mean * time_beyond(rng, family, laws.sigma[draw, k], elapsed / mean, cut)
        length = max(length, elapsed)
        if not cut:
            return length, elapsed, laws.destination[k]
        if uniform(rng) * length < length - elapsed:
            return length, elapsed + (length - elapsed) * uniform(rng), laws.destination[k]
    # Under this draw it can hardly have lasted so long, so it ends at once.
    return elapsed, elapsed, ANY


@compiled
def _rest_of_stay(
    rng: Rng, laws: Components, stay: _Stay, weights: Floats
) -> tuple[float, float, int]:
    """Draw what is left of a life, the time until a service is due, and the life's destination.

    The age of a serviced stay that was cut has a density proportional to the chance that both its
    life and its age at service last so long. One of them proposes the age, and the other must
    outlast it. They take turns, since the shorter of the two is the better proposal.
    """
    service = stay.state + stay.row.size
    is_serviced = laws.first[service + 1] > laws.first[service]
    aged = stay.elapsed * stay.past_speed
    for attempt in range(_MOST_TRIES):
        life_proposes = stay.cut and (not is_serviced or attempt % 2 == 1)
        service_proposes = stay.cut and not life_proposes
        life, age, following = _draw_time(rng, laws, stay, False, aged, life_proposes, weights)
        if not is_serviced:
            return life - age, math.inf, following
        due, real_age, _ = _draw_time(
            rng, laws, stay, True, stay.elapsed, service_proposes, weights
        )
        if life_proposes:
            real_age = age / stay.past_speed
        elif service_proposes:
            age = real_age * stay.past_speed
        if not stay.cut or (life > age and due > real_age):
            return life - age, due - real_age, following
    return 0.0, 0.0, ANY


@compiled
def _end_of_stay(
    rng: Rng,
    laws: Components,
    clocks: Clocks,
    stay: _Stay,
    now: float,
    weights: Floats,
    rates: Floats,
    by_channel: Floats,
) -> tuple[float, int]:
    """Draw the end of a stay and the state that follows. The arrays are scratch space."""
    draw = stay.draw
    state = stay.state
    exits = 0.0
    for j in range(stay.row.size):
        exits += stay.row[j]
    if exits == 0:
        return math.inf, ANY
    rest, until_service, following = _rest_of_stay(rng, laws, stay, weights)
    end = time_when_run(clocks, draw, state, stay.row, now, rest, by_channel)
    if until_service < math.inf and now + until_service <= end:
        return now + until_service, _pick(rng, laws.onward[draw, state], 0, stay.row.size)
    if following == ANY:
        following = _pick_other(rng, laws, state, stay.row, rates)
    speed = rates_at(clocks, draw, state, stay.row, end, rates)
    return end, _diverted(rng, following, stay.row, rates, speed)


@compiled
def _next_booking(diary: Diary, draw: int, unit: int, earliest: int, now: float) -> int:
    """Return the position of a unit's first booking that is not over, or else the next unit's."""
    while earliest < diary.first[unit + 1] and diary.end[draw, earliest] <= now:
        earliest += 1
    return earliest


@compiled
def _is_earlier(time: float, unit: int, other: Any) -> bool:
    return time < other.time or (time == other.time and unit < other.unit)


@compiled
def _settle(entries: Any, place: int, time: float, unit: int) -> None:
    """Put an entry into the heap at an empty place, or as far above it as it belongs."""
    while place and _is_earlier(time, unit, entries[(place - 1) >> 1]):
        entries[place] = entries[(place - 1) >> 1]
        place = (place - 1) >> 1
    entries[place].time = time
    entries[place].unit = unit


@compiled
def _push(entries: Any, counters: Any, time: float, unit: int) -> None:
    _settle(entries, counters.entries, time, unit)
    counters.entries += 1


@compiled
def _pop(entries: Any, counters: Any) -> tuple[float, int]:
    """Take the earliest entry. The gap sinks to the heap's bottom, and the last entry fills it."""
    earliest = entries[0].time, entries[0].unit
    counters.entries -= 1
    last = counters.entries
    gap = 0
    while 2 * gap + 1 < last:
        left = 2 * gap + 1
        right = entries[left + 1]
        child = left + _is_earlier(right.time, right.unit, entries[left])
        entries[gap] = entries[child]
        gap = child
    _settle(entries, gap, entries[last].time, entries[last].unit)
    return earliest


@compiled
def _begin_future(starts: Starts, shop: Shop, first_bookings: Ints, space: Workspace) -> None:
    """Put every unit in its first state. Those that are longest in the workshop come first."""
    counters = space.counters[0]
    for u in range(space.units.size):
        unit = space.units[u]
        unit.state = starts.state[counters.futures_begun, u]
        unit.entered = 0.0
        unit.stays_made = 0
        unit.booking = first_bookings[u]
        unit.has_crew = False
        _push(space.entries, counters, -starts.elapsed[u] * shop.needs_crew[unit.state], u)
    counters.futures_begun += 1
    counters.free_crews = shop.crews
    counters.arrivals = 0
    counters.served = 0


@compiled
def simulate(
    rng: Rng,
    laws: Components,
    jumps: Floats,
    stretch: Floats,
    starts: Starts,
    clocks: Clocks,
    shop: Shop,
    diary: Diary,
    horizon: float,
    most_stays: int,
    space: Workspace,
    out: SimulatedStays,
) -> int:
    """Simulate until `out` is full or every future is over, and return the number of stays.

    This is the kernel.
    """
    counters = space.counters[0]
    units = space.units.size
    written = 0
    while written < out.path.size:
        is_ahead = counters.is_ahead
        counters.is_ahead = False
        if is_ahead:
            u = counters.latest_unit
            now = space.units[u].entered
        elif counters.entries:
            now, u = _pop(space.entries, counters)
            now = max(now, 0.0)
        elif counters.served < counters.arrivals:  # This job is still waiting at the horizon.
            now, u = math.inf, space.queue[counters.served % units]
            counters.served += 1
        elif counters.futures_begun < jumps.shape[0]:
            _begin_future(starts, shop, diary.first, space)
            continue
        else:
            break
        draw = counters.futures_begun - 1
        unit = space.units[u]
        state = unit.state
        is_over = state < 0 or unit.stays_made >= most_stays

        booking = unit.booking = _next_booking(diary, draw, u, unit.booking, now)
        due = diary.start[booking] if booking < diary.first[u + 1] else math.inf
        is_booked = due <= now < math.inf and not is_over
        if is_booked and diary.interrupts[state]:
            state = unit.state = diary.state[booking]

        needs_crew = not is_over and shop.needs_crew[state]
        if unit.has_crew and not needs_crew:
            unit.has_crew = False
            if counters.served < counters.arrivals:
                next_job = space.queue[counters.served % units]
                counters.served += 1
                space.units[next_job].has_crew = True
                _push(space.entries, counters, now, next_job)
            else:
                counters.free_crews += 1
        if is_over:
            continue
        if needs_crew and is_ahead:
            _push(space.entries, counters, now, u)
            continue
        if needs_crew and not unit.has_crew and now < math.inf:
            if counters.free_crews == 0:
                space.queue[counters.arrivals % units] = u
                counters.arrivals += 1
                continue
            counters.free_crews -= 1
            unit.has_crew = True

        own = u if jumps.shape[1] > 1 else 0
        is_first = unit.stays_made == 0
        stay = _Stay(
            draw=draw,
            state=state,
            row=jumps[draw, own, state],
            free_stretch=stretch[draw, own, state, 0],
            fixed_stretch=stretch[draw, own, state, 1],
            elapsed=starts.elapsed[u] if is_first else 0.0,
            cut=is_first and starts.cut[u],
            past_speed=starts.speed[draw, u],
        )
        if now == math.inf:
            end, following = now, ANY
        elif is_booked and state == diary.state[booking]:
            end, following = diary.end[draw, booking], _pick(rng, stay.row, 0, stay.row.size)
        else:
            end, following = _end_of_stay(
                rng, laws, clocks, stay, now, space.weights, space.rates, space.by_channel
            )
            if due < end and diary.interrupts[state]:
                end, following = due, diary.state[booking]

        out.path[written] = draw * units + u
        out.state[written] = state
        out.following[written] = following
        out.start[written] = unit.entered
        out.work_start[written] = now
        out.end[written] = end
        written += 1

        unit.stays_made += 1
        unit.state = following
        unit.entered = end
        if end > horizon or end == math.inf:
            continue
        if unit.has_crew:
            _push(space.entries, counters, end, u)
        else:
            counters.is_ahead = True
            counters.latest_unit = u
    return written
