"""A few units' timelines, coarse enough to be drawn with characters."""

from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.timeunits import human
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis

_UNITS = 5
_CELLS = 60
_SHOWN_SHARE = 0.1  # of a cell, which a rarer state must hold to be drawn over the commonest


def sketch(log: Log) -> dict[str, Any]:
    """Return the state in each cell of time for some units, which is None where nobody watched.

    The units are spread evenly through the log's. Without a clock, stays are put end to end.
    """
    chosen = np.unique(np.linspace(0, len(log.units) - 1, _UNITS).astype(int)).tolist()
    time, edges = time_in_cells(log, chosen, _CELLS)
    commonest = int(log.time_by_state.argmax())
    has_clock = TimeAxis.of(log).has_clock
    return {
        "from": log.moment(edges[0]) if has_clock else "0",
        "to": log.moment(edges[-1]) if has_clock else human(edges[-1], log.time_unit),
        "has_clock": has_clock,
        "units": {
            log.units[code]: [_state_shown(cell, commonest, log) for cell in own]
            for code, own in zip(chosen, time, strict=True)
        },
    }


def time_in_cells(log: Log, units: list[int], cells: int) -> tuple[Floats, Floats]:
    """Return some units' time in equal cells, as (units, cells, states), and the cells' edges."""
    unit = log.codes("unit")
    stays = log.spells[np.isin(unit, units)]
    duration = stays["duration"]
    axis = TimeAxis.of(log)
    if axis.has_clock:
        start = stays["start"]
        edges = np.linspace(axis.first, axis.last, cells + 1)
    else:
        duration = duration * (log.stay_counts // log.unit_counts[unit])[stays.index]
        start = duration.groupby(stays["unit"], observed=True).cumsum() - duration
        edges = np.linspace(0, float((start + duration).max()), cells + 1)
    time = []
    for code in units:
        own = (stays["unit"].cat.codes == code).to_numpy()
        by_state = _time_of_unit(
            state=stays["state"].cat.codes.to_numpy()[own],
            start=start.to_numpy()[own],
            duration=duration.to_numpy()[own],
            edges=edges,
            states=len(log.states),
        )
        time.append(by_state.T)
    return np.array(time), edges


def _time_of_unit(
    state: Ints, start: Floats, duration: Floats, edges: Floats, states: int
) -> Floats:
    """Return one unit's time in each state and cell, from its running total in each state."""
    time = np.zeros((states, edges.size - 1))
    for code in np.unique(state):
        own = state == code
        so_far = duration[own].cumsum()
        moments = np.column_stack([start[own], start[own] + duration[own]]).ravel()
        totals = np.column_stack([so_far - duration[own], so_far]).ravel()
        time[code] = np.diff(np.interp(edges, moments, totals))
    return time


def _state_shown(time: Floats, commonest: int, log: Log) -> str | None:
    if time.sum() <= 1e-9 * log.time_by_state.sum() / log.unit_total:
        return None
    others = np.where(np.arange(time.size) == commonest, 0.0, time)
    if others.sum() >= _SHOWN_SHARE * time.sum():
        return log.states[int(others.argmax())]
    return log.states[commonest]
