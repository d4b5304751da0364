"""Columns of moments, as seconds on one axis: plain numbers, epoch times, Excel serials or written dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.reading import dates
from bayes_smp.reading.columns import sample
from bayes_smp.reading.numbers import read_numbers
from bayes_smp.reading.tables import Table
from bayes_smp.studies.schema import Reading
from bayes_smp.timeunits import SECONDS

DAY = 86400.0
_EXCEL_ZERO = -25569 * DAY
EXCEL_RANGE = (29_000, 62_000)  # 1979 to 2069
_EPOCH_RANGE = (6e8, 4.2e9)  # 1989 to 2103
_SOUND_YEARS = (-2.2088e9, 4.07e9)  # 1900 to 2098
_WIDEST_YEARS = (-8.5e9, 8.5e9)  # 1700 to 2239, which pandas can hold
_EPOCH_SCALES = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_OPEN_WORDS = [
    "",
    "-",
    "–",
    "na",
    "n/a",
    "nan",
    "nat",
    "null",
    "none",
    "open",
    "ongoing",
    "now",
    "#n/a",
]
_HOW_TO_WRITE = (
    "Write it like 2024-03-01 14:30, or as a number like the rest; or give its --time-format."
)


class Moments(NamedTuple):
    """A column of moments; `date` holds their days where the column has only times of day."""

    column: str
    date: str | None = None
    may_be_open: bool = False


@dataclass(frozen=True)
class Axis:
    """How a number becomes seconds, and whether those count from 1970."""

    scale: float
    zero: float = 0.0
    dated: bool = False
    order: str = "ymd"
    timezone: str | None = None

    def moment(self, value: float | str, place: str) -> float:
        """One moment that the user gives, such as an end of the window."""
        try:
            seconds = float(value) * self.scale + self.zero
            if np.isfinite(seconds) and (not self.dated or self.scale != 0):
                return seconds
        except ValueError:
            parts = dates.split_moments(pd.Series([str(value).strip()]))
            # The log's own order of day and month holds; where it has none, the date must show its own.
            orders = [self.order] if self.order != "ymd" else dates.possible_orders(parts.dates)
            wall = (
                dates.day_number(parts.dates[0], orders[0] if len(orders) == 1 else "ymd") * DAY
                + parts.seconds
            )
            if self.dated and np.isfinite(wall).all():
                local = _localised(wall, self.timezone, True) if self.timezone else wall
                if np.isfinite(
                    seconds := float(
                        np.where(np.isnan(parts.offset), local, wall - parts.offset)[0]
                    )
                ):
                    return seconds
        form = (
            "a date such as 2024-03-01 14:30" if self.dated else "a number, as the log's times are"
        )
        raise InputError(f"{place}: {value!r} is not a time of this log. Give {form}.")


def _localised(wall: Floats, timezone: str, first: bool) -> Floats:
    """NaN for a time that the clocks skipped. Of one that they showed twice, the first or the second."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"There is no time zone {timezone!r}. Give a name such as Europe/Warsaw."
        ) from None
    naive = pd.DatetimeIndex(pd.to_datetime(np.floor(wall), unit="s"))
    aware = naive.tz_localize(zone, ambiguous=np.full(wall.size, first), nonexistent="NaT")
    return wall + (aware.tz_convert(None) - naive).total_seconds().to_numpy()


