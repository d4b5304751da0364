"""Exports of a ticket system, whose status is that of the ticket and not of the unit."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import has_word, plain
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.errors import InputError, counted

_CANCELLED = {"cancelled", "canceled", "void", "voided", "withdrawn", "rejected", "dismissed"}
_DONE = {"closed", "resolved", "completed", "complete", "done", "finished"}
_UNDER_WAY = {"open", "new", "pending", "assigned", "approved", "in progress", "active"}
_OF_PROGRESS = "status state stage resolution"


def tells_progress(values: list[str]) -> bool:
    """Tell whether a column's values say only how far each ticket has got."""
    return {plain(value) for value in values} <= _CANCELLED | _DONE | _UNDER_WAY


def check_cancelled(rows: Rows) -> None:
    """Point out outages that were called off. Those with no end would last for ever."""
    reading = rows.reading
    if not reading.up_state or not rows.has_times:
        return
    for header in rows.table.cells.columns:
        if not has_word(header, _OF_PROGRESS) or any(header in kept for kept in reading.where):
            continue
        text = rows.table.text(header)
        words = [word for word in text.unique().tolist() if word.casefold() in _CANCELLED]
        cancelled = text.isin(words).to_numpy(bool)
        if not cancelled.any() or cancelled.all():
            continue
        cure = {"where": [*reading.where, f"{header}!={','.join(words)}"]}
        message = (
            f"{header!r} says that {counted(cancelled.sum(), 'outage')} never took place, first "
            f"at {rows.table.place(int(cancelled.argmax()))}. Leave such rows out with "
            f"{options(cure)}; any other {option('where')} on that column keeps them."
        )
        if rows.times.end is not None and np.isnan(rows.times.end[cancelled]).any():
            raise InputError(f"{rows.source}: {message}", cure=cure)
        rows.notes.warn("cancelled-rows", message, cure=cure, likely=True)
        return


def are_tickets(rows: Rows, groups: Ints) -> bool:
    """Tell whether each group of rows is one short event in one state, rather than a unit."""
    if not rows.columns.keys() & {"end", "duration"}:
        return False
    frame = pd.DataFrame({"start": rows.times.start, "state": rows.state.codes})
    each = frame.groupby(groups).agg(
        first=("start", "min"), last=("start", "max"), states=("state", "nunique")
    )
    is_brief = each["last"] - each["first"] < 0.1 * np.ptp(rows.times.start)
    return bool((is_brief & (each["states"] == 1)).mean() > 0.8)
