"""The ways of placing rows on a clock that several layouts share."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import InputError
from bayes_smp.reading.rows.ordering import continues
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.timelines.timeline import Span, Timeline
from bayes_smp.spelling import option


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
        # The gaps between a unit's rows are counted later, with all other gaps.
        rows.notes.add_time("unobserved", (end - held_until)[~has_next].sum())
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
    is_open = np.isnan(end)
    rows.notes.count("with an open end", is_open.sum())
    final = max(span.last, start.max(), np.nanmax(end, initial=-np.inf))
    went_on = end >= final if rows.censored is None else rows.censored
    line = Timeline(
        unit=rows.unit.codes,
        state=rows.state.codes,
        start=start,
        end=np.where(is_open, final, end),
        row=np.arange(start.size),
        cut=np.zeros(start.size, bool),
        censored=is_open | went_on,
    )
    keys = pd.DataFrame({"unit": line.unit, "state": line.state, "start": start, "end": line.end})
    copies = keys.duplicated().to_numpy()
    rows.notes.count("duplicated", copies.sum())
    return line[~copies].sorted()


def first_stays_cut(rows: Rows, line: Timeline) -> Bools:
    """Mark the units' first stays that were running already.

    Units do not change state all at once, so rows that share the log's first time mark the start
    of collection.
    """
    first = ~line.same_unit
    if rows.reading.first_spell != "auto":
        return first & (rows.reading.first_spell == "cut")
    together = first & (line.start == line.start.min())
    return together & (together.sum() > 1)
