"""Keeping only the time in which each unit was watched. Every layout on a clock ends here."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.reading.assembly.spells import Stretches
from bayes_smp.reading.notes import Notes
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.timelines.timeline import IMPLIED, Span, Timeline
from bayes_smp.spelling import option

_OPEN_SIDE = ("", "-", "start", "end")


@dataclass(frozen=True)
class Placed:
    """A layout's rows on a clock, sorted and without overlaps, with the names of their codes."""

    line: Timeline
    span: Span
    units: pd.CategoricalDtype
    states: pd.CategoricalDtype
    sampling_step: float | None = None  # in seconds, where the layout knows how coarse it is


def observed_span(rows: Rows, *times: Floats) -> Span:
    """Return the window. Where a side of it is open, the first or last of `times` stands in."""
    first = float(min(np.nanmin(column, initial=np.inf) for column in times))
    last = float(max(np.nanmax(column, initial=-np.inf) for column in times))
    if not rows.reading.window:
        return Span(first, last)
    opens, closes = rows.reading.window
    if opens not in _OPEN_SIDE:
        first = rows.times.axis.moment(opens, option("window"))
    if closes not in _OPEN_SIDE:
        last = rows.times.axis.moment(closes, option("window"))
    if first >= last:
        raise InputError(
            f"{rows.source}: the window ends before it starts, or lies outside the log. Check "
            f"{option('window')}."
        )
    return Span(first, last)


def watched_stretches(placed: Placed, rows: Rows) -> Stretches:
    """Cut the timeline to the window, and take out the time that nobody observed."""
    span = placed.span
    line = _within(placed.line, span, rows.notes)
    unobserved = rows.unobserved_codes(list(placed.states.categories))
    line, follows = _with_gaps_marked(line, np.isin(line.state, unobserved), rows.notes)
    leads_to = _named_exits(line, rows, unobserved, span)
    return Stretches(
        unit=pd.Categorical.from_codes(line.unit, dtype=placed.units),
        state=pd.Categorical.from_codes(line.state, dtype=placed.states),
        start=line.start - span.first,
        duration=line.end - line.start,
        row=np.where(line.row == IMPLIED, IMPLIED, rows.table.rows[line.row]),
        follows=follows,
        cut=line.cut,
        censored=line.censored & (leads_to < 0),
        leads_to=leads_to,
        zero=span.first,
        sampling_step=placed.sampling_step,
    )


def _within(line: Timeline, span: Span, notes: Notes) -> Timeline:
    inside = np.where(
        line.start == line.end,
        (line.start >= span.first) & (line.start <= span.last),
        (line.end > span.first) & (line.start < span.last),
    )
    if not inside.any():
        raise InputError(
            f"{notes.source}: no part of the log lies within the window. Check {option('window')} "
            "against the log's times."
        )
    kept = line[inside]
    early = kept.start < span.first
    late = kept.end > span.last
    trimmed = replace(
        kept,
        start=np.maximum(kept.start, span.first),
        end=np.minimum(kept.end, span.last),
        cut=kept.cut | early,
        censored=kept.censored | late,
    )
    notes.count("outside the window", (line.row[~inside] != IMPLIED).sum())
    notes.count("cut by the window", ((early | late) & (kept.row != IMPLIED)).sum())
    lost = (line.end - line.start).sum() - (trimmed.end - trimmed.start).sum()
    notes.add_time("outside the window", lost)
    return trimmed


def _with_gaps_marked(line: Timeline, dropped: Bools, notes: Notes) -> tuple[Timeline, Bools]:
    """Remove the dropped stretches, and tell whether each of the rest follows the one before.

    Nobody knows what happened in a gap, so the stay before it is censored and the next is cut.
    """
    gaps = line.gap_before
    follows = gaps == 0
    after_gap = line.same_unit & (~follows | np.roll(dropped, 1))
    before_gap = np.roll(line.same_unit & (~follows | dropped), -1)
    notes.count("unobserved", (dropped & (line.row != IMPLIED)).sum())
    notes.add_time("unobserved", np.nansum(gaps) + (line.end - line.start)[dropped].sum())
    marked = replace(line, cut=line.cut | after_gap, censored=line.censored | before_gap)
    return marked[~dropped], (follows & ~after_gap)[~dropped]


def _named_exits(line: Timeline, rows: Rows, unobserved: Ints, span: Span) -> Ints:
    """Return the next state that each row names, where the change was watched; elsewhere −1."""
    if rows.leads_to is None:
        return np.full(len(line), -1)
    named = rows.leads_to[line.row]
    is_change = (line.row != IMPLIED) & (named != line.state)
    was_watched = ~np.isin(named, unobserved) & (line.end < span.last)
    return np.where(is_change & was_watched, named, -1)
