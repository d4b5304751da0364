"""Rows that put one unit in two states at once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.reading.tables import Table
from bayes_smp.reading.timeline import Timeline
from bayes_smp.timeunits import human

_MANY = 0.2  # beyond this share of overlapping rows, the file is a list of alarms
_EXAMPLES = 3


def _covering(line: Timeline) -> Ints:
    """For each sorted stretch, an earlier one that is still running when it starts; −1 if none is."""
    reach = pd.Series(line.end).groupby(line.unit).cummax().to_numpy()
    holder = np.maximum.accumulate(np.where(line.end == reach, np.arange(len(line)), 0))
    return np.where(line.same_unit & (line.start < np.roll(reach, 1)), np.roll(holder, 1), -1)


def _refuse(line: Timeline, table: Table, states: Sequence[str], cure: str) -> None:
    under = _covering(line)
    inside = np.flatnonzero(under >= 0)
    examples = "; ".join(
        f"row {table.rows[line.row[k]]} ({states[line.state[k]]!r}) starts "
        f"{human(line.end[under[k]] - line.start[k], 's')} before row {table.rows[line.row[under[k]]]} "
        f"({states[line.state[under[k]]]!r}) ends"
        for k in inside[np.argsort(line.state[inside] == line.state[under[inside]], kind="stable")][
            :_EXAMPLES
        ]
    )
    raise InputError(
        f"{table.account.source}: {counted(inside.size, 'row')} of {len(table):,} overlap another of the same unit, "
        f"but a unit is in one state at a time. For example, {examples}. {cure}"
    )


def resolve(
    line: Timeline, table: Table, states: Sequence[str], priority: Sequence[str], has_units: bool
) -> Timeline:
    """Overlapping rows of one state join.

    Between states, the earlier in `priority` wins, and any beats the unlisted.
    """
    inside = _covering(line) >= 0
    if not inside.any():
        return line
    cure = "Correct the rows, or say which state wins with --priority A,B."
    if not has_units:
        cure = f"If the rows are of several units, name their column with --unit. {cure}"
    if inside.mean() > _MANY and inside.sum() > 3 and not priority:
        _refuse(
            line,
            table,
            states,
            "This looks like a list of concurrent alarms, not of states: keep only the rows that stop the unit, and "
            f"check that each was closed. {cure}",
        )
    ranked = [states.index(name) for name in priority]
    unlisted = line[~np.isin(line.state, ranked)]
    under = _covering(unlisted)
    if (
        (under >= 0) & (unlisted.state != unlisted.state[under]) & (unlisted.end > unlisted.start)
    ).any():
        _refuse(unlisted, table, states, cure)
    table.account.count("overlapping another", inside.sum())
    table.account.warn(
        "overlaps",
        f"{counted(inside.sum(), 'row')} started inside another. Those of one state were joined"
        + (", and --priority settled the rest." if priority else "."),
    )
    order = [*np.setdiff1d(line.state, ranked), *ranked[::-1]]
    instant = line.start == line.end
    return Timeline.join(_painted(line[~instant], order), line[instant & ~inside]).sorted()


def _painted(line: Timeline, order: list[int]) -> Timeline:
    """Cut time at every start and end, and paint each state over those before it in the order."""
    unit, time = np.tile(line.unit, 2), np.concatenate([line.start, line.end])
    by_time = np.lexsort((time, unit))
    new = np.append(True, (np.diff(unit[by_time]) != 0) | (np.diff(time[by_time]) != 0))
    mark = np.empty(unit.size, int)
    mark[by_time] = new.cumsum() - 1
    first, last, unit, time = (
        mark[: len(line)],
        mark[len(line) :],
        unit[by_time][new],
        time[by_time][new],
    )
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

    cut, censored = at(first, line.cut)[pieces], at(last, line.censored)[pieces + 1]
    return Timeline(
        unit[pieces], source.state, time[pieces], time[pieces + 1], source.row, cut, censored
    )
