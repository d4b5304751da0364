"""Rows that each stand for several like rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.numbers import read_numbers
from bayes_smp.data.reading.roles.columns import Columns
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading


def without_empty_counts(table: Table, columns: Columns, reading: Reading) -> Table:
    """Check the counts, and leave out the rows that stand for nothing."""
    header = columns["count"]
    counts = read_counts(table, header, reading)
    total = int(counts.sum())
    in_sequence = "state" in columns and "next_state" not in columns
    has_a_clock = "start" in columns and ("state" in columns or reading.up_state)
    if "unit" in columns and (in_sequence or has_a_clock):
        raise InputError(
            f"{table.source}: one unit cannot have the same stay several times over, so "
            f"{option('count')} does not go with the units in {columns['unit']!r}. To take each "
            f"counted row as a unit of its own, give {option('unit', 'none')}."
        )
    if "unit" in columns and counts.max() > 1:
        _refuse_settings_of_a_sequence(table, columns, reading)
    table.notes.count("with a count of 0", (counts == 0).sum())
    table.notes.chose(f"column {header!r}", f"the rows stand for {total:,} in all")
    return rows_at(table, np.flatnonzero(counts))


def read_counts(table: Table, header: str, reading: Reading) -> Ints:
    """Read how many like rows each row stands for."""
    counts = read_numbers(table, header, reading.decimal)
    if (odd := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts)))).any():
        table.refuse(odd, header, "is not a count", "Write a whole number, 0 or more.")
    if not 0 < counts.sum() <= limits.MOST_COUNTED:
        raise InputError(
            f"{table.source}: the counts in {header!r} add up to {counts.sum():,.0f}, and should "
            f"come to between 1 and {limits.MOST_COUNTED:,}. Name the right column with "
            f"{option('count')}."
        )
    return counts.astype(np.int64)


def _refuse_settings_of_a_sequence(table: Table, columns: Columns, reading: Reading) -> None:
    """Refuse what would treat some copies of a unit's row otherwise than the rest."""
    given = [name for name in ("window", "skip", "unobserved") if getattr(reading, name)]
    if reading.first_spell == "cut":
        given.append("first_spell")
    if given:
        raise InputError(
            f"{table.source}: {option(given[0])} needs each unit's stays in order, and counted "
            f"rows of the units in {columns['unit']!r} have none. Leave it out, or take each "
            f"counted row as a unit of its own with {option('unit', 'none')}."
        )


def rows_at(table: Table, positions: Ints) -> Table:
    """Return the table's rows at these positions."""
    return replace(
        table,
        cells=table.cells.iloc[positions].reset_index(drop=True),
        rows=table.rows[positions],
        part=table.part[positions],
    )


def unit_for_each_row(table: Table) -> pd.Categorical:
    """Number the rows as units, with names that sort in the rows' order."""
    table.notes.chose("units", "each row is a unit of its own")
    width = len(str(len(table)))
    names = pd.Index([f"{number:0{width}}" for number in range(1, len(table) + 1)])
    return pd.Categorical.from_codes(np.arange(len(table)), names)
