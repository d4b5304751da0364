"""Moments that are dates, and the order of their day and month."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError
from bayes_smp.reading.cells import dates
from bayes_smp.reading.cells.dates import WrittenMoments
from bayes_smp.reading.tables import Table
from bayes_smp.reading.times.axis import Axis, WallTimes
from bayes_smp.spelling import option, options
from bayes_smp.studies.schema import Reading


def read_written(
    table: Table, headers: list[str], reading: Reading
) -> tuple[Axis, dict[str, WallTimes]]:
    """Read columns of dates together, so that they share one order of day and month."""
    found = {}
    written = {}
    for header in headers:
        typed = _as_datetimes(table, header, reading.time_format or "")
        if typed is None:
            written[header] = dates.split_moments(table.figures(header))
        else:
            found[header] = _wall_times(typed)
    order = _date_order(table, written, reading.date_order)
    for header, moments in written.items():
        found[header] = WallTimes(moments.wall_seconds(order), moments.offset)
    timezone = reading.timezone or _own_zone(table, headers)
    return Axis(dated=True, order=order, timezone=timezone), found


def _own_zone(table: Table, headers: list[str]) -> str | None:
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
            table.notes.chose("time zone", name)
            return str(name)
    return None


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


def _date_order(table: Table, written: dict[str, WrittenMoments], stated: str | None) -> str:
    """Return the order that the user stated or the dates show. Refuse dates that leave it open."""
    distinct = sorted(
        {date for moments in written.values() for date in moments.dates} - set(dates.OPEN_WORDS)
    )
    orders = [stated] if stated else dates.possible_orders(distinct)
    if len(orders) > 1:
        _refuse_unclear(table, written, orders)
    if swapped := dates.half_converted(distinct, orders[0]):
        _refuse_swapped(table, written, swapped)
    year_first = all(date[:4].isdigit() for date in distinct)
    shown = "ymd" if year_first else orders[0]
    table.notes.chose("date order", dates.ORDERS[shown])
    return stated or shown


def _refuse_unclear(table: Table, written: dict[str, WrittenMoments], orders: list[str]) -> None:
    cures = " or ".join(option("date_order", order) for order in orders)
    likelier = _likelier_order(written, orders)
    settings = {"date_order": likelier} if likelier else None
    if settings:
        cures += f"; {options(settings)} spaces the dates far more evenly"
    for column, moments in written.items():
        unclear = np.abs(moments.days(orders[0]) - moments.days(orders[1])) > 0
        if unclear.any():
            table.refuse(
                unclear,
                column,
                "could be read with the day or the month first",
                f"No date in the log settles it. Give {cures}.",
                settings=settings,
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
            table.refuse(
                moments.date_of == moments.dates.index(swapped),
                column,
                "may have its day and month swapped: only the days up to the 12th are in that "
                "form, as when a spreadsheet expects the other order",
                "Use the original file, or write all the dates in one form.",
            )
