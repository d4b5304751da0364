"""Moments that are dates, and the order of their day and month."""

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError
from bayes_smp.reading.cells import dates
from bayes_smp.reading.cells.dates import WrittenMoments
from bayes_smp.reading.tables import Table
from bayes_smp.reading.times.axis import Axis, WallTimes
from bayes_smp.spelling import option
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
            written[header] = dates.split_moments(table.text(header))
        else:
            found[header] = _wall_times(typed)
    order = _date_order(table, written, reading.date_order)
    for header, moments in written.items():
        found[header] = WallTimes(moments.wall_seconds(order), moments.offset)
    return Axis(dated=True, order=order, timezone=reading.timezone), found


def _as_datetimes(table: Table, column: str, pattern: str) -> pd.Series | None:
    """Convert a column that has a stated pattern, is typed already, or is strict ISO 8601."""
    if "%" in pattern:
        try:
            return pd.to_datetime(
                table.text(column), format=pattern, errors="coerce", utc="%z" in pattern
            )
        except ValueError as error:
            raise InputError(
                f"{option('time_format', pattern)}: {error}. Give one such as %d/%m/%Y %H:%M."
            ) from None
    if pd.api.types.is_datetime64_any_dtype(table.cells[column]):
        return table.cells[column]
    return dates.strict_iso(table.text(column))


def _wall_times(cells: pd.Series) -> WallTimes:
    offset = np.nan
    if cells.dt.tz is not None:
        cells = cells.dt.tz_convert(None)
        offset = 0.0
    since_1970 = cells.to_numpy("datetime64[us]") - np.datetime64(0, "us")
    return WallTimes(since_1970 / np.timedelta64(1, "s"), np.full(len(cells), offset))


def _date_order(table: Table, written: dict[str, WrittenMoments], stated: str | None) -> str:
    """Return the order that the user stated or the dates show. Refuse dates that leave it open."""
    distinct = sorted({date for moments in written.values() for date in moments.dates if date})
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
    for column, moments in written.items():
        unclear = np.abs(moments.days(orders[0]) - moments.days(orders[1])) > 0
        if unclear.any():
            table.refuse(
                unclear,
                column,
                "could be read with the day or the month first",
                f"No date in the log settles it. Give {cures}.",
            )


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
