"""Each layout of a log, turned into stretches."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.logs.spells import Stretches
from bayes_smp.logs.tables import Table


def _follows(unit: Ints) -> Bools:
    return np.append(False, unit[1:] == unit[:-1])


def from_durations(
    table: Table, unit: pd.Categorical, state: pd.Categorical, seconds: Floats, first_spell: str
) -> Stretches:
    """A row for each spell, in the order in which they happened."""
    order = np.argsort(unit.codes, kind="stable")
    size = order.size
    cut = np.full(size, first_spell == "cut")
    return Stretches(
        unit[order],
        state[order],
        np.full(size, np.nan),
        seconds[order],
        table.rows[order],
        _follows(unit.codes[order]),
        cut,
        np.zeros(size, bool),
    )


def from_changes(
    table: Table, unit: pd.Categorical, state: pd.Categorical, time: Floats, first_spell: str
) -> Stretches:
    """A row for each change of state. Each unit is watched until the log's last time."""
    order = _time_order(table, unit.codes, state.codes, time)
    time, follows = time[order], _follows(unit.codes[order])
    end = np.where(np.roll(follows, -1), np.roll(time, -1), time.max())
    # Units do not change state all at once: rows that share the log's first time mark the start of collection.
    together = ~follows & (time == time.min())
    cut = together & (together.sum() > 1) if first_spell == "auto" else np.full(time.size, first_spell == "cut")
    return Stretches(
        unit[order], state[order], time, end - time, table.rows[order], follows, cut, np.ones(time.size, bool)
    )


def _time_order(table: Table, unit: Ints, state: Ints, time: Floats) -> Ints:
    """Rows by unit and time. Rows at one time keep the direction in which the file runs."""
    as_filed = np.argsort(unit, kind="stable")
    steps = np.sign(np.diff(time[as_filed]))[_follows(unit[as_filed])[1:]]
    direction = steps[steps != 0].mean() if steps.any() else 1.0
    order = np.lexsort((np.arange(time.size) * (1 if direction >= 0 else -1), time, unit))
    tied = _follows(unit[order])[1:] & (np.diff(time[order]) == 0) & (np.diff(state[order]) != 0)
    if tied.any() and abs(direction) < 0.8:
        one, other = order[tied.argmax()], order[tied.argmax() + 1]
        raise InputError(
            f"{table.place(one)} and row {table.rows[other]} give one unit two states at the same time, and the rows "
            "are not in order of time, so it is unclear which came first. Put the rows in the order in which they "
            "happened."
        )
    return order
