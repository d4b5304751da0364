"""Placing rows on a clock: those without an end, and those that overlap."""

import re
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import listed, option
from bayes_smp._shared.timeunits import human
from bayes_smp.data.reading.conditions import ANY
from bayes_smp.data.reading.dates import DAY
from bayes_smp.data.reading.timeline import Span, Timeline
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.errors import Choice, InputError, Question, counted, listing, yes_or_no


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
        _warn(rows, has_later_rows.to_numpy(), "its unit has later rows")
    elif is_not_repeated.any():
        _warn(rows, is_not_repeated.to_numpy(), "a later file does not repeat it")


def _warn(rows: Rows, doubted: Bools, sign: str) -> None:
    first, *others = np.flatnonzero(doubted).tolist()
    alike = f" ({counted(len(others), 'more row')} like it)" if others else ""
    message = (
        f"{rows.table.place(first)} has no end, and {sign}{alike}. It was taken to last until the "
        "log ends, so its state may have far too much time. Give its end, or let each export "
        "repeat the rows that were still open in the one before."
    )
    header = rows.columns.get("end") or rows.columns.get("duration")
    if header is None or header not in rows.table.cells:
        rows.notes.warn("never-closed", message)
        return
    cells = rows.table.text(header)[doubted].unique().tolist()
    left_out = {"where": [*rows.reading.where, f"{header}!={listed(cells)}"]}
    kept = {"where": [*rows.reading.where, f"{header}={ANY}"]}
    question = yes_or_no("open rows", "Is a row with no end still going on?", kept, left_out, True)
    question = replace(question, cells=rows.table.shown(list(rows.columns.values()), doubted))
    is_answered = kept["where"][-1] in rows.reading.where
    rows.notes.warn("never-closed", message, question=None if is_answered else question)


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
    end = rows.ends()
    if end is None:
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
    return line[~copies].sorted()


def joined_at_midnight(line: Timeline, rows: Rows) -> Timeline:
    """Close the last minute of a day, where an export cut a stay at 23:59 and went on at 00:00."""
    if not rows.times.axis.dated:
        return line
    resumes = (line.gap_before > 0) & (line.gap_before <= 60)
    resumes[resumes] = rows.times.on_the_wall(line.start[resumes]) % DAY == 0
    return replace(line, end=np.where(np.roll(resumes, -1), np.roll(line.start, -1), line.end))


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


_MANY = 0.2  # beyond this share of overlapping rows, the file is a list of alarms
_EXAMPLES = 3
_NEVER_CLOSED = 100  # times the usual length of a row
_GRAVEST_FIRST = (
    "critical|emergency",
    "major|forced|unplanned|unscheduled|corrective|failure|fault|breakdown",
    "minor",
    "",  # any other name
    "planned|scheduled|preventive|maintenance|inspection",
    "none",
)


def _covering(line: Timeline) -> Ints:
    """Find for each sorted stretch an earlier one that still runs when it starts, or −1."""
    reach = pd.Series(line.end).groupby(line.unit).cummax().to_numpy()
    holder = np.maximum.accumulate(np.where(line.end == reach, np.arange(len(line)), 0))
    return np.where(line.same_unit & (line.start < np.roll(reach, 1)), np.roll(holder, 1), -1)


def _refuse(line: Timeline, rows: Rows, priority: list[str] | None, remark: str = "") -> None:
    """Show some overlaps, and offer the `priority` that is plainly best, if one is."""
    table = rows.table
    states = rows.states
    under = _covering(line)
    inside = np.flatnonzero(under >= 0)
    _refuse_open_rows(line[under[inside]], rows)
    advice = f"Correct the rows, or say which state wins with {option('priority', ['A', 'B'])}."
    if priority and rows.reading.up_state:
        advice += " The up time is the same in any order, but the other shares are not."
    question = None
    if priority:
        orders = dict.fromkeys([tuple(priority), tuple(reversed(priority))])
        question = Question(
            "priority",
            "Where rows of one unit overlap, which state holds?",
            tuple(
                Choice(f"{listing(order, 5)}, in that order", {"priority": list(order)})
                for order in orders
            ),
            table.shown(
                list(rows.columns.values()),
                np.isin(np.arange(len(table)), line.row[[under[inside[0]], inside[0]]]),
            ),
            typed="the states, strongest first",
        )
    if "unit" not in rows.columns:
        advice = (
            f"If the rows are of several units, name their column with {option('unit')}. {advice}"
        )
    same_state = line.state[inside] == line.state[under[inside]]
    telling = inside[np.argsort(same_state, kind="stable")][:_EXAMPLES]

    def named(stretch: int) -> str:
        row = line.row[stretch]
        place = table.place(row) if len(table.places) > 1 else f"row {table.rows[row]}"
        return f"{place} ({states[line.state[stretch]]!r})"

    def described(stretch: int) -> str:
        shared = human(line.end[under[stretch]] - line.start[stretch], "s")
        return f"{named(stretch)} starts {shared} before {named(under[stretch])} ends"

    examples = "; ".join(map(described, telling))
    raise InputError(
        f"{table.source}: {counted(inside.size, 'row')} of {len(table):,} overlap another of the "
        f"same unit, but a unit is in one state at a time. For example, {examples}. "
        f"{remark}{advice}",
        question=question,
    )


