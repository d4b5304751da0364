"""Keeping the rows that meet the user's conditions. A condition is parsed, and never evaluated."""

import operator
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option, unlisted
from bayes_smp.data.reading.cell_values import key, read_numbers, written_seconds
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.data.reading.times import read_written
from bayes_smp.errors import InputError, suggest
from bayes_smp.study.schema import Reading

ANY = "*"  # COLUMN=* keeps every row, and says that the column is no reason to doubt one
_SIGNS = re.compile(r"!=|>=|<=|==|=|>|<")
_COMPARISONS = {">": operator.gt, "<": operator.lt, ">=": operator.ge, "<=": operator.le}


class _Condition(NamedTuple):
    column: str
    sign: str
    value: str
    place: str  # the setting as the user gave it


def matching_rows(table: Table, reading: Reading) -> Table:
    """Keep the rows that meet every condition of `where`, and count the others."""
    conditions = [_parsed(text, table) for text in reading.where]
    for text, condition in zip(reading.where, conditions, strict=True):
        keeps_all = (condition.sign, condition.value) == ("=", ANY)
        if keeps_all and not (table.text(condition.column) == ANY).any():
            continue
        if condition.sign in _COMPARISONS:
            kept = _compared(table, condition, reading)
        elif condition.sign == "!=":
            kept = ~_among_values(table, condition)
        else:
            kept = _among_values(table, condition)
        if not kept.any():
            values = table.text(condition.column).unique().tolist()
            raise InputError(
                f"{table.source}: {condition.place} leaves no rows. "
                f"{suggest(condition.value, values)}"
            )
        table.notes.count(f"left out, as not {text}", (~kept).sum())
        if not kept.all():
            _warn_if_changes_are_lost(table, condition, reading)
        table = table[kept]
    return table


def columns_tested(table: Table, reading: Reading) -> list[str]:
    """List the headers that the conditions are about."""
    return [_parsed(text, table).column for text in reading.where]


def _warn_if_changes_are_lost(table: Table, condition: _Condition, reading: Reading) -> None:
    """Where a row lasts until the next, leaving out a state gives its time to the one before."""
    is_of_states = folded(reading.state) == folded(condition.column)
    has_ends = {reading.end, reading.duration} - {None, "none"}
    if is_of_states and not has_ends and not reading.up_state:
        table.notes.warn(
            "changes-left-out",
            f"{condition.place} leaves out rows by their state. If each row lasts until the next, "
            "their time now counts for the state before them. To leave out that time, give "
            f"{option('unobserved')} instead.",
        )


def _parsed(text: str, table: Table) -> _Condition:
    """Split a condition at the sign that follows a header. A header may hold signs of its own."""
    place = option("where", text)
    signs = list(_SIGNS.finditer(text))
    if not signs:
        raise InputError(
            f"{place}: this is not a condition. Write COLUMN=A,B, COLUMN!=A, COLUMN>N or COLUMN<N."
        )
    headers = {folded(header) for header in table.cells.columns}
    sign = next((each for each in signs if folded(text[: each.start()]) in headers), signs[0])
    return _Condition(
        column=find_header(table, text[: sign.start()].strip(), "where"),
        sign=sign[0],
        value=text[sign.end() :].strip(),
        place=place,
    )


def _among_values(table: Table, condition: _Condition) -> Bools:
    """Mark the cells that hold one of the values, whatever its case. 0.50 is the same as 0.5."""
    codes, distinct = pd.factorize(table.text(condition.column))
    cells = pd.Series([key(cell) for cell in distinct.tolist()], dtype=object)
    numbers = pd.to_numeric(cells.where(cells.str.contains(".", regex=False)), errors="coerce")
    values = [key(value) for value in unlisted(condition.value) or [""]]
    if condition.value.endswith(","):
        values.append("")
    if (cells == key(condition.value)).any():  # A value that holds a comma wins over a list.
        values = [key(condition.value)]
    found = np.zeros(len(cells), bool)
    absent = []
    for value in values:
        same = ((cells == value) | (numbers == _as_number(value))).to_numpy(bool)
        if value and not same.any():
            absent.append(value)
        found |= same
    if absent:
        table.notes.warn(
            "unmatched-value",
            f"{condition.place}: no row has {absent[0]!r} in {condition.column!r}. "
            f"{suggest(absent[0], distinct.tolist())}",
        )
    return found[codes]


def _as_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _compared(table: Table, condition: _Condition, reading: Reading) -> Bools:
    """Compare the cells with a number, a length of time or a date. An empty cell never matches."""
    if np.isfinite(bound := _as_number(condition.value)):
        kind = "a number"
        values = _numbers(table, condition.column, reading)
    elif np.isfinite(bound := written_seconds(condition.value)):
        kind = "a length of time with its unit"
        codes, distinct = pd.factorize(table.text(condition.column))
        values = np.array([written_seconds(cell) for cell in distinct.tolist()])[codes]
    elif re.match(r"\d{4}-\d\d-\d\d", condition.value):
        kind = "a date"
        values, bound = _moments(table, condition, reading)
    else:
        raise InputError(
            f"{condition.place}: {condition.value!r} cannot be compared. Give a number such as "
            "2.5, a length such as 10min, or a date such as 2024-03-01."
        )
    unread = np.isnan(values)
    if unread.any():
        unread &= ~table.text(condition.column).str.casefold().isin(OPEN_WORDS).to_numpy(bool)
    if unread.any():
        table.refuse_column(
            unread,
            condition.column,
            f"is not {kind}, which {condition.place} needs",
            "Correct the cell, or write the condition as the cells are written.",
        )
    return np.asarray(_COMPARISONS[condition.sign](values, bound))


def _numbers(table: Table, column: str, reading: Reading) -> Floats:
    if table.cells[column].dtype.kind in "mM":  # Typed times are not plain numbers.
        return np.full(len(table), np.nan)
    return read_numbers(table, column, reading.decimal)


def _moments(table: Table, condition: _Condition, reading: Reading) -> tuple[Floats, float]:
    """Return the cells and the bound as seconds. Times without an offset share one wall clock."""
    axis, columns = read_written(table, [condition.column], reading)
    wall, offset = columns[condition.column]
    if np.isnan(offset).all():
        on_the_wall = replace(axis, timezone=None)
        return wall, on_the_wall.moment(condition.value, condition.place)
    return wall - np.nan_to_num(offset), axis.moment(condition.value, condition.place)
