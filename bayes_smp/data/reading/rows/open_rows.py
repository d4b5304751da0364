"""Rows without an end, whose stays are probably over all the same."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.errors import counted


def doubt_open_rows(rows: Rows, is_open: Bools) -> None:
    """Warn of open rows that a unit's later rows, or a later export, pass over.

    A state that never has an end may be final, and is not doubted.
    """
    state = rows.state.codes
    is_open = is_open & np.isin(state, np.unique(state[~is_open]))
    if not is_open.any():
        return
    start = pd.Series(rows.times.start)
    has_later_rows = is_open & (start < start.groupby(rows.unit.codes).transform("max"))
    latest_export_begins = start.groupby(rows.table.part).min().max()
    is_not_repeated = is_open & (start < latest_export_begins)
    if has_later_rows.any():
        _warn(rows, has_later_rows.to_numpy(), "its unit has later rows", likely=True)
    elif is_not_repeated.any():
        _warn(rows, is_not_repeated.to_numpy(), "a later file does not repeat it", likely=False)


def _warn(rows: Rows, doubted: Bools, sign: str, likely: bool) -> None:
    first, *others = np.flatnonzero(doubted).tolist()
    alike = f" ({counted(len(others), 'more row')} like it)" if others else ""
    rows.notes.warn(
        "never-closed",
        f"{rows.table.place(first)} has no end, and {sign}{alike}. It was taken to last until the "
        "log ends, so its state may have far too much time. Give its end, or let each export "
        "repeat the rows that were still open in the one before.",
        likely=likely,
    )
