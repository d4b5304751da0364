"""Moments that are numbers: plain ones, epoch times, or a spreadsheet's serial dates."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.reading.cells.dates import DAY, OPEN_WORDS, day_number
from bayes_smp.reading.cells.numbers import read_numbers
from bayes_smp.reading.headers import header_unit, unit_of_numbers
from bayes_smp.reading.notes import Notes
from bayes_smp.reading.tables import Table
from bayes_smp.reading.times.axis import EXCEL_ZERO, Axis, WallTimes
from bayes_smp.spelling import options
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import SECONDS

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
