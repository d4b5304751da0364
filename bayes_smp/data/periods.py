"""A log along its axis of time: its reporting periods, and a sketch of its timelines."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.timeunits import CALENDAR_PERIODS, factor, human, human_unit, to_duration
from bayes_smp.data.log import Log
from bayes_smp.errors import InputError

NEARLY_WHOLE = 0.98  # of a period. A log seldom begins or ends on the stroke of midnight.


@dataclass(frozen=True)
class TimeAxis:
    """The start and the end of every stay. Without a clock, all stays are laid end to end."""

    start: Floats
    end: Floats
    has_clock: bool
    abreast: Ints  # how many like stays run side by side

    @classmethod
    def of(cls, log: Log) -> "TimeAxis":
        """Place a log's stays. Most questions need them, so they last as long as the log."""
        if log not in _AXES:
            _AXES[log] = cls._placed(log)
        return _AXES[log]

    @classmethod
    def _placed(cls, log: Log) -> "TimeAxis":
        duration = log.spells["duration"].to_numpy()
        start = log.spells["start"].to_numpy()
        has_clock = not np.isnan(start).any()
        if has_clock:
            return cls(start, start + duration, has_clock, abreast=log.stay_counts)
        duration = duration * log.stay_counts
        start = duration.cumsum() - duration
        return cls(start, start + duration, has_clock, abreast=np.ones(start.size, np.int64))

    def by(self, clock: Callable[[Floats], Floats]) -> "TimeAxis":
        """Return the same stays on the axis of a clock that may stand still at times."""
        return replace(self, start=clock(self.start), end=clock(self.end))

    @cached_property
    def first(self) -> float:
        """The moment at which the log begins."""
        return float(self.start.min())

    @cached_property
    def last(self) -> float:
        """The moment at which it ends, which is the present of a forecast."""
        return float(self.end.max())

    @property
    def span(self) -> float:
        """The time between those two."""
        return self.last - self.first

    def time_until(self, moments: Floats, chosen: Bools | None = None) -> Floats:
        """Return the time that all stays, or the chosen ones, hold before each moment.

        That is Σ (t − start)⁺ − Σ (t − end)⁺.
        """
        kept = slice(None) if chosen is None else chosen
        abreast = self.abreast[kept]
        since_starts = _time_since(self.start[kept], abreast, moments)
        return since_starts - _time_since(self.end[kept], abreast, moments)

    def watched(self) -> "TimeAxis":
        """Return the stretches in which any unit at all was watched."""
        order = np.argsort(self.start)
        start = self.start[order]
        reach = np.maximum.accumulate(self.end[order])
        opens = np.append(True, start[1:] > reach[:-1])
        ones = np.ones(opens.sum(), np.int64)
        return TimeAxis(start[opens], reach[np.roll(opens, -1)], self.has_clock, ones)

    def running_at(self, moments: Floats, chosen: Bools | None = None) -> Floats:
        """Return how many stays, or how many of the chosen ones, run up to each moment."""
        kept = slice(None) if chosen is None else chosen
        abreast = self.abreast[kept]
        begun = _sum_before(self.start[kept], abreast, moments)
        return begun - _sum_before(self.end[kept], abreast, moments)


_AXES: WeakKeyDictionary[Log, TimeAxis] = WeakKeyDictionary()


def _sum_before(events: Floats, amounts: Floats | Ints, moments: Floats) -> Floats:
    """Add up the amounts of the events that come before each moment."""
    order = np.argsort(events)
    return np.append(0, amounts[order].cumsum())[np.searchsorted(events[order], moments)]


def _time_since(events: Floats, counts: Ints, moments: Floats) -> Floats:
    passed = _sum_before(events, counts, moments)
    return passed * moments - _sum_before(events, counts * events, moments)


def local_origin(log: Log) -> pd.Timestamp:
    """Return the moment from which a dated log's times count."""
    origin = pd.Timestamp(log.account.origin)
    if origin.tz and log.account.timezone:
        return origin.tz_convert(log.account.timezone)
    return origin


def wall_clock(log: Log, moment: float) -> pd.Timestamp:
    """Return what the local clocks showed at a moment of a dated log, to the second."""
    seconds = round(moment * factor(log.time_unit, "s"))
    return (local_origin(log) + pd.Timedelta(seconds=seconds)).tz_localize(None)


def moment_of(log: Log, wall: pd.Timestamp) -> float:
    """Return the first moment at which the local clocks showed a time, or else skipped it."""
    origin = local_origin(log)
    if origin.tz:
        wall = wall.tz_localize(origin.tz, ambiguous=True, nonexistent="shift_forward")
    return float((wall - origin).total_seconds() * factor("s", log.time_unit))


_MOST_PERIODS = 5000
_LEAST_USUAL_PERIODS = 5
_USUAL_PERIODS = ("month", "week", "day", "1 h", "1 min")
_YEARS_FOR_YEARS = 15
_MANY_DAYS = 60
_AS_GOOD_AS_OVER = 0.02  # of a period. A log's last row seldom falls on the stroke of midnight.


