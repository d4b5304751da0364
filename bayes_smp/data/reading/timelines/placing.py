"""The ways of placing rows on a clock that several layouts share."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.rows.open_rows import doubt_open_rows
from bayes_smp.data.reading.rows.ordering import continues
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.data.reading.timelines.timeline import Span, Timeline
from bayes_smp.errors import InputError

_MANY_COPIES = 0.25  # of the rows
_ROLES_OF_PLACE = ("unit", "state", "start", "end", "date", "end_date", "duration")


def until_the_next_row(rows: Rows, span: Span) -> Timeline:
    """Hold each row until its unit's next, or for at most the longest gap that is allowed."""
    order = rows.in_time_order
    unit = rows.unit.codes[order]
    start = rows.times.start[order]
    has_next = np.roll(continues(unit), -1)
    end = np.where(has_next, np.roll(start, -1), max(span.last, start.max()))
    longest = rows.seconds(rows.reading.max_gap)
    if longest is not None:
        held_until = np.where(end - start > longest * (1 + 1e-9), start + longest, end)
        unseen = (end - held_until) * rows.counts[order]
        # The gaps between a unit's rows are counted later, with all other gaps.
        rows.notes.add_time("unobserved", unseen[~has_next].sum())
        end = held_until
    return Timeline(
        unit=unit,
        state=rows.state.codes[order],
        start=start,
        end=end,
        row=order,
        cut=np.zeros(order.size, bool),
        censored=np.ones(order.size, bool),
    )


def row_ends(rows: Rows) -> Floats:
    """Return each row's end, from its own column or from its length. An open end is NaN."""
    if rows.times.end is not None:
        end = rows.times.end
    elif "duration" in rows.columns:
        end = rows.times.start + rows.durations(may_be_blank=True)
    else:
        raise InputError(
            f"{rows.source}: this layout needs the end or the length of each row. Name that "
            f"column with {option('end')} or {option('duration')}."
        )
    if rows.reading.max_gap is not None:
        raise InputError(
            f"{rows.source}: {option('max_gap')} is for rows that have no end, and these have "
            f"one. Leave it out, or give {option('layout', 'samples')}."
        )
    return end


def from_start_to_end(rows: Rows, end: Floats, span: Span) -> Timeline:
    """Place rows that have ends, sorted and without copies. They may still overlap."""
    start = rows.times.start
    if (backward := end < start).any():
        rows.table.refuse(
            backward,
            rows.columns["end"],
            "is before the row's start",
            f"Correct it; if the clocks went back, give {option('timezone')}.",
        )
    is_instant = instants(rows, end)
    rows.notes.count("of a kind that has no end, taken as instants", is_instant.sum())
    end = np.where(is_instant, start, end)
    is_open = np.isnan(end)
    rows.notes.count("with an open end", is_open.sum())
    doubt_open_rows(rows, is_open)
    final = max(span.last, start.max(), np.nanmax(end, initial=-np.inf))
    # A row's end may be only the end of its record, unless a column says that the stay ended.
    went_on = np.ones(start.size, bool) if rows.censored is None else rows.censored
    line = Timeline(
        unit=rows.unit.codes,
        state=rows.state.codes,
        start=start,
        end=np.where(is_open, final, end),
        row=np.arange(start.size),
        cut=np.zeros(start.size, bool),
        censored=is_open | went_on,
    )
    copies = _copies(rows, line)
    rows.notes.count("duplicated", copies.sum())
    if copies.mean() > _MANY_COPIES:
        _doubt_copies(rows, copies)
    return line[~copies].sorted()


def instants(rows: Rows, end: Floats) -> Bools:
    """Mark the rows of kinds that never have an end, though their units' records go on.

    Such rows are notes. A final state has no end either, but nothing comes after it.
    """
    is_open = np.isnan(end)
    if not is_open.any() or is_open.all():
        return np.zeros(end.size, bool)
    state = rows.state.codes
    endless = ~np.isin(state, np.unique(state[~is_open]))
    if not endless.any():
        return endless
    start = rows.times.start
    latest = pd.Series(start).groupby(rows.unit.codes).transform("max").to_numpy()
    followed = endless & (start < latest)
    # One such row alone may as well be a rare outage that is still going on.
    return np.isin(state, state[followed]) & (followed.sum() > 1)


def _copies(rows: Rows, line: Timeline) -> Bools:
    """Mark the rows that repeat an earlier one in every column that is in use."""
    keys = pd.DataFrame(
        {"unit": line.unit, "state": line.state, "start": line.start, "end": line.end}
    )
    copies = keys.duplicated().to_numpy()
    others = [role for role in rows.columns if role not in _ROLES_OF_PLACE]
    if not copies.any() or not others:
        return copies
    for role in others:
        keys[role] = pd.factorize(rows.table.text(rows.columns[role]))[0]
    return keys.duplicated().to_numpy()


def _doubt_copies(rows: Rows, copies: Bools) -> None:
    """Warn if the many rows that were dropped as copies differ in columns that were not used."""
    if rows.table.cells.duplicated().sum() < copies.sum() / 2:
        rows.notes.warn(
            "many-copies",
            f"{copies.mean():.0%} of the rows were dropped as copies, though they differ in "
            "columns that were not used. If they are of different units, name the column that "
            f"tells those apart with {option('unit')}.",
            effect=float(copies.mean()),
        )


def first_stays_cut(rows: Rows, line: Timeline) -> Bools:
    """Mark the units' first stays that were running already.

    Units do not change state all at once, so rows that share the log's first time mark the start
    of collection.
    """
    first = ~line.same_unit
    if rows.reading.first_spell != "auto":
        return first & (rows.reading.first_spell == "cut")
    together = first & (line.start == line.start.min())
    units = rows.copies_of(rows.unit.categories)[line.unit[together]].sum()
    return together & (units > 1)
