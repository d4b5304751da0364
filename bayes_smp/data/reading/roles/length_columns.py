"""Columns of lengths of time whose meaning depends on other columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading.headers import header_unit, is_usual_name, plain
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.numbers import Lengths, read_lengths, read_numbers
from bayes_smp.data.reading.roles.columns import Columns
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError, counted
from bayes_smp.study.schema import Reading

_CLOCK_UNITS = ("s", "min", "h", "d")


def with_whole_lengths(table: Table, columns: Columns, reading: Reading) -> Table:
    """Rewrite lengths that are in minutes and seconds, have a column of units, or are in parts."""
    column = columns["duration"]
    if re.search(r"(?<![:a-z])(mm?|min):(ss?|sec)\b", column.casefold()):
        text = table.text(column).str.replace(
            r"^(\d+):(\d\d(?:\.\d+)?)$", r"\1 min \2 s", regex=True
        )
        return table.rewritten(column, text, "minutes and seconds")
    if not table.all_match(column, r"[\d.,]+"):
        return table
    spare = columns.spare(table)
    for header in spare:
        if _holds_time_units(table, header):
            return _with_units_from(table, column, header, reading)
    if reading.duration:
        return table
    return _added_up(table, column, spare, reading)


def _holds_time_units(table: Table, header: str) -> bool:
    words = table.sample(header)
    words = words[words != ""]
    return bool(words.isin(UNIT_OF).all() and (words.str.len() > 1).any())


def _with_units_from(table: Table, column: str, header: str, reading: Reading) -> Table:
    units = table.text(header).str.casefold().map(UNIT_OF)
    unit_seconds = units.map(SECONDS).to_numpy(float, na_value=np.nan)
    numbers = read_numbers(table, column, reading.decimal)
    if (bare := np.isnan(unit_seconds) & ~np.isnan(numbers)).any():
        table.refuse(bare, header, "is not a unit of time", "Write one such as h or min.")
    return _in_seconds(table, column, numbers * unit_seconds, f"in the unit that {header!r} gives")


def _added_up(table: Table, column: str, spare: list[str], reading: Reading) -> Table:
    """Add up columns such as 'Hours' and 'Minutes', unless they give the same length twice."""
    parts = [header for header in (column, *spare) if _is_part_of(header, column)]
    if len(parts) < 2:
        return table
    units = np.array([SECONDS[str(header_unit(header))] for header in parts])
    numbers = np.array([read_numbers(table, header, reading.decimal) for header in parts])
    seconds = numbers * units[:, None]
    lesser_parts = np.nan_to_num(seconds[units < units.max()])
    if (lesser_parts >= units.max()).any() or (numbers % 1 > 0).any():
        return table
    total = np.where(np.isnan(seconds).all(axis=0), np.nan, np.nansum(seconds, axis=0))
    return _in_seconds(table, column, total, f"the sum of {', '.join(map(repr, parts))}")


def _is_part_of(header: str, column: str) -> bool:
    # In the singular, these words name parts of a moment.
    if header_unit(header) not in _CLOCK_UNITS or plain(header) in ("day", "hour", "minute"):
        return False
    if plain(column) in UNIT_OF:
        return plain(header) in UNIT_OF
    return plain(header) == plain(column)


def _in_seconds(table: Table, column: str, seconds: Floats, how: str) -> Table:
    if (bad := np.isnan(seconds) & (table.text(column) != "").to_numpy(bool)).any():
        table.refuse(bad, column, "is not a duration", "Write a number.")
    return table.rewritten(column, pd.Series(pd.to_timedelta(seconds, unit="s")), how)


def check_stated_lengths(table: Table, columns: Columns, elapsed: Floats, reading: Reading) -> None:
    """Warn of a spare column of lengths that disagrees with the time from start to end."""
    unnoted = replace(table, notes=Notes(table.source))  # How it is read is of no interest.
    for header in columns.spare(table):
        if not is_usual_name(header, "duration"):
            continue
        try:
            stated = read_lengths(unnoted, header, reading.decimal, may_be_blank=True)
        except InputError:  # Despite its header, it is no column of lengths.
            continue
        named_unit = header_unit(header)
        units = [named_unit] if named_unit else _CLOCK_UNITS
        gaps = (_disagreement(stated, SECONDS[unit], elapsed) for unit in units)
        gap = min(gaps, key=np.count_nonzero)
        if gap.sum() > 0.05 * np.nansum(elapsed):
            table.notes.warn(
                "unused-column",
                f"{header!r} disagrees with the start and the end in "
                f"{counted(np.count_nonzero(gap), 'row')}, most at "
                f"{table.place(int(gap.argmax()))}. The start and the end were used; to use it "
                f"instead, give {option('duration', header)}.",
            )


def _disagreement(stated: Lengths, unit_seconds: float, elapsed: Floats) -> Floats:
    """Return each row's difference in seconds, or 0 where it is within 5% or within rounding."""
    gap = np.abs(stated.in_seconds(unit_seconds) - elapsed)
    rounding = np.clip(unit_seconds, 60, 3600)
    return np.where(gap > np.maximum(0.05 * elapsed, rounding), gap, 0)