class TooManyPeriods(InputError):
    """The period is far too short for the log."""


class Stretch(NamedTuple):
    """One period, on the log's axis of time."""

    label: str
    first: float
    last: float


@dataclass(frozen=True)
class ReportingPeriod:
    """A period of the calendar, or a length. Without dates, a month is just a month's length."""

    name: str
    length: float  # in the log's unit; for a month, a quarter or a year it is their average

    @classmethod
    def named(cls, period: str | float, time_unit: str) -> "ReportingPeriod":
        """Return the period of a setting that has been checked."""
        if period in CALENDAR_PERIODS:
            length, _ = CALENDAR_PERIODS[str(period)]
            return cls(str(period), to_duration(length, time_unit))
        duration = to_duration(period, time_unit)
        return cls(human(duration, time_unit), duration)

    @classmethod
    def chosen(
        cls, period: str | float | None, log: Log | None, time_unit: str
    ) -> "ReportingPeriod":
        """Return the period given, or else a month, unless the log holds too few or very many."""
        if period is not None:
            return cls.named(period, time_unit)
        if log is None:
            return cls.named("month", time_unit)
        axis = TimeAxis.of(log)
        span = axis.span if axis.has_clock else axis.span / log.unit_total
        if span * factor(time_unit, "y") > _YEARS_FOR_YEARS:
            return cls.named("year", time_unit)
        periods = [cls.named(name, time_unit) for name in _USUAL_PERIODS]
        held = (each for each in periods if span >= _LEAST_USUAL_PERIODS * each.length)
        return next(held, periods[-1])

    def _follows_calendar(self, log: Log) -> bool:
        return self.name in CALENDAR_PERIODS and log.account.origin is not None

    def past(self, log: Log) -> list[Stretch]:
        """Return the periods that the log touches. The first and the last may reach beyond it."""
        axis = TimeAxis.of(log)
        count = math.ceil(axis.span / self.length * (1 - 1e-9))
        if count > _MOST_PERIODS:
            raise TooManyPeriods(
                f"The log holds {count:,} periods of one {self.name}, and the limit is "
                f"{_MOST_PERIODS:,}. Give a longer period."
            )
        if self._follows_calendar(log):
            found = self._of_calendar(log, axis.first, axis.last)
            return [each for each in found if each.first < axis.last - 1e-9 * self.length]
        edges = axis.first + self.length * np.arange(count + 1)
        labels = moment_labels(log, edges[:-1])
        return list(map(Stretch, labels, edges[:-1].tolist(), edges[1:].tolist()))

    def in_words(self, log: Log, stretch: Stretch) -> str:
        """Name a past period for a sentence. The label of a mere length is only its beginning."""
        return (
            stretch.label
            if self._follows_calendar(log)
            else f"the {self.name} from {stretch.label}"
        )

    def coming(self, log: Log | None, ahead: int = 0) -> Stretch:
        """Return the calendar's period in which the log ends, or the length that follows it.

        With `ahead`, return the period that is so many later.
        """
        now = TimeAxis.of(log).last if log else 0.0
        if log is None or not self._follows_calendar(log):
            label = f"the {self.name} after that" if ahead else f"the next {self.name}"
            return Stretch(label, now + ahead * self.length, now + (ahead + 1) * self.length)
        moment = now + _AS_GOOD_AS_OVER * self.length
        return self._of_calendar(log, moment, moment + 2 * ahead * self.length)[ahead]

    def _of_calendar(self, log: Log, first: float, last: float) -> list[Stretch]:
        """Return the calendar's periods from the one that holds `first` to that of `last`."""
        origin = local_origin(log)
        seconds = factor(log.time_unit, "s")
        ends = origin + pd.to_timedelta(np.round([first * seconds, last * seconds], 3), "s")
        _, code = CALENDAR_PERIODS[self.name]
        opening, closing = ends.tz_localize(None).to_period(code)
        periods = pd.period_range(opening, closing + 1)
        starts = periods.start_time
        if origin.tz:
            earlier = np.ones(len(starts), bool)
            starts = starts.tz_localize(origin.tz, ambiguous=earlier, nonexistent="shift_forward")
        edges = ((starts - origin).total_seconds() / seconds).tolist()
        labels = periods.astype(str) if code != "W" else starts.strftime("the week of %Y-%m-%d")
        return list(map(Stretch, labels, edges[:-1], edges[1:]))


def moment_label(log: Log, moment: float) -> str:
    """Write a moment as a date, or else as a time on the log's own axis."""
    return moment_labels(log, [moment])[0]