def _refuse_open_rows(covering: Timeline, rows: Rows) -> None:
    """Name the cause, if the rows that others start in all lack an end. No priority mends that."""
    if not np.isnan(row_ends(rows)[covering.row]).all():
        return
    raise InputError(
        f"{rows.table.place(covering.row.min())} has no end, so it overlaps its unit's later rows. "
        "Give its end. If the stay does go on under them, say which state wins with "
        f"{option('priority', ['A', 'B'])}."
    )


def _clashes(line: Timeline) -> tuple[Timeline, Timeline]:
    """Return the rows that start inside one of another state, and the rows that they start in."""
    under = _covering(line)
    clashes = (under >= 0) & (line.state != line.state[under]) & (line.end > line.start)
    return line[clashes], line[under[clashes]]


def _swallowed(line: Timeline) -> Bools:
    """Mark the rows that start inside one so long that it was probably never closed."""
    under = _covering(line)
    length = line.end - line.start
    usual = np.median(length[length > 0])
    return (under >= 0) & (length[under] > _NEVER_CLOSED * usual)


def _mildness(state: str) -> int:
    """Rank a kind of outage by the words of its name, with the gravest at 0."""
    for rank, words in enumerate(_GRAVEST_FIRST):
        if words and re.search(rf"\b({words})\b", state.casefold()):
            return rank
    return _GRAVEST_FIRST.index("")


def _plain_priority(line: Timeline, rows: Rows) -> list[str] | None:
    """Return the order of states that settles these clashes, where one is plainly best.

    A state that always lies within another interrupts it, and wins. In a list of outages the up
    time is the same in any order, so there the graver state wins, or else the rarer.
    """
    inner, outer = _clashes(line)
    order = None
    if rows.reading.up_state:
        rarest_first = pd.Series(line.state).value_counts(ascending=True).index
        order = sorted(rarest_first, key=lambda code: _mildness(rows.states[code]))
    elif (inner.end < outer.end).all():
        nesting: TopologicalSorter[int] = TopologicalSorter()
        for winner, loser in sorted(set(zip(inner.state, outer.state, strict=True))):
            nesting.add(loser, winner)
        with suppress(CycleError):
            order = list(nesting.static_order())
    return None if order is None else [*rows.priority, *(rows.states[code] for code in order)]


def without_overlaps(line: Timeline, rows: Rows) -> Timeline:
    """Join the overlapping rows of one state, and settle those of different states.

    Between states, the earlier in `priority` wins, and any beats the unlisted.
    """
    table = rows.table
    states = rows.states
    priority = rows.priority
    inside = _covering(line) >= 0
    if not inside.any():
        return line
    ranked = [states.index(name) for name in priority]
    unlisted = line[~np.isin(line.state, ranked)]
    clashing = len(_clashes(unlisted)[0])
    if not priority and inside.sum() > 3:
        is_swamped = _swallowed(line).mean() > 0.5
        if is_swamped or (clashing and inside.mean() > _MANY):
            remark = (
                "This looks like a list of concurrent alarms, not of states: keep only the rows "
                "that stop the unit, and check that each was closed. "
            )
            is_doubtful = is_swamped or inside.mean() > 0.5
            _refuse(line, rows, None if is_doubtful else _plain_priority(line, rows), remark)
    if clashing:
        _refuse(unlisted, rows, _plain_priority(unlisted, rows))
    table.notes.count("overlapping another", inside.sum())
    outcome = "Those of one state were joined"
    if priority:
        outcome += f", and {option('priority')} settled the rest"
    table.notes.warn(
        "overlaps", f"{counted(inside.sum(), 'row')} started inside another. {outcome}."
    )
    order = [*np.setdiff1d(line.state, ranked), *ranked[::-1]]
    instant = line.start == line.end
    return Timeline.join(_painted(line[~instant], order), line[instant & ~inside]).sorted()


def _painted(line: Timeline, order: list[int]) -> Timeline:
    """Cut time at every start and end, and paint each state over those before it in the order."""
    unit = np.tile(line.unit, 2)
    time = np.concatenate([line.start, line.end])
    by_time = np.lexsort((time, unit))
    new = np.append(True, (np.diff(unit[by_time]) != 0) | (np.diff(time[by_time]) != 0))
    mark = np.empty(unit.size, int)
    mark[by_time] = new.cumsum() - 1
    first = mark[: len(line)]
    last = mark[len(line) :]
    unit = unit[by_time][new]
    time = time[by_time][new]
    owner = np.full(time.size, -1)
    for state in order:
        own = np.flatnonzero(line.state == state)
        depth = (
            np.bincount(first[own], minlength=time.size)
            - np.bincount(last[own], minlength=time.size)
        ).cumsum()
        latest = np.full(time.size, -1)
        latest[first[own]] = own
        owner = np.where(depth > 0, np.maximum.accumulate(latest), owner)
    pieces = np.flatnonzero(owner >= 0)
    source = line[owner[pieces]]

    def at(marks: Ints, flagged: Bools) -> Bools:
        return np.bincount(marks, flagged, time.size) > 0

    return Timeline(
        unit=unit[pieces],
        state=source.state,
        start=time[pieces],
        end=time[pieces + 1],
        row=source.row,
        cut=at(first, line.cut)[pieces],
        censored=at(last, line.censored)[pieces + 1],
    )
