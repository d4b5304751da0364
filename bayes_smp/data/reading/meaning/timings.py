"""The ways in which a table's columns could say when each row was, and for how long."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import listed
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading.clock import seconds_of_day
from bayes_smp.data.reading.dates import DAY
from bayes_smp.data.reading.headers import (
    has_word,
    header_unit,
    plain,
    unit_mentioned,
    unit_of_numbers,
)
from bayes_smp.data.reading.meaning.header_priors import header_points
from bayes_smp.data.reading.meaning.profiles import CellKind, Profile, RoleCandidate, Sample
from bayes_smp.data.reading.roles import ROLES, holds_time_units
from bayes_smp.data.reading.times import EXCEL_RANGE

_MOST_COLUMNS = 8  # that are tried in one role
_MOST_OF_A_FORM = 6
_USUAL = 5.0  # points from which a header alone gets its column tried, whatever its cells
_CLOCK_UNITS = ("h", "min", "s", "d")


class Form(Enum):
    """What the columns give of each row."""

    MOMENT = auto()
    PERIOD = auto()  # a start and an end
    START_AND_LENGTH = auto()
    END_AND_LENGTH = auto()
    LENGTH = auto()


@dataclass(frozen=True, eq=False)
class Timing:
    """One way to time the rows. Without a clock, each starts at 0 and ends at its length."""

    form: Form
    settings: dict[str, Any]
    points: float
    start: Floats
    end: Floats
    is_dated: bool = False
    has_only_days: bool = False
    lost_within: dict[str, Any] | None = None  # settings of a length that is part of each period

    @property
    def headers(self) -> set[str]:
        """The columns that it uses."""
        return {name for role, name in self.settings.items() if role in ROLES}


class _Moments(NamedTuple):
    settings: dict[str, str]
    points: float
    seconds: Floats
    is_dated: bool
    has_only_days: bool = False
    time_format: str | None = None  # of numbers that stand for dates


class _Lengths(NamedTuple):
    column: Profile
    settings: dict[str, str]
    points: float
    seconds: Floats
    has_unit: bool  # something says in which unit plain numbers are


def timings_of(sample: Sample) -> list[Timing]:
    """List the likeliest timings of each form."""
    starts = _moments(sample, "start", "date")
    ends = _moments(sample, "end", "end_date")
    lengths = _lengths(sample)
    found = [
        Timing(Form.MOMENT, at.settings, at.points, at.seconds, at.seconds, at.is_dated)
        for at in starts
    ]
    for start, end in product(starts, ends):
        found += _period(start, end, lengths, sample)
    for start, length in product(starts, lengths):
        found += _beside_a_moment(start, length, Form.START_AND_LENGTH, sample)
    for end, length in product(ends, lengths):
        if end.points >= _USUAL - 1 and end.settings.keys().isdisjoint(["date", "end_date"]):
            found += _beside_a_moment(end, length, Form.END_AND_LENGTH, sample)
    found += [_length_alone(length, lengths, sample) for length in lengths]
    is_of_lives = sample.study.log.layout == "lives" and "end" in sample.told
    if "age" in sample.told or is_of_lives:  # An age at exit needs no start beside it.
        zeros = np.zeros(len(sample))
        named = [end for end in ends if end.points >= _USUAL and not end.is_dated]
        found += [
            Timing(Form.LENGTH, end.settings, end.points, zeros, end.seconds) for end in named
        ]
    found = [timing for timing in found if _uses_what_was_told(timing, sample)]
    if _names_a_date(sample):
        found = [timing for timing in found if timing.is_dated] or found
    found.sort(key=lambda timing: -timing.points)
    by_form = [[timing for timing in found if timing.form == form] for form in Form]
    return [timing for timings in by_form for timing in timings[:_MOST_OF_A_FORM]]


def _names_a_date(sample: Sample) -> bool:
    """Tell whether the user bounds the log by a date, which only a dated clock can place."""
    reading = sample.study.log
    bounds = [*(reading.window or ()), reading.as_of]
    return any(re.search(r"\d[-/.]\d+[-/.]\d", str(bound)) for bound in bounds)


def _uses_what_was_told(timing: Timing, sample: Sample) -> bool:
    needed = sample.told.keys() & {"start", "end", "date", "end_date", "duration"}
    if timing.form == Form.MOMENT and sample.study.log.layout:
        needed -= {"end", "end_date", "duration"}
    if timing.form == Form.PERIOD:
        needed -= set() if "end" not in sample.told else {"duration"}
        needed -= {"duration"} if timing.lost_within else set()
    used = set(timing.settings) | ({"date"} if "start" in timing.settings else set())
    return needed <= used | ({"end_date"} if "end" in timing.settings else set())


def _best(found: list[Any]) -> list[Any]:
    return sorted(found, key=lambda each: -each.points)[:_MOST_COLUMNS]


def _moments(sample: Sample, role: str, date_role: str) -> list[_Moments]:
    """List the columns that could be each row's start or end, alone or beside a date."""
    days = [
        each
        for each in sample.candidates(date_role, spoken_for_as=role)
        if each.is_told or sample.has_only_days(each.column.header) or _are_serials(each.column)
    ]
    found = []
    for each in sample.candidates(role):
        header = each.column.header
        beside = [_beside_a_date(each, day, role, date_role, sample) for day in days]
        if role == "end" and date_role not in sample.told:
            beside.append(_beside_a_date(each, None, role, date_role, sample))
        found += [moments for moments in beside if moments and _is_time_of_day(each)]
        if date_role in sample.told and _is_time_of_day(each):
            continue
        if each.column.kind == CellKind.DATES:
            points = max(each.points_or(1.0), header_points(header, date_role) or -np.inf)
            only_days = sample.has_only_days(header)
            found.append(_Moments({role: header}, points, sample.dates[header], True, only_days))
        elif _could_be_a_clock(each, role) or _are_serials(each.column):
            seconds, is_dated = each.column.as_clock
            points = each.points_or(0.0 if is_dated else -3.5)
            only_days = is_dated and not (seconds % DAY > 0).any()
            is_serial = np.nanmax(each.column.numbers, initial=0) < EXCEL_RANGE[1]
            form = ("excel" if is_serial else "epoch") if is_dated else None
            found.append(_Moments({role: header}, points, seconds, is_dated, only_days, form))
    for day in days:  # A date that the user named may stand alone.
        if day.is_told and role not in sample.told:
            settings = {role: day.column.header, date_role: "none"}
            seconds = sample.dates.get(day.column.header, day.column.as_clock[0])
            found.append(_Moments(settings, 2.0, seconds, True, has_only_days=True))
    return _best(found)


