"""summary.json without the estimates: what `check` shows, and what `fit` builds on."""

from collections.abc import Iterable
from typing import Any

from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.studies.schema import Study
from bayes_smp.studies.tabulation import tabulate

SUMMARY_FORMAT = 1


def _logged_states(log: Log) -> dict[str, dict[str, Any]]:
    rows = zip(
        log.summary().to_dict("index").items(), log.transitions().to_dict("records"), strict=True
    )
    return {
        name: {**row, "transitions": {to: n for to, n in exits.items() if n}}
        for (name, row), exits in rows
    }


def _tabulated_states(study: Study) -> dict[str, dict[str, Any]]:
    """Counts and means imply the time that was observed."""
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
    reading = {
        key: value
        for key, value in log.account.to_dict().items()
        if key not in ("cautions", "simulated")
    }
    return {
        "units": len(log.units),
        "spells": len(log.spells),
        "time": float(log.time_by_state.sum()),
        **reading,
    }


def overview(study: Study, log: Log | None, cautions: Iterable[Caution]) -> dict[str, Any]:
    states = _logged_states(log) if log else _tabulated_states(study)

    def observed(members: Iterable[str]) -> float | None:
        shares = [states[name]["observed_share"] for name in members]
        return None if None in shares else sum(shares)

    return {
        "format": SUMMARY_FORMAT,
        "title": study.title or (log.account.source if log else "Study"),
        "simulated": study.simulated,
        "time_unit": study.time_unit,
        "level": study.level,
        "indices": {
            name: {"states": list(members), "observed": observed(members)}
            for name, members in study.indices.items()
        },
        "states": {
            name: {"label": study.state(name).label, **state} for name, state in states.items()
        },
        "warnings": [caution.to_dict() for caution in cautions],
        "log": _log_entry(log) if log else None,
    }
