"""summary.json without the estimates: what `check` shows, and what `fit` builds on."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import normalised
from bayes_smp.data.counted_time import AllHours, OpenClock, clock_of, time_by_state
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis, moment_label
from bayes_smp.data.sightings import Panel
from bayes_smp.errors import Caution
from bayes_smp.study.schema import IndexDefinition, Study
from bayes_smp.study.tabulation import tabulate

SUMMARY_FORMAT = 1
ByState = dict[str, dict[str, Any]]


def overview(study: Study, log: Log | None, cautions: Iterable[Caution]) -> dict[str, Any]:
    """Return what the data show, with no model."""
    states = _logged_states(log) if log else _tabulated_states(study)
    default_title = log.account.source if log else "Study"
    clock = clock_of(study, log)
    if log and isinstance(clock, OpenClock):
        for state, share in zip(
            states.values(), normalised(time_by_state(log, clock)), strict=True
        ):
            state["observed_share"] = float(share)
    indices = {name: _index_entry(index, states) for name, index in study.indices.items()}
    labelled = {name: {"label": study.state(name).label, **row} for name, row in states.items()}
    return {
        "format": SUMMARY_FORMAT,
        "title": study.title or default_title,
        "simulated": study.simulated,
        "time_unit": study.time_unit,
        "level": study.level,
        "hours": _hours_entry(study, clock),
        "indices": indices,
        "states": labelled,
        "warnings": [caution.to_dict() for caution in cautions],
        "log": _log_entry(log) if log else None,
    }


def _index_entry(definition: IndexDefinition, states: ByState) -> dict[str, Any]:
    index = definition.on(list(states))
    shares = [state["observed_share"] for state in states.values()]
    observed = None if None in shares else float(index.of_time(np.array(shares)))
    entry: dict[str, Any] = {"states": list(definition.states), "observed": observed}
    if definition.has_weights:
        entry["weights"] = definition.states
    if not index.whole.all():
        entry["left_out"] = [
            name for name, kept in zip(states, index.whole, strict=True) if not kept
        ]
    return entry


def _hours_entry(study: Study, clock: AllHours) -> dict[str, Any] | None:
    if not isinstance(clock, OpenClock):
        return None
    holidays = [day.isoformat() for day in sorted(set(study.holidays))]
    return {"hours": study.hours, "timezone": clock.zone, "holidays": holidays}


def _logged_states(log: Log) -> ByState:
    states = log.summary().to_dict("index")
    for name, exits in log.transitions().to_dict("index").items():
        states[name]["transitions"] = {to: count for to, count in exits.items() if count}
    if log.inspections is not None:
        found = log.inspections["state"].value_counts()
        for name, row in zip(log.states, Panel.of(log).pairs.tolist(), strict=True):
            following = zip(log.states, row, strict=True)
            states[name]["inspections"] = int(found[name])
            states[name]["next_found"] = {to: count for to, count in following if count}
            states[name]["completed"] = 0
    return states


def _tabulated_states(study: Study) -> ByState:
    """Return each state's figures. Counts and means imply the time that was observed."""
    given = tabulate(study)
    if given.counts is None:
        return {name: {"visits": None, "observed_share": None} for name in study.states}
    visits = given.counts.sum(axis=1)
    time = visits * given.process.means[0]
    return {
        name: {
            "visits": int(visits[i]),
            "time": float(time[i]),
            "observed_share": float(time[i] / time.sum()),
            "transitions": state.counts,
        }
        for i, (name, state) in enumerate(study.states.items())
    }


def _log_entry(log: Log) -> dict[str, Any]:
    axis = TimeAxis.of(log)
    reading = log.account.to_dict()
    del reading["cautions"], reading["simulated"]
    if log.inspections is not None:
        reading["inspections"] = len(log.inspections)
    return {
        "units": log.unit_total,
        "spells": int(log.stay_counts.sum()),
        "time": float(log.time_by_state.sum()),
        "begins": moment_label(log, axis.first) if axis.has_clock else None,
        "ends": moment_label(log, axis.last) if axis.has_clock else None,
        **reading,
    }
