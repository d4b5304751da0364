"""Moments: the axis on which they lie, and how numbers, dates and time zones are placed on it."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp._shared.zones import USUAL_ZONES, offset_zone, zone_of
from bayes_smp.data.log import Log
from bayes_smp.data.reading import dates
from bayes_smp.data.reading.cell_values import read_numbers, written_seconds
from bayes_smp.data.reading.dates import DAY, OPEN_WORDS, WrittenMoments, day_number
from bayes_smp.data.reading.headers import header_unit, unit_of_numbers
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import Choice, InputError, Question, counted
from bayes_smp.study.schema import Reading, Study

EXCEL_ZERO = -25569 * DAY


class WallTimes(NamedTuple):
    """Seconds as the wall clock showed them, with their offsets from UTC, or NaN for none."""

    seconds: Floats
    offset: Floats


@dataclass(frozen=True)
class Axis:
    """How the log's way of writing a moment becomes seconds."""

    scale: float | None = None  # the seconds in one plain number; None where dates are written out
    zero: float = 0.0
    dated: bool = False  # the seconds count from 1970
    order: str | None = None  # of day, month and year, where dates are written out
    timezone: str | None = None

    @property
    def is_excel(self) -> bool:
        """Whether the moments are a spreadsheet's serial dates."""
        return self.zero == EXCEL_ZERO

    def moment(self, value: float | str, place: str) -> float:
        """Convert one moment that the user gives, such as an end of the window, to seconds."""
        try:
            number = float(value)
        except ValueError:
            seconds = self._written_moment(str(value).strip())
        else:
            seconds = np.nan if self.scale is None else number * self.scale + self.zero
        if np.isfinite(seconds):
            return seconds
        form = (
            "a date such as 2024-03-01 14:30" if self.dated else "a number, as the log's times are"
        )
        raise InputError(f"{place}: {value!r} is not a time of this log. Give {form}.")

    def _written_moment(self, text: str) -> float:
        """Return the seconds of a written date, or NaN."""
        if not self.dated:  # A length of time is a moment that long after zero.
            return written_seconds(text)
        cell = pd.Series([unicodedata.normalize("NFKC", text)])
        written = dates.split_moments(cell, self.timezone)
        # The log's own order of day and month holds. Where it has none, the date must show its own.
        order = self.order or "ymd"
        if order == "ymd" and len(possible := dates.possible_orders(written.dates)) == 1:
            order = possible[0]
        wall = written.wall_seconds(order)
        if not np.isfinite(wall[0]):
            return np.nan
        if not np.isnan(written.offset[0]):
            return float(wall[0] - written.offset[0])
        if self.timezone:
            return float(localised(wall, self.timezone, first=True)[0])
        return float(wall[0])


def localised(wall: Floats, timezone: str, *, first: bool) -> Floats:
    """Convert wall-clock seconds to UTC, with NaN for a time that the clocks skipped.

    Of a time that the clocks showed twice, `first` says which is meant.
    """
    zone = zone_of(timezone)
    naive = pd.DatetimeIndex(pd.to_datetime(np.floor(wall), unit="s"))
    aware = naive.tz_localize(zone, ambiguous=np.full(wall.size, first), nonexistent="NaT")
    return wall + (aware.tz_convert(None) - naive).total_seconds().to_numpy()


def column_in_utc(
    table: Table,
    column: str,
    *,
    wall: Floats,
    local: Bools,
    timezone: str,
    units: Ints,
    not_before: Floats | None,
) -> Floats:
    """Convert a column's `local` times to UTC. What is returned for its other rows means nothing.

    A time in the repeated hour is the first, unless the order of the unit's rows or the row's own
    start (`not_before`) shows that it is the second.
    """
    local_wall = np.where(local, wall, 0.0)
    first = localised(local_wall, timezone, first=True)
    second = localised(local_wall, timezone, first=False)
    if (skipped := local & np.isnan(first)).any():
        table.refuse(
            skipped,
            column,
            f"did not exist in {timezone}, as the clocks went forward",
            f"Correct it, or check {option('timezone')}.",
        )
    twice = local & (first != second)
    if not twice.any():
        return first
    table.notes.warn(
        "repeated-hour",
        f"{counted(twice.sum(), 'time')} in {column!r} fell in the hour that the clocks showed "
        "twice. Each was taken as the first, unless the order of the rows showed otherwise.",
    )
    later = _after_the_change(wall, twice, units)
    if not_before is not None:
        later |= first < not_before
    return np.where(later, second, first)


