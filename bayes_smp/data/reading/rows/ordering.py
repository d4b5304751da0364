"""The order of rows in time, and what that order shows."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError

ENOUGH_ROWS = 12  # to believe a pattern


def continues(values: Ints | Floats) -> Bools:
    """Tell whether each entry equals the one before."""
    return np.append(False, values[1:] == values[:-1])[: values.size]


def direction(unit: Ints, time: Floats) -> float:
    """Return 1 if each unit's rows run forward in time, −1 if backward, and near 0 if neither."""
    as_filed = np.argsort(unit, kind="stable")
    steps = np.sign(np.diff(time[as_filed]))[continues(unit[as_filed])[1:]]
    return float(steps[steps != 0].mean()) if steps.any() else 1.0


def repeat_share(unit: Ints, state: Ints, time: Floats) -> float:
    """Return the share of rows that repeat the state before them, in order of `time`."""
    order = np.lexsort((time, unit))
    return float((continues(unit[order]) & continues(state[order])).mean())


def sampling_step(unit: Ints, state: Ints, time: Floats, declared: bool = False) -> float | None:
    """Return the step of sorted rows that come at a steady pace and often repeat their state.

    Rows that are `declared` to be samples need show neither. Other rows give None.
    """
    steps = np.diff(time)[continues(unit)[1:]]
    steps = steps[steps > 0]
    if not steps.size:
        return None
    step = float(np.median(steps))
    steady = steps.size >= ENOUGH_ROWS and (np.abs(steps - step) <= 0.2 * step).mean() > 0.7
    repetitive = (continues(unit) & continues(state)).mean() > 0.3
    return step if declared or (steady and repetitive) else None


def order_in_time(
    table: Table,
    *,
    unit: Ints,
    state: Ints,
    time: Floats,
    priority: list[int],
    units_named: bool,
    units_settled: bool,
) -> Ints:
    """Return the rows' positions by unit and time, leaving out copies.

    Rows at one time keep the file's direction, unless `priority` says which state holds.
    """
    trend = direction(unit, time)
    as_filed = np.arange(time.size) * (1 if trend >= 0 else -1)
    rank = np.zeros(time.size, int)
    for place, code in reversed(list(enumerate(priority))):
        rank[state == code] = len(priority) - place
    order = np.lexsort((as_filed, rank, time, unit))

    at_once = continues(unit[order]) & continues(time[order])
    same_state = continues(state[order])
    tied = at_once & ~same_state & continues(rank[order])
    may_be_many_units = tied.mean() > 0.3 and not units_settled
    if tied.any() and (abs(trend) < 0.8 or may_be_many_units):
        at = tied.argmax()
        name_units = "" if units_named else f"name the column of units with {option('unit')}, "
        raise InputError(
            f"{table.place(order[at - 1])} and row {table.rows[order[at]]} give one unit two "
            "states at the same time, and the file does not show which came last. To settle such "
            f"an overlap, {name_units}put the rows in order of time, or say which state holds "
            f"with {option('priority', ['A', 'B'])}."
        )

    copies = at_once & same_state
    if len(table.places) > 1:  # The periods of several exports may overlap.
        keys = pd.DataFrame({"unit": unit[order], "state": state[order], "time": time[order]})
        within_a_file = keys.assign(part=table.part[order]).duplicated()
        copies |= (keys.duplicated() & ~within_a_file).to_numpy()
    table.notes.count("duplicated", copies.sum())
    return order[~copies]
