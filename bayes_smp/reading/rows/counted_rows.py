"""Rows that each stand for several like rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Ints
from bayes_smp.errors import InputError
from bayes_smp.reading import limits
from bayes_smp.reading.cells.numbers import read_numbers
from bayes_smp.reading.roles.columns import Columns
from bayes_smp.reading.tables import Table
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Reading


def repeated_by_count(table: Table, columns: Columns, reading: Reading) -> Table:
    """Repeat each row as often as its count says."""
    header = columns["count"]
    counts = read_numbers(table, header, reading.decimal)
    if (odd := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts)))).any():
        table.refuse(odd, header, "is not a count", "Write a whole number, 0 or more.")
    most = limits.MOST_ROWS if "unit" in columns else limits.MOST_UNITS
    if not 0 < counts.sum() <= most:
        raise InputError(
            f"{table.source}: the counts in {header!r} add up to {counts.sum():,.0f}, and should "
            f"come to between 1 and {most:,}. Name the right column with {option('count')}."
        )
    limits.require_rows(int(counts.sum()), table.source, len(table.cells.columns))
    in_sequence = "state" in columns and "next_state" not in columns
    has_a_clock = "start" in columns and ("state" in columns or reading.up_state)
    if "unit" in columns and (in_sequence or has_a_clock):
        raise InputError(
            f"{table.source}: one unit cannot have the same stay several times over, so "
            f"{option('count')} does not go with the units in {columns['unit']!r}. To take each "
            f"counted row as a unit of its own, give {option('unit', 'none')}."
        )
    table.notes.count("with a count of 0", (counts == 0).sum())
    table.notes.chose(f"column {header!r}", f"the rows stand for {counts.sum():,.0f} in all")
    return rows_at(table, np.repeat(np.arange(len(table)), counts.astype(int)))


def rows_at(table: Table, positions: Ints) -> Table:
    """Return the table's rows at these positions, which may repeat."""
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
