"""Times whose meaning lies in a neighbouring column, or in their header."""

import re

import numpy as np

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.clock import is_time_of_day
from bayes_smp.data.reading.headers import plain
from bayes_smp.data.reading.numbers import read_numbers
from bayes_smp.data.reading.roles.columns import NO_COLUMN, Columns
from bayes_smp.data.reading.roles.length_columns import with_whole_lengths
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.times import EXCEL_RANGE
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading

_HALF_DAY = r"[ap]\.?m\.?"
_TWELVE_HOUR_TIME = r"(.*\D)?(0?\d|1[0-2]):\d\d(:\d\d)?"
_BARE_DATE = r"\d{1,4}[-./ ]\w{1,9}[-./ ]\d{1,4}\.?([t ]00:00(:00)?)?"
_OF_AN_END = re.compile(
    r"\b(end|ended|finish|finished|stop|restored|repaired|complet\w+|closed|back|up|resolved)\b"
)


def qualified(table: Table, columns: Columns, reading: Reading) -> tuple[Table, Columns]:
    """Rewrite each column of times or lengths so that it can be read alone."""
    for role in ("start", "end"):
        if role not in columns:
            continue
        if "date" in columns and not reading.time_format:
            table = _with_colons(table, columns[role], columns["date"], reading)
        table = _with_half_day(table, columns[role], columns.spare(table))
    if "end" in columns and "end_date" not in columns and reading.end_date != NO_COLUMN:
        columns = _with_end_date(table, columns)
    if "start" in columns and "date" in plain(columns["start"]).split() and not reading.time_format:
        _refuse_packed_dates(table, columns["start"])
    if "duration" in columns:
        table = with_whole_lengths(table, columns, reading)
    return table, columns


def _with_colons(table: Table, column: str, date: str, reading: Reading) -> Table:
    """Rewrite 0630 and 6.30 as 06:30, since beside a date they are times of day."""
    if is_time_of_day(table, column) or not table.all_match(column, r"\d+([.,h]\d+)?"):
        return table
    text = table.text(column)
    as_lengths = option("duration", column)
    if table.all_match(column, r"([01]?\d|2[0-4])[.,h][0-5]\d"):
        clock = text.str.replace(r"[.,h]", ":", regex=True)
        sure = text.str.contains(r"^0\d|h").any()
    elif (largest := np.nanmax(read_numbers(table, column, reading.decimal), initial=0)) <= 24:
        raise InputError(
            f"{table.source}: beside the dates in {date!r}, the numbers in {column!r} could be "
            "hours of the day or lengths of time. Write times of day like 06:30, or give "
            f"{as_lengths}."
        )
    elif largest <= 2400 and table.all_match(column, r"\d|\d{0,2}[0-5]\d"):
        padded = text.str.pad(4, fillchar="0")
        clock = (padded.str[:2] + ":" + padded.str[2:]).mask(text == "", "")
        sure = text.str.match(r"0\d").any()
    else:
        if largest < EXCEL_RANGE[0]:  # Larger numbers are Excel serials or epoch times.
            table.notes.warn(
                "unused-column",
                f"The times are the plain numbers in {column!r}, and {date!r} was not used. If "
                f"those numbers are lengths, give {as_lengths}; if they are the clock, "
                f"{option('date', NO_COLUMN)} says so.",
            )
        return table
    if not sure:
        example = clock[clock != ""].iloc[0]
        table.notes.warn(
            "time-format",
            f"The numbers in {column!r} were read as times of day, such as {example}. If they are "
            f"lengths of time, give {as_lengths}.",
        )
    return table.rewritten(column, clock, "hours and minutes of the day")


def _with_half_day(table: Table, column: str, spare: list[str]) -> Table:
    """Join the next column to this one, if it says AM or PM."""
    headers = list(table.cells.columns)
    if column == headers[-1]:
        return table
    following = headers[headers.index(column) + 1]
    says_half = following in spare and table.all_match(following, _HALF_DAY)
    if not (says_half and table.all_match(column, _TWELVE_HOUR_TIME)):
        return table
    joined = (table.text(column) + " " + table.text(following)).str.strip()
    return table.rewritten(column, joined, f"with AM or PM from {following!r}")


def _with_end_date(table: Table, columns: Columns) -> Columns:
    """Find the date of an end that is only a time of day.

    Without one, each row is taken to end within a day of its start.
    """
    if "date" not in columns or not is_time_of_day(table, columns["end"]):
        return columns
    for header in columns.spare(table):
        if not table.all_match(header, _BARE_DATE):
            continue
        if _OF_AN_END.search(plain(header)):
            return columns.with_role("end_date", header)
        if (table.text(header) != table.text(columns["date"])).any():
            table.notes.warn(
                "unused-column",
                f"Each row was taken to end within a day of its start. If {header!r} is the date "
                f"of its end, give it as {option('end_date')}; if not, "
                f"{option('end_date', NO_COLUMN)} says so.",
            )
    return columns


def _refuse_packed_dates(table: Table, column: str) -> None:
    if table.all_match(column, r"\d{6}"):
        table.refuse(
            (table.text(column) != "").to_numpy(bool),
            column,
            "could be a date in several orders",
            f"Give its pattern, such as {option('time_format', '%y%m%d')}, or "
            f"{option('time_format', 'number')}.",
        )