def _after_the_change(wall: Floats, twice: Bools, units: Ints) -> Bools:
    """Mark, in each unit's repeated hour, the rows from the one at which the clock steps back."""
    rows = pd.DataFrame({"wall": wall, "unit": units, "day": wall // DAY})[twice]
    oldest_first = pd.Series(wall).groupby(units).diff().median() >= 0
    if not oldest_first:
        rows = rows[::-1]
    night = [rows["unit"], rows["day"]]
    steps_back = rows["wall"].groupby(night).diff() < 0
    later = np.zeros(wall.size, bool)
    later[rows.index] = steps_back.groupby(night).cummax()
    return later


EXCEL_RANGE = (29_000, 62_000)  # 1979 to 2069
_EPOCH_RANGE = (6e8, 4.2e9)  # 1989 to 2103
_PACKED_RANGE = (1970_00_00, 2100_00_00)
_EPOCH_SCALES = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def read_numeric(
    table: Table, headers: list[str], start_header: str, study: Study
) -> tuple[Axis, dict[str, WallTimes]] | None:
    """Read columns of numbers on one axis. Return None if they hold written dates instead."""
    reading = study.log
    if all(table.cells[header].dtype.kind == "m" for header in headers):
        return _read_elapsed(table, headers, unit_of_numbers(start_header, study))
    if "%" in (reading.time_format or ""):
        return None
    numbers = {
        header: read_numbers(table, header, reading.decimal)
        for header in headers
        if _looks_numeric(table, header)
    }
    if len(numbers) < len(headers):
        return None
    values = np.concatenate(list(numbers.values()))
    values = values[np.isfinite(values)]
    may_guess = not (reading.time_format or reading.input_unit or header_unit(start_header))
    if may_guess and _are_packed_dates(values):
        return None

    unit = unit_of_numbers(start_header, study)
    if epoch := _epoch_unit(values, reading.time_format, unit, may_guess):
        table.notes.chose("times", f"{epoch} since 1970")
        scale = _EPOCH_SCALES[epoch]
        axis = Axis(scale, dated=True, timezone=reading.timezone)
    elif reading.time_format == "excel" or (
        may_guess and _guess_serials(values, headers[0], study, table.notes)
    ):
        table.notes.chose("times", "Excel serial dates")
        axis = Axis(DAY, zero=EXCEL_ZERO, dated=True, timezone=reading.timezone)
        return axis, {header: _from_serials(column) for header, column in numbers.items()}
    else:
        table.notes.chose("times", f"numbers, in {unit}")
        scale = SECONDS[unit]
        axis = Axis(scale)
    no_offset = np.zeros(len(table))
    return axis, {
        header: WallTimes(column * scale, no_offset) for header, column in numbers.items()
    }


def _read_elapsed(table: Table, headers: list[str], unit: str) -> tuple[Axis, dict[str, WallTimes]]:
    """Read typed lengths of time as the moments that long after zero."""
    table.notes.chose("times", "lengths of time since zero")
    no_offset = np.zeros(len(table))
    return Axis(SECONDS[unit]), {
        header: WallTimes(table.cells[header].dt.total_seconds().to_numpy(float), no_offset)
        for header in headers
    }


def _looks_numeric(table: Table, column: str) -> bool:
    cells = table.sample(column)
    cells = cells[~cells.isin(OPEN_WORDS)]
    number_like = cells.str.fullmatch("[-+]?[\\d.,' \u00a0\u202f]+(e[-+]?\\d+)?")
    dotted_date = cells.str.match(r"\d{1,4}\. ?\d\d?\. ?\d")
    return bool(cells.empty or (number_like & ~dotted_date).mean() >= 0.5)


def _all_within(values: Floats, bounds: tuple[float, float], scale: float = 1.0) -> bool:
    if not values.size:
        return False
    return bool(bounds[0] < values.min() * scale and values.max() * scale < bounds[1])


def _are_packed_dates(values: Floats) -> bool:
    """Tell whether the numbers are dates such as 20240301, perhaps followed by a time of day."""
    for time_digits in (0, 4, 6):
        if _all_within(values, _PACKED_RANGE, scale=10.0**-time_digits) and not (values % 1).any():
            days = np.unique(values // 10**time_digits)[:1000]
            return all(np.isfinite(day_number(str(int(day)), "ymd")) for day in days)
    return False


def _epoch_unit(values: Floats, time_format: str | None, unit: str, may_guess: bool) -> str | None:
    """Name the unit in which the numbers count from 1970, if they do."""
    if time_format == "number":
        return None
    if time_format == "epoch" and values.max(initial=0) < 1e10:
        return "seconds"
    for name, scale in _EPOCH_SCALES.items():
        allowed = may_guess or time_format is not None or scale == SECONDS[unit]
        if allowed and _all_within(values, _EPOCH_RANGE, scale):
            return name
    return None


def _guess_serials(values: Floats, column: str, study: Study, notes: Notes) -> bool:
    """Guess whether numbers are serial dates, and warn wherever they could be.

    In that range they are, unless they are whole and the user chose a time unit other than days.
    """
    if not _all_within(values, EXCEL_RANGE):
        return False
    other_unit_stated = "time_unit" in study.model_fields_set and study.time_unit != "d"
    serials = not other_unit_stated or bool((values % 1).any())
    taken = "Excel dates, in days" if serials else f"plain numbers in {study.time_unit}"
    cure = {"time_format": "number" if serials else "excel"}
    notes.warn(
        "time-format",
        f"The times in {column!r} were read as {taken}. If that is wrong, give {options(cure)}.",
        cure=cure,
    )
    return serials


def _from_serials(days: Floats) -> WallTimes:
    """Convert serial dates, which hold whole seconds only to within their last digit."""
    seconds = days * DAY + EXCEL_ZERO
    whole = seconds.round()
    if not (np.abs(seconds - whole) > 0.05).any():
        seconds = whole
    return WallTimes(seconds, offset=np.full(days.size, np.nan))


def _typed_and_written(
    table: Table, headers: list[str], reading: Reading
) -> tuple[dict[str, WallTimes], dict[str, dates.WrittenMoments]]:
    """Part the columns whose dates are settled from those that await an order of day and month."""
    found = {}
    written = {}
    for header in headers:
        typed = _as_datetimes(table, header, reading.time_format or "")
        if typed is None:
            written[header] = dates.split_moments(table.figures(header), reading.timezone)
        else:
            found[header] = _wall_times(typed)
    return found, written


def read_written(
    table: Table, headers: list[str], reading: Reading
) -> tuple[Axis, dict[str, WallTimes]]:
    """Read columns of dates together, so that they share one order of day and month."""
    found, written = _typed_and_written(table, headers, reading)
    order = _date_order(table, written, reading.date_order)
    for header, moments in written.items():
        found[header] = WallTimes(moments.wall_seconds(order), moments.offset)
    timezone = reading.timezone or _typed_zone(table, headers) or _zone_of_offsets(found.values())
    return Axis(dated=True, order=order, timezone=timezone), found


def _typed_zone(table: Table, headers: list[str]) -> str | None:
    """Name the time zone of typed columns. Dates that the user gives are in that zone too."""
    for header in headers:
        kind = table.cells[header].dtype
        if not isinstance(kind, pd.DatetimeTZDtype):
            continue
        name = getattr(kind.tz, "key", None) or getattr(kind.tz, "zone", None)
        if name is None and (offset := kind.tz.utcoffset(None)) is not None:
            name = str(dt.timezone(offset))
        if name is None and (path := re.search(r"zoneinfo/(.+)'", str(kind.tz))):  # dateutil's
            name = path[1]
        if name and name != "UTC":
            return str(name)
    return None


def _zone_of_offsets(columns: Iterable[WallTimes]) -> str | None:
    """Name the zone that the times' own offsets show. None stands for UTC, or for no offsets.

    Where they change, it is a usual zone that changes likewise, or else the commonest offset.
    """
    wall, offset = np.concatenate([np.array(column) for column in columns], axis=1)
    is_known = np.isfinite(wall) & np.isfinite(offset) & (np.abs(wall) < _EPOCH_RANGE[1])
    if not offset[is_known].any():
        return None
    offsets, counts = np.unique(offset[is_known], return_counts=True)
    if offsets.size > 1:
        in_utc = pd.to_datetime((wall - offset)[is_known], unit="s", utc=True)
        for name in USUAL_ZONES:
            shift = in_utc.tz_convert(name).tz_localize(None) - in_utc.tz_localize(None)
            if np.array_equal(shift.total_seconds(), offset[is_known]):
                return name
    return offset_zone(offsets[counts.argmax()])


def likeliest_moments(table: Table, headers: list[str], reading: Reading) -> dict[str, Floats]:
    """Read columns of dates as seconds without refusing any cell, which is then NaN.

    It is for comparing rows. Where the order of day and month is open, the first possible is taken.
    """
    typed, written = _typed_and_written(table, headers, reading)
    found = {header: times.seconds for header, times in typed.items()}
    if written:
        orders = [reading.date_order] if reading.date_order else _possible_orders(written)
        for header, moments in written.items():
            found[header] = moments.wall_seconds(orders[0]) - np.nan_to_num(moments.offset)
    return found


def _as_datetimes(table: Table, column: str, pattern: str) -> pd.Series | None:
    """Convert a column that has a stated pattern, is typed already, or is strict ISO 8601."""
    if "%" in pattern:
        try:
            return pd.to_datetime(
                table.figures(column), format=pattern, errors="coerce", utc="%z" in pattern
            )
        except ValueError as error:
            raise InputError(
                f"{option('time_format', pattern)}: {error}. Give one such as %d/%m/%Y %H:%M."
            ) from None
    if pd.api.types.is_datetime64_any_dtype(table.cells[column]):
        return table.cells[column]
    return dates.strict_iso(table.figures(column))


def _wall_times(cells: pd.Series) -> WallTimes:
    offset = np.nan
    if cells.dt.tz is not None:
        cells = cells.dt.tz_convert(None)
        offset = 0.0
    since_1970 = cells.to_numpy("datetime64[us]") - np.datetime64(0, "us")
    return WallTimes(since_1970 / np.timedelta64(1, "s"), np.full(len(cells), offset))


def _distinct_dates(written: dict[str, WrittenMoments]) -> list[str]:
    found = {date for moments in written.values() for date in moments.dates}
    return sorted(found - set(dates.OPEN_WORDS))


def _possible_orders(written: dict[str, WrittenMoments]) -> list[str]:
    """List the orders of day and month that the dates allow, the likeliest first."""
    orders = dates.possible_orders(_distinct_dates(written))
    if len(orders) < 2:
        return orders
    likelier = _likelier_order(written, orders) or _closest_order(written, orders)
    return sorted(orders, key=lambda order: order != likelier)


def _closest_order(written: dict[str, WrittenMoments], orders: list[str]) -> str:
    """Return the order that puts the dates closest together, or else all on the 1st of a month."""
    has_times = any((moments.seconds > 0).any() for moments in written.values())
    spans = {}
    for order in orders:
        days = np.array([dates.day_number(date, order) for date in _distinct_dates(written)])
        days = days[np.isfinite(days)]
        if not has_times and pd.to_datetime(days, unit="D").is_month_start.all():
            return order
        spans[order] = np.ptp(days) if days.size else 0.0
    return min(orders, key=lambda order: spans[order])


def _date_order(table: Table, written: dict[str, WrittenMoments], stated: str | None) -> str:
    """Return the order that the user stated or the dates show. Refuse dates that leave it open."""
    distinct = _distinct_dates(written)
    orders = [stated] if stated else _possible_orders(written)
    if len(orders) > 1:
        _ask_date_order(table, written, orders)
    if swapped := dates.half_converted(distinct, orders[0]):
        _refuse_swapped(table, written, swapped)
    year_first = all(date[:4].isdigit() for date in distinct)
    shown = "ymd" if year_first else orders[0]
    table.notes.chose("date order", dates.ORDERS[shown])
    return stated or shown


def _ask_date_order(table: Table, written: dict[str, WrittenMoments], orders: list[str]) -> None:
    choices = [Choice(dates.ORDERS[order].capitalize(), {"date_order": order}) for order in orders]
    for column, moments in written.items():
        unclear = np.abs(moments.days(orders[0]) - moments.days(orders[1])) > 0
        if unclear.any():
            table.ask(
                unclear,
                column,
                "could be read with the day or the month first, and no date in the log settles it",
                Question("date_order", "In which order are the dates written?", tuple(choices)),
            )


def _likelier_order(written: dict[str, WrittenMoments], orders: list[str]) -> str | None:
    """Return the order under which the dates are far more evenly spaced, if one is.

    The wrong order gives bursts of twelve days at most, parted by a month or a year. Dates that
    all share their first or second number could be days or months alike, so they settle nothing.
    """
    distinct = {date for moments in written.values() for date in moments.dates}
    unevenness = {}
    for order in orders:
        days = np.unique([dates.day_number(date, order) for date in distinct])
        gaps = np.diff(days[np.isfinite(days)])
        if gaps.size < 5:
            return None
        unevenness[order] = gaps.max() / np.median(gaps)
    best, second = sorted(orders, key=lambda order: unevenness[order])[:2]
    return best if unevenness[second] > 10 * unevenness[best] else None


def _refuse_swapped(table: Table, written: dict[str, WrittenMoments], swapped: str) -> None:
    for column, moments in written.items():
        if swapped in moments.dates:
            table.refuse_column(
                moments.date_of == moments.dates.index(swapped),
                column,
                "may have its day and month swapped: only the days up to the 12th are in that "
                "form, as when a spreadsheet expects the other order",
                "Use the original file, or write all the dates in one form.",
            )


def start_of(log: Log, moment: str, reading: Reading, place: str) -> float:
    """Place a moment, written as the input would write it, on the scale of `start`."""
    account = log.account
    if log.spells["start"].isna().any():
        raise InputError(
            f"{account.source}: the log has only durations, so it cannot be split at a time. Use "
            "one with times."
        )
    if account.number_unit:
        axis = Axis(SECONDS[account.number_unit])
    else:
        timezone = reading.timezone or account.timezone
        axis = Axis(dated=True, order=reading.date_order, timezone=timezone)
    seconds = axis.moment(moment, place) - account.zero_seconds
    return seconds / SECONDS[log.time_unit]
