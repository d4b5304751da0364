"""A row for each stay, with its length, in the order in which they happened; and totals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading.lifetimes import say_that_all_ended
from bayes_smp.data.reading.spells import Stretches
from bayes_smp.data.reading.timeline import Pieces, Span, outside_skips, span_given
from bayes_smp.data.reading.times import Axis
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.data.reading.watching import observed_span
from bayes_smp.data.reading.wide_tables import TOTALS_ONLY
from bayes_smp.errors import InputError, counted

_NEED_A_CLOCK = ("up_state", "max_gap", "priority", "roster")


def durations(rows: Rows) -> Stretches:
    """Put each unit's rows end to end. Dates too coarse to place them still put them in order."""
    _refuse_settings_of_a_clock(rows)
    size = len(rows.table)
    dates = rows.times.start if rows.has_times else np.zeros(size)
    order = np.lexsort((dates, rows.unit.codes))
    state = rows.state.codes[order]
    seconds = rows.durations()[order]
    same_unit = continues(rows.unit.codes[order])
    censored = np.zeros(size, bool) if rows.censored is None else rows.censored[order]
    unobserved = rows.unobserved_codes(rows.states)
    dropped = np.isin(state, unobserved)
    follows = same_unit & ~np.roll(censored | dropped, 1)
    count = rows.counts[order]
    follows &= (count == 1) & (np.roll(count, 1) == 1)  # Several like stays are in no sequence.

    leads_to = np.full(size, -1)
    if rows.leads_to is not None:
        named = rows.leads_to[order]
        as_announced = np.roll(named, 1) == state
        rows.notes.count(
            "not from the state that the row before leads to", (follows & ~as_announced).sum()
        )
        follows &= as_announced
        censored = censored | (named == state)  # Two states were merged into one.
        leads_to = np.where(censored | np.isin(named, unobserved), -1, named)

    # As on a clock, unobserved time censors the stay before it and cuts the one after it.
    before_unobserved = np.roll(same_unit & dropped, -1)
    censored = censored | (before_unobserved & (leads_to < 0))
    if rows.leads_to is not None:
        censored |= np.isin(rows.leads_to[order], unobserved)
    if rows.censored is None:
        censored |= _last_rows(rows, same_unit)
    cut = np.where(same_unit, np.roll(dropped, 1), rows.reading.first_spell == "cut")

    twins = follows & continues(state) & continues(seconds)
    if 0 < twins.mean() < 0.2:
        rows.notes.warn(
            "repeated-rows",
            f"{counted(twins.sum(), 'row')} repeated the one above exactly, first "
            f"{rows.table.place(order[twins.argmax()])}. Each was added to it; delete any that is "
            "a copy.",
        )
    stretches = Stretches(
        unit=rows.unit[order],
        state=rows.state[order],
        start=np.full(size, np.nan),
        duration=seconds,
        row=rows.table.rows[order],
        follows=follows,
        cut=cut,
        censored=censored,
        leads_to=leads_to,
        count=count,
        slack=None if rows.slack is None else rows.slack[order],
        sampling_step=None if rows.slack is None else 0.0,
    )
    if rows.reading.window or rows.reading.skip:
        stretches = _watched(stretches, rows)
    dropped = np.isin(stretches.state.codes, unobserved)
    rows.notes.count("unobserved", dropped.sum())
    rows.notes.add_time("unobserved", (stretches.duration * stretches.count)[dropped].sum())
    return stretches.taken(np.flatnonzero(~dropped))


def _last_rows(rows: Rows, same_unit: Bools) -> Bools:
    """Mark each unit's last row, which nothing is known to follow.

    A table with one row for each unit is no history but a list of lengths, and those are whole.
    """
    if not same_unit.any():
        say_that_all_ended(rows)
        return np.zeros(same_unit.size, bool)
    return ~np.roll(same_unit, -1)


