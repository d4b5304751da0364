"""A few units' timelines, coarse enough to be drawn with characters."""

from typing import Any

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.history.log import Log
from bayes_smp.timeunits import human

_UNITS = 5
_CELLS = 60
_SHOWN_SHARE = 0.1  # of a cell, which a rarer state must hold to be drawn over the commonest


def sketch(log: Log) -> dict[str, Any]:
    """Return the state in each cell of time for some units, which is None where nobody watched.

    The units are spread evenly through the log's. Without a clock, stays are put end to end.
    """
    chosen = np.unique(np.linspace(0, len(log.units) - 1, _UNITS).astype(int))
    unit = log.codes("unit")
    stays = log.spells[np.isin(unit, chosen)]
    duration = stays["duration"]
    has_clock = bool(stays["start"].notna().all())
    if has_clock:
        start = stays["start"]
        first = float(log.spells["start"].min())
        last = float((log.spells["start"] + log.spells["duration"]).max())
    else:
        duration = duration * (log.stay_counts // log.unit_counts[unit])[stays.index]
        start = duration.groupby(stays["unit"], observed=True).cumsum() - duration
        first = 0.0
        last = float((start + duration).max())
    edges = np.linspace(first, last, _CELLS + 1)
    commonest = int(log.time_by_state.argmax())
    timelines = {}
    for code in chosen:
        own = (stays["unit"].cat.codes == code).to_numpy()
        time = _time_in_cells(
            state=stays["state"].cat.codes.to_numpy()[own],
            start=start.to_numpy()[own],
            duration=duration.to_numpy()[own],
            edges=edges,
            states=len(log.states),
        )
        timelines[log.units[code]] = [_state_shown(cell, commonest, log) for cell in time.T]
    return {
        "from": log.moment(first) if has_clock else "0",
        "to": log.moment(last) if has_clock else human(last, log.time_unit),
        "has_clock": has_clock,
        "units": timelines,
    }


def _time_in_cells(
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