def _are_serials(column: Profile) -> bool:
    return (
        column.kind == CellKind.NUMBERS and has_word(column.header, "date") and column.as_clock[1]
    )


def _holds_codes(column: Profile) -> bool:
    """Tell whether a column has too few different values to measure anything."""
    return len(column.values) <= min(9, column.codes.size / 3)


def _could_be_a_clock(each: RoleCandidate, role: str) -> bool:
    column = each.column
    if each.is_told or (
        column.kind == CellKind.EMPTY and role == "end" and each.points_or(0) > _USUAL
    ):
        return True
    is_usual = each.points_or(0) >= _USUAL
    if column.kind == CellKind.NUMBERS:
        return is_usual or not (_holds_codes(column) or column.counts_rows or column.is_flag)
    has_digits = any(char.isdigit() for cell in list(column.values)[:50] for char in cell)
    return is_usual and has_digits


def _is_time_of_day(each: RoleCandidate) -> bool:
    """Tell whether cells are like 14:30, or are numbers under a header such as 'Time'."""
    column = each.column
    if column.kind != CellKind.NUMBERS:
        return column.kind == CellKind.CLOCK
    return each.points_or(0) >= _USUAL and bool(np.nanmax(column.numbers, initial=0) <= 2400)


def _beside_a_date(
    time: RoleCandidate, day: RoleCandidate | None, role: str, date_role: str, sample: Sample
) -> _Moments | None:
    """Join a time of day to a date. An end without one is on the day of its start, or the next."""
    if not _is_time_of_day(time) or (day and day.column is time.column):
        return None
    of_day = seconds_of_day(sample.table, time.column.header)
    if time.column.kind == CellKind.NUMBERS and np.isnan(of_day).any():
        numbers = time.column.numbers
        as_written = numbers if np.nanmax(numbers, initial=0) > 24 else np.round(100 * numbers)
        of_day = as_written // 100 * 3600 + as_written % 100 * 60
    settings = {role: time.column.header}
    if day is None:
        return _Moments(settings | {"date": ""}, time.points_or(0.0), of_day, is_dated=True)
    header = day.column.header
    headers = list(sample.table.cells.columns)
    is_next_to_it = abs(headers.index(time.column.header) - headers.index(header)) == 1
    of_date = max(day.points_or(1.0), header_points(header, date_role) or -np.inf)
    points = max(time.points_or(0.0), of_date) + 2 * min(time.points_or(0.0), of_date, 0.0)
    seconds = (sample.dates[header] if header in sample.dates else day.column.as_clock[0]) + of_day
    return _Moments(settings | {date_role: header}, points + 2.5 + is_next_to_it, seconds, True)


