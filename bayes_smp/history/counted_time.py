"""The time that counts toward a share: by stay, by state, by unit and by period."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError, listing
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log
from bayes_smp.history.open_time import AllHours, OpenClock, clock_of
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Study


def time_by_unit(log: Log, clock: AllHours, first: float = -np.inf, last: float = np.inf) -> Floats:
    """Return each unit's counted time in each state between two moments, as (units, states)."""
    axis = TimeAxis.of(log)
    inside = (axis.end > first) & (axis.start < last)
    ends = clock(np.minimum(axis.end[inside], last))
    time = (ends - clock(np.maximum(axis.start[inside], first))) * axis.abreast[inside]
    states = len(log.states)
    cell = (log.codes("unit") * states + log.codes("state"))[inside]
    return np.bincount(cell, time, len(log.units) * states).astype(float).reshape(-1, states)


def time_by_state(log: Log, clock: AllHours) -> Floats:
    """Return the whole log's counted time in each state."""
    if isinstance(clock, OpenClock):
        return time_by_unit(log, clock).sum(axis=0)
    return log.time_by_state


def time_by_period(log: Log, clock: AllHours, edges: Floats) -> Floats:
    """Return the counted time in each state between each two edges, as (periods, states)."""
    axis = TimeAxis.of(log).by(clock)
    state = log.codes("state")
    until = [axis.time_until(clock(edges), state == i) for i in range(len(log.states))]
    time = np.diff(until, axis=1).T
    return np.where(time > 1e-11 * np.max(until), time, 0.0)  # Less is only rounding.


def require_counted_time(study: Study, log: Log | None) -> None:
    """Refuse hours that cannot be applied, and a whole that has no time in it."""
    clock = clock_of(study, log)
    if log is None:
        return
    time = time_by_state(log, clock)
    source = log.account.source
    if isinstance(clock, OpenClock) and not time.any():
        raise InputError(
            f"{source}: no time of the log falls within the service hours. Check "
            f"{option('hours')}, {option('holidays')} and {option('timezone')}."
        )
    for name, definition in study.indices.items():
        whole = definition.on(log.states).whole
        if time.any() and not time[whole].any():
            when = " within the service hours" if study.has_hours else ""
            raise InputError(
                f"{source}, index {name!r}: its whole, {listing(np.array(log.states)[whole])}, has "
                f"no time in the log{when}. Add states to its `of`, or leave fewer out."
            )


def part_watched(log: Log, clock: AllHours, edges: Floats) -> Floats:
    """Return the part of the counted time between each two edges in which any unit was watched."""
    counted_edges = clock(edges)
    watched = np.diff(TimeAxis.of(log).watched().by(clock).time_until(counted_edges))
    lengths = np.diff(counted_edges)
    return (watched / np.where(lengths > 0, lengths, np.nan)).clip(0, 1).round(9)