def is_time_of_day(table: Table, column: str) -> bool:
    cells = sample(table, column)
    return bool(
        cells[cells != ""]
        .str.fullmatch(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?|0([.,]\d+)?")
        .mean()
        > 0.9
    )


class Clock:
    """Reads all the columns of moments together, so that they share a date order and an axis."""

    def __init__(
        self, table: Table, reading: Reading, unit: str, unit_is_certain: bool, unit_is_stated: bool
    ) -> None:
        self.table, self.reading, self.unit = table, reading, unit
        self.unit_is_certain, self.unit_is_stated = unit_is_certain, unit_is_stated
        self.axis = Axis(SECONDS[unit])
        self.zoned = self.unzoned = (
            False  # whether any time has had an offset, and whether any has lacked one
        )

    def read(self, wanted: Sequence[Moments], units: Ints) -> list[Floats]:
        """Seconds for each column; NaN for an open end."""
        columns = list(dict.fromkeys(moments.date or moments.column for moments in wanted))
        numbers = {
            column: read_numbers(self.table, column, self.reading.decimal)
            for column in columns
            if self._is_numeric(column)
        }
        if len(numbers) == len(columns) and (
            axis := self._numeric_axis(np.concatenate(list(numbers.values())), columns[0])
        ):
            self.axis, unset = axis, np.nan if axis.zero else 0.0
            read = {
                c: (self._snapped(values * axis.scale + axis.zero), np.full(values.size, unset))
                for c, values in numbers.items()
            }
        else:
            read = self._written(columns)
        found: list[Floats] = []
        for moments in wanted:
            wall, offset = read[moments.date or moments.column]
            if moments.date:
                wall = wall + self._time_of_day(moments.column)
                if found and moments.date == wanted[0].date:  # a stay that runs past midnight
                    wall += DAY * (
                        wall < read[moments.date][0] + self._time_of_day(wanted[0].column)
                    )
            self._require_readable(wall, moments)
            wall = self._within_reason(wall, moments) if self.axis.dated else wall
            found.append(self._in_utc(wall, offset, moments, units, found[0] if found else None))
        return found

    def _is_numeric(self, column: str) -> bool:
        cells = sample(self.table, column)
        cells = cells[~cells.isin(_OPEN_WORDS)]
        looks = cells.str.fullmatch("[-+]?[\\d.,' \u00a0\u202f]+(e[-+]?\\d+)?") & ~cells.str.match(
            r"\d{1,4}\. ?\d\d?\. ?\d"
        )
        return "%" not in (self.reading.time_format or "") and (cells.empty or looks.mean() >= 0.5)

    def _numeric_axis(self, values: Floats, column: str) -> Axis | None:
        """None if the numbers are dates without separators, such as 20240301."""
        values, asked, account = (
            values[np.isfinite(values)],
            self.reading.time_format,
            self.table.account,
        )
        low, high = (values.min(), values.max()) if values.size else (0, 0)
        free, zone = asked is None and not self.unit_is_certain, self.reading.timezone
        if (
            free
            and (values % 1 == 0).all()
            and any(1.97e7 * 10**d < low <= high < 2.1e7 * 10**d for d in (0, 4, 6))
        ):
            days = np.unique(values // 10 ** (len(str(int(low))) - 8))
            if all(np.isfinite(dates.day_number(str(int(day)), "ymd")) for day in days[:1000]):
                return None
        for name, scale in _EPOCH_SCALES.items():
            fits = _EPOCH_RANGE[0] < low * scale <= high * scale < _EPOCH_RANGE[1]
            if (fits and asked != "number" and (free or asked or scale == SECONDS[self.unit])) or (
                asked == "epoch" and high < 1e10
            ):
                account.choices["times"] = f"{name} since 1970"
                return Axis(scale, 0.0, True, timezone=zone)
        could_be_serials = free and EXCEL_RANGE[0] < low <= high < EXCEL_RANGE[1]
        serials = asked == "excel" or (
            could_be_serials and (not self.unit_is_stated or self.unit == "d" or (values % 1).any())
        )
        if could_be_serials:
            taken, other = (
                ("Excel dates, in days", "number")
                if serials
                else (f"plain numbers in {self.unit}", "excel")
            )
            account.warn(
                "time-format",
                f"The times in {column!r} were read as {taken}. If that is wrong, give --time-format {other}.",
            )
        account.choices["times"] = "Excel serial dates" if serials else f"numbers, in {self.unit}"
        return Axis(DAY, _EXCEL_ZERO, True, timezone=zone) if serials else Axis(SECONDS[self.unit])

    def _snapped(self, seconds: Floats) -> Floats:
        """A serial date holds whole seconds only to within its last digit."""
        whole = seconds.round()
        return whole if self.axis.zero and not (np.abs(seconds - whole) > 0.05).any() else seconds

    def _written(self, columns: list[str]) -> dict[str, tuple[Floats, Floats]]:
        """Wall-clock seconds, and their offsets from UTC."""
        read = {column: found for column in columns if (found := self._typed(column)) is not None}
        parts = {
            column: dates.split_moments(self.table.text(column))
            for column in columns
            if column not in read
        }
        order = self._date_order(parts)
        for column, part in parts.items():
            read[column] = (
                np.array([dates.day_number(date, order) for date in part.dates])[part.date_of] * DAY
                + part.seconds,
                part.offset,
            )
        self.axis = Axis(0.0, 0.0, True, order, self.reading.timezone)
        return read

    def _typed(self, column: str) -> tuple[Floats, Floats] | None:
        """A column that already holds moments, is strict ISO 8601, or has a stated pattern."""
        cells, pattern = self.table.cells[column], self.reading.time_format or ""
        if "%" in pattern:
            try:
                cells = pd.to_datetime(
                    self.table.text(column), format=pattern, errors="coerce", utc="%z" in pattern
                )
            except ValueError as error:
                raise InputError(
                    f"--time-format {pattern!r}: {error}. Give one such as %d/%m/%Y %H:%M."
                ) from None
        elif (
            not pd.api.types.is_datetime64_any_dtype(cells)
            and (cells := dates.strict_iso(self.table.text(column))) is None
        ):
            return None
        aware = cells.dt.tz is not None
        naive = (cells.dt.tz_convert(None) if aware else cells).to_numpy("datetime64[us]")
        seconds = (naive - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        return seconds, np.full(seconds.size, 0.0 if aware else np.nan)

    def _date_order(self, parts: dict[str, dates.Parts]) -> str:
        written = sorted({date for part in parts.values() for date in part.dates if date})
        orders = (
            [self.reading.date_order] if self.reading.date_order else dates.possible_orders(written)
        )
        if len(orders) > 1:
            for column, part in parts.items():
                one, other = (
                    [dates.day_number(date, order) for date in part.dates] for order in orders[:2]
                )
                if (unclear := (np.abs(np.subtract(one, other)) > 0)[part.date_of]).any():
                    cure = (
                        "No date in the log settles it. Give "
                        f"{' or '.join(f'--date-order {order}' for order in orders)}."
                    )
                    self.table.refuse(
                        unclear, column, "could be read with the day or the month first", cure
                    )
        if swapped := dates.half_converted(written, orders[0]):
            column, part = next(
                (column, part) for column, part in parts.items() if swapped in part.dates
            )
            self.table.refuse(
                part.date_of == part.dates.index(swapped),
                column,
                "may have its day and month swapped: only the days up to the 12th are in that form, as when a "
                "spreadsheet expects the other order",
                "Use the original file, or write all the dates in one form.",
            )
        year_first = all(date[:4].isdigit() for date in written)
        self.table.account.choices["date order"] = dates.ORDERS["ymd" if year_first else orders[0]]
        return self.reading.date_order or ("ymd" if year_first else orders[0])

    def _time_of_day(self, column: str) -> Floats:
        text = self.table.text(column)
        parts = dates.split_moments(text)
        seconds = np.where(
            np.array([date == "" for date in parts.dates])[parts.date_of], parts.seconds, np.nan
        )
        fraction = (
            text.where(text.str.fullmatch(r"0([.,]\d+)?"))
            .str.replace(",", ".")
            .astype(float)
            .to_numpy()
        )
        return np.where(
            text == "", np.nan, np.where(np.isnan(fraction), seconds, (fraction * DAY).round())
        )

    def _require_readable(self, wall: Floats, moments: Moments) -> None:
        if not (bad := ~np.isfinite(wall)).any():
            return
        if moments.may_be_open:
            bad &= ~self.table.text(moments.column).str.casefold().isin(_OPEN_WORDS).to_numpy(bool)
        if bad.any():
            at_fault = (
                moments.date
                if moments.date and np.isfinite(self._time_of_day(moments.column)[bad.argmax()])
                else moments.column
            )
            cure = _HOW_TO_WRITE
            if not self.table.text(at_fault).iloc[bad.argmax()]:
                cure = (
                    f"Fill it in, or give --fill-down {at_fault!r} if it means the same as above."
                )
            elif not moments.date and is_time_of_day(self.table, at_fault):
                cure = "Name the column of its dates with --date; or, if it is a length of time, give it as --duration."
            self.table.refuse(bad, at_fault, "is not a time", cure)

    def _within_reason(self, wall: Floats, moments: Moments) -> Floats:
        """Databases write an open end as the turn of a far year, such as 9999-12-31. Any other far date is a slip."""
        if not (far := (wall < _SOUND_YEARS[0]) | (wall > _SOUND_YEARS[1])).any():
            return wall
        before, after = (
            (wall[far] // DAY + shift).astype("datetime64[D]").astype("datetime64[Y]")
            for shift in (-1, 2)
        )
        placeholder = far.copy()
        placeholder[far] = moments.may_be_open & (after > before)
        if (
            odd := (far & ~placeholder) & ((wall < _WIDEST_YEARS[0]) | (wall > _WIDEST_YEARS[1]))
        ).any():
            self.table.refuse(
                odd, moments.date or moments.column, "is centuries away", "Correct its year."
            )
        if placeholder.any():
            example = self.table.text(moments.date or moments.column).iloc[placeholder.argmax()]
            self.table.account.choices["open ends"] = f"dates such as {example}"
        return np.where(placeholder, np.nan, wall)

    def _in_utc(
        self, wall: Floats, offset: Floats, moments: Moments, units: Ints, starts: Floats | None
    ) -> Floats:
        zone, local = self.reading.timezone, np.isnan(offset) & np.isfinite(wall)
        self.zoned |= bool((~np.isnan(offset) & np.isfinite(wall)).any())
        self.unzoned |= bool(local.any())
        if zone is None:
            if self.zoned and self.unzoned:
                odd = local if local.any() else np.isfinite(wall)
                self.table.refuse(
                    odd,
                    moments.column,
                    "does not say its time zone as other times do",
                    "Give --timezone, such as Europe/Warsaw or UTC.",
                )
            return np.where(local, wall, wall - offset)
        self.table.account.choices["time zone"] = zone
        first, second = (
            _localised(np.where(local, wall, 0.0), zone, which) for which in (True, False)
        )
        if (skipped := local & np.isnan(first)).any():
            self.table.refuse(
                skipped,
                moments.column,
                f"did not exist in {zone}, as the clocks went forward",
                "Correct it, or check --timezone.",
            )
        twice = local & (first != second)
        later = _after_the_change(wall, twice, units) | (
            first < starts if starts is not None else False
        )
        if twice.any():
            self.table.account.warn(
                "repeated-hour",
                f"{counted(twice.sum(), 'time')} in {moments.column!r} fell in the hour that the clocks showed twice. "
                "Each was taken as the first, unless the order of the rows showed otherwise.",
            )
        return np.where(local, np.where(later, second, first), wall - offset)


def _after_the_change(wall: Floats, twice: Bools, units: Ints) -> Bools:
    """Within a unit's repeated hour, the rows from the one at which the wall clock steps back."""
    later = np.zeros(wall.size, bool)
    if twice.any():
        forward = pd.Series(wall).groupby(units).diff().median() >= 0
        rows = pd.DataFrame({"wall": wall, "unit": units, "day": wall // DAY})[twice][
            :: 1 if forward else -1
        ]
        night = [rows["unit"], rows["day"]]
        later[rows.index] = (rows["wall"].groupby(night).diff() < 0).groupby(night).cummax()
    return later
