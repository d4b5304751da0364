"""Times and lengths whose meaning lies in a neighbouring column, or in their header."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError, counted
from bayes_smp.reading.clock import EXCEL_RANGE, is_time_of_day
from bayes_smp.reading.columns import NO_COLUMN, sample
from bayes_smp.reading.headers import USUAL_NAMES, header_unit, plain
from bayes_smp.reading.numbers import read_durations, read_numbers
from bayes_smp.reading.tables import Table
from bayes_smp.studies.schema import Reading
from bayes_smp.timeunits import SECONDS, UNIT_OF

_HALF_DAY = r"[ap]\.?m\.?"
_OF_AN_END = re.compile(
    r"\b(end|ended|finish|finished|stop|restored|repaired|complet\w+|closed|back|up|resolved)\b"
)


def _filled(table: Table, column: str) -> pd.Series:
    cells = sample(table, column)
    return cells[cells != ""]


def _all_match(table: Table, column: str, pattern: str) -> bool:
    cells = _filled(table, column)
    return bool(len(cells) and cells.str.fullmatch(pattern).all())


def _with(table: Table, column: str, cells: pd.Series, how: str) -> Table:
    table.account.choices[f"column {column!r}"] = how
    return replace(table, cells=table.cells.assign(**{column: cells}))


def qualified(table: Table, reading: Reading) -> Table:
    """The table with each column of times or lengths written so that it can be read alone."""
    columns = table.account.columns
    for role in ("start", "end"):
        if role in columns and "date" in columns and not reading.time_format:
            table = _with_colons(table, columns[role], columns["date"], reading)
        if role in columns:
            table = _with_half_day(table, columns[role])
    if "end" in columns and "end_date" not in columns and reading.end_date != NO_COLUMN:
        _find_end_date(table)
    if "start" in columns and "date" in plain(columns["start"]).split() and not reading.time_format:
        _refuse_packed_dates(table, columns["start"])
    return _whole_duration(table, columns["duration"], reading) if "duration" in columns else table


def _with_colons(table: Table, column: str, date: str, reading: Reading) -> Table:
    """Beside a date, 0630 and 6.30 are times of day."""
    if is_time_of_day(table, column) or not _all_match(table, column, r"\d+([.,h]\d+)?"):
        return table
    text = table.text(column)
    if _all_match(table, column, r"([01]?\d|2[0-4])[.,h][0-5]\d"):
        clock, sure = (
            text.str.replace(r"[.,h]", ":", regex=True),
            text.str.contains(r"^0\d|h").any(),
        )
    elif (largest := np.nanmax(read_numbers(table, column, reading.decimal), initial=0)) <= 24:
        raise InputError(
            f"{table.account.source}: beside the dates in {date!r}, the numbers in {column!r} could be hours of the "
            f"day or lengths of time. Write times of day like 06:30, or give --duration {column!r}."
        )
    elif largest <= 2400 and _all_match(table, column, r"\d|\d{0,2}[0-5]\d"):
        padded = text.str.pad(4, fillchar="0")
        clock, sure = (
            (padded.str[:2] + ":" + padded.str[2:]).mask(text == "", ""),
            text.str.match(r"0\d").any(),
        )
    else:
        if (
            largest < EXCEL_RANGE[0]
        ):  # larger numbers are whole moments: Excel serials or epoch times
            table.account.warn(
                "unused-column",
                f"The times are the plain numbers in {column!r}, and {date!r} was not used. If those numbers are "
                f"lengths, give --duration {column!r}; if they are the clock, --date none says so.",
            )
        return table
    if not sure:
        table.account.warn(
            "time-format",
            f"The numbers in {column!r} were read as times of day, such as {clock[clock != ''].iloc[0]}. If they are "
            f"lengths of time, give --duration {column!r}.",
        )
    return _with(table, column, clock, "hours and minutes of the day")


def _with_half_day(table: Table, column: str) -> Table:
    """The next column may say AM or PM."""
    following = list(table.cells.columns[table.cells.columns.get_loc(column) + 1 :][:1])
    if not (
        following and following[0] in table.spare and _all_match(table, following[0], _HALF_DAY)
    ):
        return table
    if not _all_match(table, column, r"(.*\D)?(0?\d|1[0-2]):\d\d(:\d\d)?"):
        return table
    joined = (table.text(column) + " " + table.text(following[0])).str.strip()
    return _with(table, column, joined, f"with AM or PM from {following[0]!r}")


def _find_end_date(table: Table) -> None:
    """An end that is only a time of day would otherwise be taken to fall within a day of its start."""
    columns = table.account.columns
    if "date" not in columns or not is_time_of_day(table, columns["end"]):
        return
    for header in table.spare:
        if _all_match(table, header, r"\d{1,4}[-./ ]\w{1,9}[-./ ]\d{1,4}\.?([t ]00:00(:00)?)?"):
            if _OF_AN_END.search(plain(header)):
                columns["end_date"] = header
                return
            if (table.text(header) != table.text(columns["date"])).any():
                table.account.warn(
                    "unused-column",
                    f"Each row was taken to end within a day of its start. If {header!r} is the date of its end, "
                    "give it as --end-date; if not, --end-date none says so.",
                )


def _refuse_packed_dates(table: Table, column: str) -> None:
    if _all_match(table, column, r"\d{6}"):
        table.refuse(
            (table.text(column) != "").to_numpy(bool),
            column,
            "could be a date in several orders",
            "Give its pattern, such as --time-format %y%m%d, or --time-format number.",
        )


def _whole_duration(table: Table, column: str, reading: Reading) -> Table:
    """A length whose unit has a column, one that is spread over columns, or one in minutes and seconds."""
    if re.search(r"(?<![:a-z])(mm?|min):(ss?|sec)\b", column.casefold()):
        text = table.text(column).str.replace(
            r"^(\d+):(\d\d(?:\.\d+)?)$", r"\1 min \2 s", regex=True
        )
        return _with(table, column, text, "minutes and seconds")
    if not _all_match(table, column, r"[\d.,]+"):
        return table
    for header in table.spare:
        if (
            len(words := _filled(table, header))
            and words.isin(UNIT_OF).all()
            and (words.str.len() > 1).any()
        ):
            unit = (
                table.text(header)
                .str.casefold()
                .map(UNIT_OF)
                .map(SECONDS)
                .to_numpy(float, na_value=np.nan)
            )
            numbers = read_numbers(table, column, reading.decimal)
            if (bare := np.isnan(unit) & ~np.isnan(numbers)).any():
                table.refuse(bare, header, "is not a unit of time", "Write one such as h or min.")
            return _in_seconds(table, column, numbers * unit, f"in the unit that {header!r} gives")
    return table if reading.duration else _added_up(table, column, reading)


def _added_up(table: Table, column: str, reading: Reading) -> Table:
    """'Hours' and 'Minutes' are parts of one length, unless they give the same length twice."""
    parts = [h for h in (column, *table.spare) if header_unit(h) and plain(h) == plain(column)]
    if plain(column) in UNIT_OF:
        parts = [h for h in (column, *table.spare) if header_unit(h) and plain(h) in UNIT_OF]
    parts = [
        h
        for h in parts
        if header_unit(h) in ("d", "h", "min", "s") and plain(h) not in ("day", "hour", "minute")
    ]
    if len(parts) < 2:
        return table
    units = np.array([SECONDS[str(header_unit(h))] for h in parts])
    seconds = np.array([read_numbers(table, h, reading.decimal) for h in parts]) * units[:, None]
    if (np.nan_to_num(seconds[units < units.max()]) >= units.max()).any() or (
        seconds / units[:, None] % 1 > 0
    ).any():
        return table
    total = np.where(np.isnan(seconds).all(axis=0), np.nan, np.nansum(seconds, axis=0))
    return _in_seconds(table, column, total, f"the sum of {', '.join(map(repr, parts))}")


def _in_seconds(table: Table, column: str, seconds: Floats, how: str) -> Table:
    if (bad := np.isnan(seconds) & (table.text(column) != "").to_numpy(bool)).any():
        table.refuse(bad, column, "is not a duration", "Write a number.")
    return _with(table, column, pd.Series(pd.to_timedelta(seconds, unit="s")), how)


def check_stated_lengths(table: Table, lengths: Floats, reading: Reading) -> None:
    """A column of lengths beside a start and an end is not used, so it must not tell another story."""
    for header in table.spare:
        if any(plain(header) in tier for tier in USUAL_NAMES["duration"]):
            with suppress(InputError):  # then it is no column of lengths
                _compare_lengths(table, header, lengths, reading)


def _compare_lengths(table: Table, header: str, lengths: Floats, reading: Reading) -> None:
    aside = replace(table, account=replace(table.account, choices=dict(table.account.choices)))
    gaps = []
    for unit in [named] if (named := header_unit(header)) else ["s", "min", "h", "d"]:
        gap = np.abs(read_durations(aside, header, SECONDS[unit], reading.decimal, True) - lengths)
        gaps.append(
            np.where(gap > np.maximum(0.05 * lengths, min(max(SECONDS[unit], 60), 3600)), gap, 0)
        )
    gap = min(gaps, key=np.count_nonzero)
    if gap.sum() > 0.05 * np.nansum(lengths):
        table.account.warn(
            "unused-column",
            f"{header!r} disagrees with the start and the end in {counted(np.count_nonzero(gap), 'row')}, most at "
            f"{table.place(int(gap.argmax()))}. The start and the end were used; to use it instead, give --duration "
            f"{header!r}.",
        )
