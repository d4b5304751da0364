"""The start and the end of every row, as seconds on one axis."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.dates import DAY, OPEN_WORDS, split_moments
from bayes_smp.data.reading.roles import Columns
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.times import Axis, WallTimes, column_in_utc, read_numeric, read_written
from bayes_smp.errors import Choice, Question
from bayes_smp.study.schema import Study

_SOUND_YEARS = (-2.2088e9, 4.07e9)  # 1900 to 2098
_WIDEST_YEARS = (-8.5e9, 8.5e9)  # 1700 to 2239, which pandas can hold
_DAY_FRACTION = r"0([.,]\d+)?"
_TIME_OF_DAY = rf"(?:\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?|{_DAY_FRACTION})"


@dataclass(frozen=True)
class RowTimes:
    """When each row starts and, if a column says so, when it ends. An open end is NaN."""

    axis: Axis
    start: Floats
    end: Floats | None
    has_offsets: bool  # some time gave its offset from UTC

    def taken(self, positions: Ints) -> "RowTimes":
        """Return the times of the rows at these positions."""
        end = None if self.end is None else self.end[positions]
        return replace(self, start=self.start[positions], end=end)

    def on_the_wall(self, seconds: Floats) -> Floats:
        """Return moments as the log's own clocks showed them."""
        if not self.axis.timezone:
            return seconds
        in_utc = pd.to_datetime(np.floor(seconds), unit="s", utc=True)
        shift = in_utc.tz_convert(self.axis.timezone).tz_localize(None) - in_utc.tz_localize(None)
        return seconds + shift.total_seconds().to_numpy()

    def as_iso(self, seconds: float) -> str:
        """Write a moment of a dated axis in ISO 8601, with the log's time zone if it has one."""
        moment = pd.Timestamp(np.round(seconds * 1000), unit="ms")
        if self.has_offsets or self.axis.timezone:
            moment = moment.tz_localize("UTC").tz_convert(self.axis.timezone or "UTC")
        return moment.isoformat()


class _MomentColumn(NamedTuple):
    """A column of moments. `date` holds their days, where it has only times of day."""

    header: str
    date: str | None
    may_be_open: bool

    @property
    def with_days(self) -> str:
        return self.date or self.header


def is_time_of_day(table: Table, column: str) -> bool:
    """Tell whether a column holds times without their dates."""
    cells = table.sample(column)
    filled = cells[~cells.isin(OPEN_WORDS)]
    return bool(filled.size and filled.str.fullmatch(_TIME_OF_DAY).mean() > 0.6)


def read_times(
    table: Table, columns: Columns, study: Study, units: Ints
) -> tuple[RowTimes, Columns]:
    """Read the columns of moments together. The roles come back without any date left unused."""
    wanted = _moment_columns(table, columns)
    headers = list(dict.fromkeys(column.with_days for column in wanted))
    numeric = read_numeric(table, headers, columns["start"], study)
    axis, cells = numeric or read_written(table, headers, study.log)

    found: list[Floats] = []
    any_offset = False
    any_local = False
    for column in wanted:
        wall = _wall_seconds(table, column, cells, start=wanted[0])
        _require_readable(table, column, wall)
        if axis.dated:
            wall = _without_far_dates(table, column, wall)
        offset = cells[column.with_days].offset
        known = np.isfinite(wall)
        local = known & np.isnan(offset)
        any_offset |= bool((known & ~local).any())
        any_local |= bool(local.any())
        in_utc = wall
        if study.log.timezone is not None:
            in_utc = column_in_utc(
                table,
                column.header,
                wall=wall,
                local=local,
                timezone=study.log.timezone,
                units=units,
                not_before=found[0] if found else None,
            )
        elif any_offset and any_local:
            table.ask(
                local if local.any() else known,
                column.header,
                "does not say its time zone as other times do",
                zone_question([axis.timezone or "UTC", "UTC"]),
            )
        found.append(np.where(local, in_utc, wall - offset))

    if axis.dated:
        unstated = "UTC" if any_offset else "none: the times are taken as they are written"
        table.notes.chose("time zone", axis.timezone or unstated)
    end = found[1] if "end" in columns else None
    times = RowTimes(axis, start=found[0], end=end, has_offsets=any_offset)
    used_dates = {column.date for column in wanted}
    unused = [role for role in ("date", "end_date") if columns.get(role) not in used_dates]
    return times, columns.without(*unused)