def moment_labels(log: Log, moments: Iterable[float]) -> list[str]:
    """Do the same for many moments, with one pass over the log."""
    account = log.account
    if account.origin:
        dates = [f"{wall_clock(log, moment):%Y-%m-%d %H:%M}" for moment in moments]
        return [date.removesuffix(" 00:00") for date in dates]
    unit = human_unit(TimeAxis.of(log).span / 10, log.time_unit).replace("y", "d")
    seconds = [account.zero_seconds + moment * factor(log.time_unit, "s") for moment in moments]
    return [f"{round(each * factor('s', unit), 2):,.10g} {unit}" for each in seconds]


def jumps_by_unit(log: Log, amounts: Floats | Bools, first: float, last: float) -> Floats:
    """Count each unit's jumps of some kinds between two moments, or add up an amount for each."""
    moment = TimeAxis.of(log).end
    following = log.codes("next_state")
    counted = (following >= 0) & (first <= moment) & (moment < last)
    each = counted * log.stay_counts * amounts[log.codes("state"), following]
    return np.bincount(log.codes("unit"), each, len(log.units))


def rough_label(log: Log, moment: float) -> str:
    """Write a moment that is only estimated. In a log of many days, the date is enough."""
    is_long = TimeAxis.of(log).span * factor(log.time_unit, "d") > _MANY_DAYS
    if log.account.origin and is_long:
        return f"{wall_clock(log, moment):%Y-%m-%d}"
    return moment_label(log, moment)


_UNITS = 5
_CELLS = 60
_SHOWN_SHARE = 0.1  # of a cell, which a rarer state must hold to be drawn over the commonest


def sketch(log: Log) -> dict[str, Any]:
    """Return the state in each cell of time for some units, which is None where nobody watched.

    The units are spread evenly through the log's. Without a clock, stays are put end to end.
    """
    chosen = np.unique(np.linspace(0, len(log.units) - 1, _UNITS).astype(int)).tolist()
    time, edges = time_in_cells(log, chosen, _CELLS)
    commonest = int(log.time_by_state.argmax())
    has_clock = TimeAxis.of(log).has_clock
    return {
        "from": log.moment(edges[0]) if has_clock else "0",
        "to": log.moment(edges[-1]) if has_clock else human(edges[-1], log.time_unit),
        "has_clock": has_clock,
        "units": {
            log.units[code]: [_state_shown(cell, commonest, log) for cell in own]
            for code, own in zip(chosen, time, strict=True)
        },
    }


def time_in_cells(log: Log, units: list[int], cells: int) -> tuple[Floats, Floats]:
    """Return some units' time in equal cells, as (units, cells, states), and the cells' edges."""
    unit = log.codes("unit")
    stays = log.spells[np.isin(unit, units)]
    duration = stays["duration"]
    axis = TimeAxis.of(log)
    if axis.has_clock:
        start = stays["start"]
        edges = np.linspace(axis.first, axis.last, cells + 1)
    else:
        duration = duration * (log.stay_counts // log.unit_counts[unit])[stays.index]
        start = duration.groupby(stays["unit"], observed=True).cumsum() - duration
        edges = np.linspace(0, float((start + duration).max()), cells + 1)
    time = []
    for code in units:
        own = (stays["unit"].cat.codes == code).to_numpy()
        by_state = _time_of_unit(
            state=stays["state"].cat.codes.to_numpy()[own],
            start=start.to_numpy()[own],
            duration=duration.to_numpy()[own],
            edges=edges,
            states=len(log.states),
        )
        time.append(by_state.T)
    return np.array(time), edges


def _time_of_unit(
    state: Ints, start: Floats, duration: Floats, edges: Floats, states: int
) -> Floats:
    """Return one unit's time in each state and cell, from its running total in each state."""
    time = np.zeros((states, edges.size - 1))
    for code in np.unique(state):
        own = state == code
        so_far = duration[own].cumsum()
        moments = np.column_stack([start[own], start[own] + duration[own]]).ravel()
        totals = np.column_stack([so_far - duration[own], so_far]).ravel()
        time[code] = np.diff(np.interp(edges, moments, totals))
    return time


def _state_shown(time: Floats, commonest: int, log: Log) -> str | None:
    if time.sum() <= 1e-9 * log.time_by_state.sum() / log.unit_total:
        return None
    others = np.where(np.arange(time.size) == commonest, 0.0, time)
    if others.sum() >= _SHOWN_SHARE * time.sum():
        return log.states[int(others.argmax())]
    return log.states[commonest]


_LONGEST = 5


def longest_stays(log: Log, leaving_out: Iterable[str]) -> list[dict[str, Any]]:
    """List the longest stays in all but some states, among which slips are easiest to see."""
    stays = log.spells[~log.spells["state"].isin(list(leaving_out))].nlargest(_LONGEST, "duration")
    return [
        {
            "unit": stay["unit"],
            "state": stay["state"],
            "start": None if np.isnan(stay["start"]) else log.moment(stay["start"]),
            "duration": stay["duration"],
            "ended": bool(np.isfinite(stay["upper"])),
            "row": stay["row"] if stay["row"] >= 0 else None,
        }
        for stay in stays.to_dict("records")
    ]