def _lengths(sample: Sample) -> list[_Lengths]:
    """List the columns that could be each row's length."""
    unspoken = {CellKind.NUMBERS: -1.0, CellKind.CLOCK: 1.0, CellKind.LENGTHS: 3.0}
    has_units = any(
        holds_time_units(sample.table, column.header)
        for column in sample.columns[:40]
        if column.kind == CellKind.LABELS
    )
    found = []
    for each in sample.candidates("duration"):
        column = each.column
        is_usual = each.points_or(0) >= _USUAL and column.kind not in (
            CellKind.EMPTY,
            CellKind.DATES,
        )
        is_possible = column.kind in unspoken and not (column.is_flag and each.points is None)
        if not (each.is_told or is_usual or (is_possible and not column.counts_rows)):
            continue
        seconds = column.lengths(_unit_of(column, sample))
        if not each.is_told and not np.isfinite(seconds).any():
            continue
        settings = {"duration": column.header}
        points = each.points_or(unspoken.get(column.kind, 0.0))
        only_marks = column.values == {"0", "1"} and not each.is_told
        points -= 4 * (_holds_codes(column) and (only_marks or not is_usual))
        if each.is_told:
            settings["duration"] = listed(sample.told["duration"])
        elif lesser := _lesser_parts(column, sample):
            settings["duration"] = listed([column.header, *(part.header for part in lesser)])
            seconds = seconds + sum(np.nan_to_num(part.lengths()) for part in lesser)
            points += 2 * _USUAL
        unit = _unit_of(column, sample)
        if unit and unit != unit_of_numbers(column.header, sample.study):
            settings["input_unit"] = unit
        is_plain = column.kind == CellKind.NUMBERS
        has_unit = bool(unit or has_units or not is_plain)
        found.append(_Lengths(column, settings, points, seconds, has_unit))
    return _best(found)


def _unit_of(column: Profile, sample: Sample) -> str | None:
    """Return the unit of a column's plain numbers, if the user or the header gives one."""
    study = sample.study
    stated = study.time_unit if "time_unit" in study.model_fields_set else None
    return study.log.input_unit or unit_mentioned(column.header) or stated


def _lesser_parts(column: Profile, sample: Sample) -> list[Profile]:
    """Find the 'Minutes' that go with whole 'Hours', unless they give the same length twice."""
    unit = header_unit(column.header)
    if unit not in _CLOCK_UNITS or not column.holds_names:
        return []

    def stem(header: str) -> str:
        return "" if plain(header) in UNIT_OF else plain(header)

    return [
        other
        for other in sample.columns
        if other.kind == CellKind.NUMBERS
        and SECONDS.get(header_unit(other.header) or "", np.inf) < SECONDS[unit]
        and stem(other.header) == stem(column.header)
        and other.header.casefold() not in ("hour", "minute")  # These are parts of a moment.
        and np.nanmax(other.lengths()) < SECONDS[unit]
    ]


def _period(
    start: _Moments, end: _Moments, lengths: list[_Lengths], sample: Sample
) -> list[Timing]:
    """Pair a start with an end, if that nearly always follows it or the headers insist."""
    settings = end.settings | start.settings
    until = end.seconds
    if end.settings.get("date") == "":
        if start.settings.get("date", "none") == "none":
            return []
        until = start.seconds + (until - start.seconds) % DAY
    headers = [header for header in settings.values() if header != "none"]
    if len(set(headers)) < len(headers):
        return []
    elapsed = until - start.seconds
    known = elapsed[np.isfinite(elapsed)]
    is_insisted = min(start.points, end.points) >= _USUAL
    follows = known.size and (known >= 0).mean() >= 0.9 and start.is_dated == end.is_dated
    if not (follows or is_insisted):
        return []
    points = start.points + end.points
    points -= 10 * (known < 0).sum() / (known.size + 2)
    points -= 3 * (start.has_only_days != end.has_only_days and "date" not in start.settings)
    if not is_insisted and header_points(settings["start"], "age") is None:
        points += _points_of_moving_together(start.seconds, until, start.is_dated)
    if not start.is_dated and (unit := unit_mentioned(settings["end"])):
        settings.setdefault("input_unit", sample.study.log.input_unit or unit)
        if unit == unit_of_numbers(settings["start"], sample.study):
            del settings["input_unit"]

    others = [each for each in lengths if each.column.header not in settings.values()]
    agreeing = [(each, unit) for each in others if (unit := _agrees(each, elapsed, start, sample))]
    lost_within = None
    if agreeing:
        twin, unit = agreeing[0]
        points += max(min(twin.points, _USUAL), 2.0) + 1
        if (
            not start.is_dated
            and header_unit(twin.column.header)
            and not sample.study.log.input_unit
        ):
            settings["input_unit"] = unit
    elif parts := [
        each for each in others if each.points > 0 and not (each.seconds > elapsed).any()
    ]:
        lost_within = parts[0].settings
    only_days = start.has_only_days and end.has_only_days
    timing = Timing(Form.PERIOD, settings, points, start.seconds, until, start.is_dated, only_days)
    return [replace(timing, lost_within=lost_within)]