def zone_question(zones: list[str]) -> Question:
    """Ask in which time zone the log was kept."""
    choices = tuple(Choice(zone, {"timezone": zone}) for zone in dict.fromkeys(zones))
    text = "In which time zone were the times written?"
    return Question("timezone", text, choices, typed="a zone, such as Asia/Manila or +10:00")


def _moment_columns(table: Table, columns: Columns) -> list[_MomentColumn]:
    dates = {"start": columns.get("date"), "end": columns.get("end_date") or columns.get("date")}
    wanted = []
    for role, date in dates.items():
        if role in columns:
            needs_date = date is not None and is_time_of_day(table, columns[role])
            wanted.append(
                _MomentColumn(
                    columns[role], date if needs_date else None, may_be_open=role == "end"
                )
            )
    return wanted


def _wall_seconds(
    table: Table, column: _MomentColumn, cells: dict[str, WallTimes], start: _MomentColumn
) -> Floats:
    if not column.date:
        return cells[column.header].seconds
    time_of_day = seconds_of_day(table, column.header)
    if column != start and column.date == start.date:
        past_midnight = time_of_day < seconds_of_day(table, start.header)
        time_of_day = time_of_day + DAY * past_midnight
    midnight = cells[column.date].seconds // DAY * DAY
    return midnight + time_of_day


def seconds_of_day(table: Table, column: str) -> Floats:
    """Return the seconds since midnight, from a clock time or a fraction of a day; else NaN."""
    text = table.figures(column)
    written = split_moments(text)
    undated = np.array([date == "" for date in written.dates])[written.date_of]
    seconds = np.where(undated & (text != "").to_numpy(bool), written.seconds, np.nan)
    fraction_text = text.where(text.str.fullmatch(_DAY_FRACTION)).str.replace(",", ".")
    fraction = fraction_text.astype(float).to_numpy()
    return np.where(np.isnan(fraction), seconds, (fraction * DAY).round())


def _require_readable(table: Table, column: _MomentColumn, wall: Floats) -> None:
    bad = ~np.isfinite(wall)
    if bad.any() and column.may_be_open:
        bad &= ~table.text(column.header).str.casefold().isin(OPEN_WORDS).to_numpy(bool)
    if not bad.any():
        return
    first_bad = bad.argmax()
    at_fault = column.header
    if column.date and np.isfinite(seconds_of_day(table, column.header)[first_bad]):
        at_fault = column.date
    if not table.text(at_fault).iloc[first_bad]:
        cure = f"Fill it in, or give {option('fill_down', at_fault)} if it means the same as above."
    elif not column.date and is_time_of_day(table, at_fault):
        cure = (
            f"Name the column of its dates with {option('date')}; or, if it is a length of time, "
            f"give it as {option('duration')}."
        )
    else:
        cure = (
            "Write it like 2024-03-01 14:30, or as a number like the rest; or give its "
            f"{option('time_format')}."
        )
    table.refuse(bad, at_fault, "is not a time", cure)


def _without_far_dates(table: Table, column: _MomentColumn, wall: Floats) -> Floats:
    """Take an end at the turn of a far year, such as 9999-12-31, as open, as databases mean it.

    Any other date that is centuries away is a slip.
    """
    far = (wall < _SOUND_YEARS[0]) | (wall > _SOUND_YEARS[1])
    if not far.any():
        return wall
    days = (wall[far] // DAY).astype("datetime64[D]")
    turn_of_year = (days + 2).astype("datetime64[Y]") > (days - 1).astype("datetime64[Y]")
    placeholder = np.zeros(wall.size, bool)
    placeholder[far] = column.may_be_open & turn_of_year
    slip = ~placeholder & ((wall < _WIDEST_YEARS[0]) | (wall > _WIDEST_YEARS[1]))
    if slip.any():
        table.refuse(slip, column.with_days, "is centuries away", "Correct its year.")
    if placeholder.any():
        example = table.text(column.with_days).iloc[placeholder.argmax()]
        table.notes.chose("open ends", f"dates such as {example}")
    return np.where(placeholder, np.nan, wall)
