"""Keeping only the time in which each unit was watched. Every layout on a clock ends here."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.cell_values import spelled_as
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.roster import roster_dates, with_new_units_whole
from bayes_smp.data.reading.spells import Stretches
from bayes_smp.data.reading.timeline import (
    IMPLIED,
    Periods,
    Pieces,
    Span,
    Timeline,
    outside_skips,
    span_given,
)
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.errors import InputError, counted, listing, require_known


@dataclass(frozen=True)
class Placed:
    """A layout's rows on a clock, sorted and without overlaps, with the names of their codes."""

    line: Timeline
    span: Span
    units: pd.CategoricalDtype
    states: pd.CategoricalDtype
    sampling_step: float | None = None  # in seconds, where the layout knows how coarse it is
    held: bool = False  # rows have no ends, so a unit's last row is merely taken to hold
    inspected: bool = False  # each stretch begins at an inspection, and not at a change
    implied_slack: float = 0.0  # how far the length of the time between rows may be out


def observed_span(rows: Rows, *times: Floats) -> Span:
    """Return the window. Where a side of it is open, the first or last of `times` stands in."""
    first = float(min(np.nanmin(column, initial=np.inf) for column in times))
    last = float(max(np.nanmax(column, initial=-np.inf) for column in times))
    reading = rows.reading
    if not (reading.window or reading.as_of):
        return Span(first, last)
    axis = rows.times.axis
    taken_at = axis.moment(reading.as_of, option("as_of")) if reading.as_of else np.inf
    if reading.as_of:
        last = taken_at
    first, last = span_given(reading.window or ("", ""), axis, "window", Span(first, last))
    last = min(last, taken_at)
    if first >= last:
        raise InputError(
            f"{rows.source}: the window ends before it starts, or lies outside the log. Check "
            f"{option('window')}."
        )
    return Span(first, last)


def watched_stretches(placed: Placed, rows: Rows) -> Stretches:
    """Keep the time in which each unit was watched, and count the rest by its cause."""
    span = placed.span
    notes = rows.notes
    copies = rows.copies_of(placed.units.categories)
    line = _within(placed.line, span, notes, copies)
    notes.add_time("unobserved", np.nansum(line.gap_before))
    if (periods := _own_periods(placed, rows)) is not None:
        ends_with_rows = rows.reading.watch == "own" and not rows.reading.roster
        line = _in_own_periods(
            line, periods, placed.units.categories, notes, copies, ends_with_rows
        )
    if rows.reading.skip:
        pieces = outside_skips(rows.reading, rows.times.axis, line.start, line.end)
        line = _cut_to(line, pieces, "skipped", notes, copies)
    unobserved = rows.unobserved_codes(list(placed.states.categories))
    line, follows = _with_gaps_marked(line, np.isin(line.state, unobserved), rows, copies)
    line = with_new_units_whole(line, rows, copies, ends_are_seen=not placed.inspected)
    leads_to = _named_exits(line, rows, unobserved)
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
        count=copies[line.unit],
        slack=np.where(line.row == IMPLIED, placed.implied_slack, 0.0),
    )


def _time_of(line: Timeline, copies: Ints) -> float:
    """Add up a timeline. `copies` says how many like units each unit stands for."""
    return float(((line.end - line.start) * copies[line.unit]).sum())


def _within(line: Timeline, span: Span, notes: Notes, copies: Ints) -> Timeline:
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
    lost = _time_of(line, copies) - _time_of(trimmed, copies)
    notes.add_time("outside the window", lost)
    return trimmed


def _own_periods(placed: Placed, rows: Rows) -> Periods | None:
    """Return each unit's periods, or None if all share the window. A roster's dates come first."""
    fleet = placed.units.categories
    listed = roster_dates(rows, fleet)
    if listed is None and rows.reading.roster and not rows.reading.up_state:
        raise InputError(
            f"Without dates, {option('roster')} adds units that were up throughout, so it needs "
            f"{option('up_state')}. To say when units came and went, give the roster columns "
            "called 'start' and 'end'."
        )
    arrived, retired = (_own_sides(rows, fleet, setting) for setting in ("arrived", "retired"))
    if listed is None and not (arrived.any() or retired.any()):
        return None
    periods = pd.DataFrame({"start": -np.inf, "end": np.inf}, index=range(len(fleet)))
    given = placed.line[placed.line.row != IMPLIED]
    last_seen = given.start if placed.held else given.end
    periods.loc[arrived, "start"] = pd.Series(given.start).groupby(given.unit).min()
    periods.loc[retired, "end"] = pd.Series(last_seen).groupby(given.unit).max()
    if listed is not None:
        dated = listed.set_index("unit").reindex(columns=periods.columns)
        periods = pd.concat([dated.fillna(periods), periods.drop(dated.index.unique())])
    return Periods.joined(
        unit=periods.index.to_numpy(int),
        start=periods["start"].to_numpy(float),
        end=periods["end"].to_numpy(float),
    )