def _points_of_moving_together(start: Floats, end: Floats, is_dated: bool) -> float:
    """Tell an end from a column that merely holds later dates, or larger numbers."""
    pairs = pd.DataFrame({"start": start, "end": end}).dropna()
    if (pairs["end"] > pairs["start"]).mean() < 0.3:
        return -4.0
    if not is_dated:  # Parts also add up to a total, but only moments lead on from row to row.
        recurs = pairs["end"].isin(pairs["start"]).mean() >= 0.5
        is_varied = pairs["end"].nunique() > min(20, len(pairs) / 2)
        return 4.0 * (recurs and is_varied) - 4.0 * (pairs["start"].max() < pairs["end"].median())
    is_among_the_starts = (pairs["end"] <= pairs["start"].max()).mean() > 0.2
    return 2.0 if is_among_the_starts or len(pairs) < 4 else -3.0


def _agrees(length: _Lengths, elapsed: Floats, start: _Moments, sample: Sample) -> str | None:
    """Return the unit in which a column is the time from start to end, if there is one."""
    column = length.column
    if start.is_dated:
        options = {unit: column.lengths(unit) for unit in _CLOCK_UNITS}
    else:  # Plain numbers are equal, whatever unit each header gives.
        step = SECONDS[unit_of_numbers(start.settings["start"], sample.study)]
        options = {unit_of_numbers(column.header, sample.study): column.numbers * step}
    for unit, stated in options.items():
        both = np.isfinite(stated) & (elapsed > 0)
        rounding = min(SECONDS[unit], 3600.0) if start.is_dated else 0.0
        near = np.isclose(stated[both], elapsed[both], rtol=0.05, atol=rounding / 2)
        if both.any() and near.mean() > 0.7:
            return unit
    return None


def _beside_a_moment(
    at: _Moments, length: _Lengths, form: Form, sample: Sample
) -> Iterator[Timing]:
    """Pair a moment with a length. Beside dates, numbers with no unit are tried in each."""
    if length.column.header in at.settings.values() or _are_proportional(at, length):
        return
    if length.points < _USUAL and _are_times_of_those_days(at, length):
        return
    variants: dict[str | None, float] = {None: 0.0}
    if at.is_dated and not length.has_unit:
        variants = {"h": 0.0, "min": -2.5, "s": -3.0, "d": -3.5}
    for unit, unit_points in variants.items():
        seconds = length.column.lengths(unit) if unit else length.seconds
        settings = at.settings | length.settings | ({"input_unit": unit} if unit else {})
        if "input_unit" in settings and at.time_format:
            settings["time_format"] = at.time_format
        # An exact end is better than a length, which is often rounded or counts only some hours.
        points = at.points + min(length.points, 5.5) + unit_points
        start = at.seconds if form == Form.START_AND_LENGTH else at.seconds - seconds
        yield Timing(form, settings, points, start, start + seconds, at.is_dated, at.has_only_days)


def _are_times_of_those_days(at: _Moments, length: _Lengths) -> bool:
    """Tell whether cells such as 14:30 run in order through each day, as lengths would not."""
    if not (at.has_only_days and length.column.kind == CellKind.CLOCK):
        return False
    steps = np.sign(np.diff(length.seconds))[np.diff(at.seconds) == 0]
    steps = steps[steps != 0]
    return steps.size > 4 and bool(abs(steps.mean()) > 0.9)


def _are_proportional(at: _Moments, length: _Lengths) -> bool:
    """Tell whether the moments are only the same lengths in another unit."""
    ratios = at.seconds[length.seconds > 0] / length.seconds[length.seconds > 0]
    return ratios.size > 4 and ratios[0] > 0 and bool(np.allclose(ratios, ratios[0]))


def _length_alone(length: _Lengths, lengths: list[_Lengths], sample: Sample) -> Timing:
    """Take a column as lengths. Another that gives the same lengths may show their unit."""
    settings = dict(length.settings)
    if not length.has_unit and (unit := _unit_shown(length.column, lengths, sample)):
        settings["input_unit"] = unit
    return Timing(Form.LENGTH, settings, length.points, np.zeros(len(sample)), length.seconds)


def _unit_shown(column: Profile, lengths: list[_Lengths], sample: Sample) -> str | None:
    twins = [each.seconds for each in lengths if each.has_unit and each.column is not column]
    twins += [end - start for start, end in product(list(sample.dates.values())[:4], repeat=2)]
    for seconds, unit in product(twins, SECONDS):
        if np.isclose(column.numbers * SECONDS[unit], seconds, rtol=0.01).mean() > 0.9:
            return unit
    return None
