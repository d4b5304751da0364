"""Wall-clock times in a named time zone, across changes of the clocks."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.reading.cells.dates import DAY
from bayes_smp.reading.tables import Table
from bayes_smp.spelling import option


def _zone(name: str) -> dt.tzinfo:
    """Find a zone by its name, or by a fixed offset such as UTC+09:00."""
    if re.fullmatch(r"UTC[+-]\d\d:\d\d", name):
        return dt.datetime.strptime(name, "UTC%z").tzinfo or dt.UTC
    return ZoneInfo(name)


def localised(wall: Floats, timezone: str, *, first: bool) -> Floats:
    """Convert wall-clock seconds to UTC, with NaN for a time that the clocks skipped.

    Of a time that the clocks showed twice, `first` says which is meant.
    """
    try:
        zone = _zone(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"There is no time zone {timezone!r}. Give a name such as Europe/Warsaw."
        ) from None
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
    table.notes.chose("time zone", timezone)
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
