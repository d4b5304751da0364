"""summary.json without the estimates: what `check` shows, and what `fit` builds on."""

from collections.abc import Iterable
from typing import Any

from bayes_smp.errors import Caution
from bayes_smp.logs.log import Log
from bayes_smp.studies.schema import Study

SUMMARY_FORMAT = 1


def overview(study: Study, log: Log, cautions: Iterable[Caution]) -> dict[str, Any]:
    table = log.summary()
    reading = {key: value for key, value in log.account.to_dict().items() if key not in ("cautions", "simulated")}
    states = {
        name: {"label": study.state(name).label, **row, "transitions": {to: n for to, n in exits.items() if n}}
        for (name, row), exits in zip(table.to_dict("index").items(), log.transitions().to_dict("records"), strict=True)
    }
    return {
        "format": SUMMARY_FORMAT,
        "title": study.title or log.account.source,
        "simulated": study.simulated,
        "time_unit": study.time_unit,
        "level": study.level,
        "indices": {
            name: {"states": list(members), "observed": float(table["observed_share"][list(members)].sum())}
            for name, members in study.indices.items()
        },
        "states": states,
        "warnings": [caution.to_dict() for caution in cautions],
        "log": {"units": len(log.units), "spells": len(log.spells), "time": float(table["time"].sum()), **reading},
    }
