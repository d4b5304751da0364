"""Cells as numbers and as durations."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import spelled_seconds
from bayes_smp.data.reading.tables import Table

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_NUMBER_LIKE = r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?"
_LARGEST_LENGTH = 1e300  # which stays finite in seconds, whatever its unit
_SPACER = "[ \u00a0\u202f'’]"  # between thousands
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|\.(?=\d+:\d+:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
)
_ISO_PERIOD = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_EXCEL_DAY = re.compile(r"(1899-12-3[01]|190\d-\d\d-\d\d)[t ]?(.*)")


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def _decimal_mark(table: Table, column: str, text: pd.Series) -> str:
    """Find the decimal mark from the whole column. A value such as 1,234 does not show it."""
    shown = {
        mark: text.str.contains(rf"\{mark}\d*(?:[eE][-+]?\d+)?$")
        & ~text.str.fullmatch(_grouped(mark))
        for mark in ".,"
    }
    if shown["."].any() and shown[","].any():
        rarer = min(shown.values(), key=lambda found: found.sum()).to_numpy(bool)
        # Both are plainly decimal marks, unless some value could also be grouped in thousands.
        if (text.str.fullmatch(_grouped(".")) | text.str.fullmatch(_grouped(","))).any():
            table.refuse(
                rarer, column, "has another decimal mark than the rest", "Use one mark throughout."
            )
        return ".,"
    for mark, other in (".,", ",."):
        if shown[mark].any() or text.str.fullmatch(rf"[-+]?\d{{1,3}}(\{other}\d{{3}}){{2,}}").any():
            return mark
    european = table.separator == ";"
    unclear = text.str.fullmatch(_grouped(",")) | (
        text.str.fullmatch(_grouped(".")) & european & text.str.fullmatch(r"\d+").any()
    )
    if unclear.any() and not (european and text[text != ""].str.contains(",", regex=False).all()):
        # A file with semicolons between its cells has them because its commas are decimal.
        settings = {"decimal": "comma"} if european else None
        table.refuse(
            unclear.to_numpy(bool),
            column,
            "could hold a decimal mark or a thousands mark",
            f"Give {option('decimal', 'point')} or {option('decimal', 'comma')}.",
            settings=settings,
        )
    return "," if unclear.any() else "."


def read_numbers(table: Table, column: str, decimal: str | None) -> Floats:
    """Read a column of numbers, with NaN where a cell is none."""
    cells = table.cells[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan)
    text = table.figures(column).str.replace("−", "-", regex=False)
    text = text.mask(
        text.str.match(rf"[-+]?\d{{1,3}}({_SPACER}\d{{3}})+([.,]|$)"),
        text.str.replace(_SPACER, "", regex=True),
    )
    text = text.where(
        text.str.fullmatch(_NUMBER_LIKE) & ~text.str.fullmatch(r"\d{1,4}\.\d\d?\.\d+\.?"), ""
    )
    mark = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(table, column, text)
    if "," in mark:
        table.notes.chose("decimal mark", "comma" if mark == "," else "point or comma")
    if len(mark) == 1:
        other = "." if mark == "," else ","
        text = text.mask(
            text.str.match(rf"{_grouped(other)}(\{mark}|$)"),
            text.str.replace(other, "", regex=False),
        )
        text = text.mask(text.str.contains(other, regex=False), "")
    text = text.str.replace(",", ".", regex=False).str.removeprefix("+")
    return (
        text.where(text.str.fullmatch(_NUMBER))
        .astype("float64[pyarrow]")
        .to_numpy(float, na_value=np.nan)
    )


def written_seconds(text: str) -> float:
    """Return the seconds in a written length of time, or NaN.

    The forms are 1:30:00, 36:15 (hours and minutes), '2 days 01:00:00', '2h 15m' and PT2H15M.
    """
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.casefold())
    if text.startswith("-"):
        return -written_seconds(text[1:])
    # A spreadsheet may show a duration of over a day as a date.
    if found := _EXCEL_DAY.fullmatch(text):
        days = max((pd.Timestamp(found[1]) - pd.Timestamp("1899-12-31")).days, 0)
        days += days >= 60  # Excel counts a 29 February 1900
        return 86400 * days + written_seconds(found[2] or "0:00")
    if found := _CLOCK.fullmatch(text):
        return float(np.dot([float(part or 0) for part in found.groups()], [86400, 3600, 60, 1]))
    text = re.sub(r"^(\d+ ?h ?[0-5]\d)$", r"\1m", text)
    if found := _ISO_PERIOD.fullmatch(text):
        text = found[1] + (found[2] or "")
    seconds = spelled_seconds(text)
    return np.nan if seconds is None else seconds


class Lengths(NamedTuple):
    """A column of lengths of time. An empty cell is NaN."""

    values: Floats  # plain numbers, or seconds where the cell gives its own unit
    is_plain: Bools

    def in_seconds(self, unit_seconds: float) -> Floats:
        """Return the lengths in seconds, given the unit of the plain numbers."""
        return np.where(self.is_plain, self.values * unit_seconds, self.values)


def read_lengths(table: Table, column: str, decimal: str | None, *, may_be_blank: bool) -> Lengths:
    """Read a column of lengths of time, and refuse any cell that is not one."""
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        values = cells.dt.total_seconds().to_numpy(float)
        is_plain = np.zeros(values.size, bool)
    else:
        values = read_numbers(table, column, decimal).copy()
        is_plain = ~np.isnan(values)
        if not is_plain.all():
            codes, written = pd.factorize(table.figures(column)[~is_plain])
            seconds = np.array([written_seconds(text) for text in written.tolist()])
            values[~is_plain] = seconds[codes]
            if written.str.fullmatch(r"\d+:\d\d").any():
                table.notes.chose("durations such as 36:15", "hours and minutes")
    bad = ~(np.abs(values) < _LARGEST_LENGTH)
    if may_be_blank and bad.any():
        bad &= (table.text(column) != "").to_numpy(bool)
    if bad.any():
        table.refuse(
            bad, column, "is not a duration", "Write a number, or text such as 1:30:00 or 2h 15m."
        )
    if (negative := values < 0).any():
        table.refuse(negative, column, "is a negative duration", "Correct it, or delete the row.")
    return Lengths(values, is_plain)
