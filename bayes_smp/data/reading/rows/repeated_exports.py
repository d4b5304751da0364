"""Rows that several exports of one log have in common."""

import numpy as np
import pandas as pd

from bayes_smp.data.reading.roles.columns import Columns
from bayes_smp.data.reading.tables import Table

_NAMING_ROLES = ("unit", "date", "start", "state")
_ENDING_ROLES = ("end", "duration")


def without_superseded(table: Table, columns: Columns) -> Table:
    """Drop each row that another file repeats, or shows closed where this one is still open.

    Exports that overlap repeat their rows, and an outage that was running at one export has its
    end in the next.
    """
    if len(table.places) < 2 or not columns.keys() >= {"unit", "start"}:
        return table
    part = pd.Series(table.part)
    cells = {header: table.text(header) for header in table.cells.columns}
    superseded = part < part.groupby(list(cells.values()), observed=True).transform("max")
    if endings := [columns[role] for role in _ENDING_ROLES if role in columns]:
        is_open = np.all([cells[header] == "" for header in endings], axis=0)
        names = [cells[columns[role]] for role in _NAMING_ROLES if role in columns]
        closed_in = part.mask(is_open).groupby(names, observed=True).transform("max")
        superseded |= is_open & closed_in.notna() & (closed_in != part)
    table.notes.count("repeated or closed in another file", superseded.sum())
    return table[~superseded.to_numpy()] if superseded.any() else table