def _watched(whole: Stretches, rows: Rows) -> Stretches:
    """Apply the window and the skips, on a clock that starts with each unit's first row."""
    reading = rows.reading
    axis = Axis(scale=SECONDS[rows.written_unit])
    rows.notes.chose("times", f"in {rows.written_unit} from each unit's first row")
    end = pd.Series(whole.duration).groupby(whole.unit.codes).cumsum().to_numpy()
    start = np.where(continues(whole.unit.codes), np.roll(end, 1), 0.0)
    pieces = Pieces(np.arange(end.size), start, end)
    copies = rows.copies_of(whole.unit.categories)[whole.unit.codes]
    if reading.window:
        span = span_given(reading.window, axis, "window", otherwise=Span(0.0, np.inf))
        inside = _in_span(start, end, span)
        left = Pieces(inside, start[inside].clip(min=span.first), end[inside].clip(max=span.last))
        pieces = _counted(pieces, left, "outside the window", rows, copies)
    if reading.skip:
        left = outside_skips(reading, axis, pieces.start, pieces.end)
        pieces = _counted(pieces, left, "skipped", rows, copies)

    kept = whole.taken(pieces.source)
    lost_start = pieces.start > start[pieces.source]
    lost_end = pieces.end < end[pieces.source]
    same_unit = continues(kept.unit.codes)
    meets = same_unit & (pieces.start == np.roll(pieces.end, 1))
    lost_next = np.roll(whole.follows, -1)[pieces.source] & ~np.roll(meets, -1)
    return replace(
        kept,
        duration=np.where(lost_start | lost_end, pieces.end - pieces.start, kept.duration),
        follows=kept.follows & meets,
        cut=kept.cut | lost_start | (same_unit & ~meets),
        censored=kept.censored | lost_end | lost_next,
        leads_to=np.where(lost_end | lost_next, -1, kept.leads_to),
    )


def _in_span(start: Floats, end: Floats, span: Span) -> Ints:
    """Return the positions of the rows that have some time, or their one instant, in the span."""
    shared = np.minimum(end, span.last) - np.maximum(start, span.first)
    return np.flatnonzero((shared > 0) | ((shared == 0) & (start == end)))


def _counted(before: Pieces, left: Pieces, cause: str, rows: Rows, copies: Ints) -> Pieces:
    """Count what a step took from the pieces, and trace those that are left to their rows."""
    if not left.source.size:
        raise InputError(
            f"{rows.source}: all of the log is {cause}. Check {option('window')} and "
            f"{option('skip')}, which count from each unit's first row."
        )
    rows.notes.count(cause, before.source.size - np.unique(left.source).size)
    traced = left._replace(source=before.source[left.source])
    time_before = (before.end - before.start) @ copies[before.source]
    rows.notes.add_time(cause, time_before - (traced.end - traced.start) @ copies[traced.source])
    return traced


def _refuse_settings_of_a_clock(rows: Rows) -> None:
    # Beside coarse dates, a window would be meant as dates, and those cannot place the rows.
    settings = (*_NEED_A_CLOCK, "window", "skip") if rows.has_times else _NEED_A_CLOCK
    for setting in settings:
        if getattr(rows.reading, setting):
            raise InputError(
                f"{rows.source}: {option(setting)} needs the time at which each row starts, and "
                f"this log has only durations. Name that column with {option('start')}."
            )


def totals(rows: Rows) -> Stretches:
    """Let each total be time in its state, of which neither a start nor an end was seen."""
    lengths = rows.durations()
    order = np.argsort(rows.unit.codes, kind="stable")
    order = order[lengths[order] > 0]
    is_watched = ~rows.state.categories.isin(rows.reading.unobserved)[rows.state.codes[order]]
    rows.notes.add_time("unobserved", lengths[order[~is_watched]].sum())
    order = order[is_watched]
    return Stretches(
        unit=rows.unit[order],
        state=rows.state[order],
        start=np.full(order.size, np.nan),
        duration=lengths[order],
        row=rows.table.rows[order],
        follows=np.zeros(order.size, bool),
        cut=np.ones(order.size, bool),
        censored=np.ones(order.size, bool),
        leads_to=np.full(order.size, -1),
    )


def shift_totals(rows: Rows) -> Stretches:
    """Add to the time that was lost within each shift the rest of the shift, as up time."""
    start = rows.times.start
    end = rows.times.end
    if end is None or "duration" not in rows.columns:
        raise InputError(
            f"{rows.source}: a shift needs its start, its end and the time lost in it. Name them "
            f"with {option('start')}, {option('end')} and {option('duration')}."
        )
    lost = np.nan_to_num(rows.durations(may_be_blank=True))
    by_shift = pd.Series(lost).groupby([rows.unit.codes, start])
    rest = end - start - by_shift.transform("sum").to_numpy()
    if (over := ~(rest >= 0)).any():
        rows.table.refuse(over, rows.columns["duration"], "does not fit its shift", "Correct it.")
    span = observed_span(rows, start, end)
    inside = np.flatnonzero((start >= span.first) & (start < span.last))
    rows.notes.count("outside the window", start.size - inside.size)
    opening = inside[by_shift.cumcount().to_numpy()[inside] == 0]
    both = rows.taken(np.append(inside, opening))
    state = np.asarray(both.state, object)
    state[inside.size :] = rows.reading.up_state
    rows.notes.warn(
        "totals-only", f"{TOTALS_ONLY} Time outside the shifts is not counted.", effect=1.0
    )
    lengths = np.append(lost[inside], rest[opening])
    return totals(replace(both, state=pd.Categorical(state), lengths=lengths))
