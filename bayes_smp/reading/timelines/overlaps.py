"""Rows that put one unit in two states at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.tables import Table
from bayes_smp.reading.timelines.timeline import Timeline
from bayes_smp.spelling import option
from bayes_smp.timeunits import human

_MANY = 0.2  # beyond this share of overlapping rows, the file is a list of alarms
_EXAMPLES = 3


def _covering(line: Timeline) -> Ints:
    """Find for each sorted stretch an earlier one that still runs when it starts, or −1."""
    reach = pd.Series(line.end).groupby(line.unit).cummax().to_numpy()
    holder = np.maximum.accumulate(np.where(line.end == reach, np.arange(len(line)), 0))
    return np.where(line.same_unit & (line.start < np.roll(reach, 1)), np.roll(holder, 1), -1)


def _refuse(line: Timeline, table: Table, states: Sequence[str], cure: str) -> None:
    under = _covering(line)
    inside = np.flatnonzero(under >= 0)
    same_state = line.state[inside] == line.state[under[inside]]
    telling = inside[np.argsort(same_state, kind="stable")][:_EXAMPLES]

    def named(stretch: int) -> str:
        return f"row {table.rows[line.row[stretch]]} ({states[line.state[stretch]]!r})"

    def described(stretch: int) -> str:
        shared = human(line.end[under[stretch]] - line.start[stretch], "s")
        return f"{named(stretch)} starts {shared} before {named(under[stretch])} ends"

    examples = "; ".join(map(described, telling))
    raise InputError(
        f"{table.source}: {counted(inside.size, 'row')} of {len(table):,} overlap another of the "
        f"same unit, but a unit is in one state at a time. For example, {examples}. {cure}"
    )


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
    cure = f"Correct the rows, or say which state wins with {option('priority', ['A', 'B'])}."
    if "unit" not in rows.columns:
        cure = f"If the rows are of several units, name their column with {option('unit')}. {cure}"
    if inside.mean() > _MANY and inside.sum() > 3 and not priority:
        _refuse(
            line,
            table,
            states,
            "This looks like a list of concurrent alarms, not of states: keep only the rows that "
            f"stop the unit, and check that each was closed. {cure}",
        )
    ranked = [states.index(name) for name in priority]
    unlisted = line[~np.isin(line.state, ranked)]
    under = _covering(unlisted)
    clashes = (under >= 0) & (unlisted.state != unlisted.state[under])
    if (clashes & (unlisted.end > unlisted.start)).any():
        _refuse(unlisted, table, states, cure)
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
