"""The time that counts toward a share: by stay, by state, by unit and by period."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.errors import InputError, listing
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study
from bayes_smp.study.service_hours import ALWAYS, MINUTES_IN_DAY, Shift, parse_hours

_DAYS_AT_ONCE = 366
_MOST_YEARS = 200


class AllHours:
    """The clock of a study in which every hour counts."""

    def __call__(self, moments: Floats) -> Floats:
        """Return the counted time from the log's zero until each moment."""
        return moments


@dataclass(frozen=True)
class OpenClock(AllHours):
    """The clock of a study with service hours or holidays."""

    zero: pd.Timestamp  # of the log
    # None means that the log's times are taken as written. The zone is a field of its own, since
    # timestamps of one moment are equal in any zone, and clocks are cached by equality.
    zone: str | None
    shifts: tuple[Shift, ...]
    holidays: tuple[date, ...]
    seconds: float  # in the log's unit of time

    def __call__(self, moments: Floats) -> Floats:
        """Return the open time from the log's zero until each moment."""
        days = np.max(moments, initial=0.0) * self.seconds / 86400
        if days > _MOST_YEARS * _DAYS_AT_ONCE:
            raise InputError(f"Service hours reach {_MOST_YEARS} years ahead. Ask for less.")
        edges, open_until = _open_time(self, _DAYS_AT_ONCE * (int(days) // _DAYS_AT_ONCE + 1))
        return np.interp(moments, edges, open_until)

    @property
    def origin(self) -> pd.Timestamp:
        """The log's zero, in the zone of the hours."""
        return self.zero.tz_convert(self.zone) if self.zone else self.zero

    def on_axis(self, wall: pd.DatetimeIndex) -> Floats:
        """Place wall-clock times. A repeated one is the first, and a skipped one the next."""
        if self.origin.tz is not None:
            earlier = np.ones(len(wall), bool)
            wall = wall.tz_localize(self.origin.tz, ambiguous=earlier, nonexistent="shift_forward")
        return (wall - self.origin).total_seconds().to_numpy() / self.seconds


@lru_cache(maxsize=16)
def _open_time(clock: OpenClock, days: int) -> tuple[Floats, Floats]:
    """Return each moment at which service may open or close, and the open time until then."""
    midnight = clock.origin.tz_localize(None).normalize()
    # The wall clock is cut at every minute of the day at which some shift begins or ends.
    shift_edges = [minute % MINUTES_IN_DAY for shift in clock.shifts for minute in shift[1:]]
    cuts = np.unique([0, *shift_edges])
    day = np.repeat(np.arange(days + 2), cuts.size)
    minute = np.tile(cuts, days + 2)
    weekday = (midnight.weekday() + day) % 7
    is_open = np.zeros(day.size, bool)
    for shift in clock.shifts:
        since_its_midnight = (weekday - shift.weekday) % 7 * MINUTES_IN_DAY + minute
        is_open |= (shift.opens <= since_its_midnight) & (since_its_midnight < shift.closes)
    is_open &= ~np.isin(day, [(holiday - midnight.date()).days for holiday in clock.holidays])

    edges = clock.on_axis(midnight + pd.to_timedelta(day * MINUTES_IN_DAY + minute, "min"))
    open_until = np.append(0, (np.diff(edges) * is_open[:-1]).cumsum())
    return edges, open_until - np.interp(0, edges, open_until)


def clock_of(study: Study, log: Log | None) -> AllHours:
    """Return the clock that a study's shares are counted by."""
    if not study.has_hours:
        return AllHours()
    setting = option("hours" if study.hours else "holidays")
    if log is None or log.account.origin is None:
        raise refusal("hours", setting, log.account.source if log else "The study")
    if log.inspections is not None:
        raise InputError(str(refusal("inspections-setting", setting, log.account.source)))
    hours = parse_hours(study.hours) if study.hours else ALWAYS
    origin = pd.Timestamp(log.account.origin)
    zone = None
    if origin.tz is not None:
        zone = hours.zone or log.account.timezone or str(origin.tz)
    elif hours.zone:
        raise InputError(
            f"{log.account.source}: its times have no zone, so they cannot be moved to "
            f"{hours.zone}. Say which zone they are in with {option('timezone')}."
        )
    return OpenClock(origin, zone, hours.shifts, study.holidays, factor(log.time_unit, "s"))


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