def _own_sides(rows: Rows, fleet: pd.Index, setting: str) -> Bools:
    """Mark the units that are watched only from their first row, or only until their last."""
    names = [spelled_as([name], list(fleet))[0] for name in getattr(rows.reading, setting)]
    require_known(names, fleet, option(setting), "unit")
    return fleet.isin(names) | (rows.reading.watch == "own")


def _in_own_periods(
    line: Timeline,
    periods: Periods,
    fleet: pd.Index,
    notes: Notes,
    copies: Ints,
    ends_with_rows: bool,
) -> Timeline:
    """Keep each unit's own periods. A row that starts as one closes still shows its change.

    Where a period ends with its unit's rows, so does the up time that follows the last outage.
    """
    pieces = periods.pieces(line.unit, line.start, line.end)
    whole = line[pieces.source]
    is_return = ends_with_rows & line.same_unit[pieces.source]
    shows_a_change = ((whole.row != IMPLIED) | is_return) & (pieces.start == whole.start)
    kept = (pieces.end > pieces.start) | shows_a_change
    pieces = Pieces(pieces.source[kept], pieces.start[kept], pieces.end[kept])
    watched = _cut_to(line, pieces, "outside the unit's watching", notes, copies)
    if (lost := np.setdiff1d(line.unit, watched.unit)).size:
        notes.warn(
            "never-watched",
            f"No time of watching is left for {counted(lost.size, 'unit')}: "
            f"{listing(fleet[lost], 5)}. If they were in service, give their dates in a "
            f"{option('roster')}.",
        )
    return watched


def _cut_to(line: Timeline, pieces: Pieces, cause: str, notes: Notes, copies: Ints) -> Timeline:
    """Keep these pieces. One that lost its start is cut, and one that lost its end is censored."""
    if not pieces.source.size:
        raise InputError(
            f"{notes.source}: all of the log is {cause}. Check {option('skip')}, "
            f"{option('watch')} and the roster's dates against the log's times."
        )
    whole = line[pieces.source]
    is_lost = np.bincount(pieces.source, minlength=len(line)) == 0
    notes.count(cause, (is_lost & (line.row != IMPLIED)).sum())
    kept = replace(
        whole,
        start=pieces.start,
        end=pieces.end,
        cut=whole.cut | (pieces.start > whole.start),
        censored=whole.censored | (pieces.end < whole.end),
    )
    notes.add_time(cause, _time_of(line, copies) - _time_of(kept, copies))
    return kept


def _with_gaps_marked(
    line: Timeline, dropped: Bools, rows: Rows, copies: Ints
) -> tuple[Timeline, Bools]:
    """Remove the dropped stretches, and tell whether each of the rest follows the one before.

    Nobody knows what happened in a gap, so the stay after it is cut. The stay before it is
    censored, unless a column says that it ended.
    """
    follows = line.gap_before == 0
    after_gap = line.same_unit & (~follows | np.roll(dropped, 1))
    hides_an_end = dropped | ~follows if rows.censored is None else dropped
    before_gap = np.roll(line.same_unit & hides_an_end, -1)
    rows.notes.count("unobserved", (dropped & (line.row != IMPLIED)).sum())
    rows.notes.add_time("unobserved", _time_of(line[dropped], copies))
    marked = replace(line, cut=line.cut | after_gap, censored=line.censored | before_gap)
    return marked[~dropped], (follows & ~after_gap)[~dropped]


def _named_exits(line: Timeline, rows: Rows, unobserved: Ints) -> Ints:
    """Return the next state that each row names, where the change was watched; elsewhere −1."""
    if rows.leads_to is None:
        return np.full(len(line), -1)
    named = rows.leads_to[line.row]
    is_change = (line.row != IMPLIED) & (named != line.state)
    was_watched = ~np.isin(named, unobserved) & ~line.censored
    return np.where(is_change & was_watched, named, -1)
