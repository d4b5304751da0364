"""The system under a change, set beside the unchanged one draw by draw."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, InputError, require_known
from bayes_smp.process import changes
from bayes_smp.process.process import Process
from bayes_smp.results.estimates import LIMITS
from bayes_smp.results.posterior import Posterior
from bayes_smp.studies.base import NotNegative, argument
from bayes_smp.studies.options import merged
from bayes_smp.studies.schema import Scenario


def scenario_of(posterior: Posterior, name: str | None, given: Mapping[str, Any]) -> Scenario:
    """A study's scenario, with any further changes laid over it."""
    known = posterior.study.scenarios
    if name is not None and not known:
        raise InputError(
            f"There is no scenario {name!r}: the study has none. Add [scenarios.{name}] to a study file."
        )
    require_known([] if name is None else [name], known, "What-if", "scenario")
    base = {} if name is None else known[name].model_dump()
    added = Scenario.checked(
        {key: table for key, table in given.items() if table is not None}, "What-if"
    ).model_dump()
    scenario = merged(base, added)
    if not any(scenario.values()):
        raise InputError(
            "What-if: no change was given. Scale a time, set a jump or a rate, or name a scenario."
        )
    return Scenario.checked(scenario, "What-if")


def changed(process: Process, scenario: Scenario) -> Process:
    """Jumps change first, then rates, then times."""
    for state, chances in scenario.jump.items():
        process = changes.set_jumps(process, state, chances)
    for state in {**scenario.rate, **scenario.scale_rate}:
        process = changes.change_rates(
            process, state, scenario.rate.get(state, {}), scenario.scale_rate.get(state, {})
        )
    for state, factor in scenario.scale_time.items():
        process = changes.scale_time(process, state, factor)
    return process


def describe(scenario: Scenario) -> str:
    forms = {
        "jump": "chance of {} → {} = {:g}",
        "rate": "rate of {} → {} = {:g}",
        "scale_rate": "rate of {} → {} × {:g}",
    }
    parts = [
        form.format(a, b, value)
        for key, form in forms.items()
        for a, row in getattr(scenario, key).items()
        for b, value in row.items()
    ]
    return "; ".join(
        [
            *parts,
            *(f"time in {state} × {factor:g}" for state, factor in scenario.scale_time.items()),
        ]
    )


def applied(posterior: Posterior, scenario: Scenario) -> Posterior:
    caution = Caution(
        "what-if", f"This is a changed system, not the one that was observed: {describe(scenario)}."
    )
    return replace(
        posterior,
        process=changed(posterior.process, scenario),
        cautions=(*posterior.cautions, caution),
        population=None,
    )


def _paired(posterior: Posterior, before: Floats, after: Floats) -> dict[str, Any]:
    """The unchanged quantity, the difference, and the chance that it is an increase."""
    estimate = posterior.summariser.estimate
    rise = None if posterior.is_point else float((after - before > 1e-12 * np.abs(before)).mean())
    return {
        "baseline": estimate(before),
        "difference": estimate(after - before),
        "chance_of_increase": rise,
    }


def with_differences(
    content: dict[str, Any], before: Posterior, after: Posterior
) -> dict[str, Any]:
    if before.process.has_long_run and after.process.has_long_run:
        for index in content["indices"].values():
            index.update(
                _paired(
                    before,
                    before.process.index(index["states"]),
                    after.process.index(index["states"]),
                )
            )
        for i, state in enumerate(content["states"].values()):
            state.update(_paired(before, before.process.shares[:, i], after.process.shares[:, i]))
    return content


def difference_table(content: dict[str, Any]) -> pd.DataFrame:
    entries = {("index", name): index for name, index in content["indices"].items()}
    entries |= {
        ("share", name): state | state["share"] for name, state in content["states"].items()
    }
    rows = [
        {
            "baseline": entry.get("baseline", {}).get("median"),
            **{key: entry[key] for key in LIMITS},
            **{f"difference_{key}": entry.get("difference", {}).get(key) for key in LIMITS},
            "chance_of_increase": entry.get("chance_of_increase"),
        }
        for entry in entries.values()
    ]
    return pd.DataFrame(
        rows, pd.MultiIndex.from_tuples(entries, names=["quantity", "name"]), dtype=float
    )


def _effects(
    posterior: Posterior, scenarios: Iterable[Scenario], index: str | None, labels: pd.Index
) -> pd.DataFrame:
    states, table = posterior.index_states(index), posterior.summariser.table
    after = np.column_stack(
        [changed(posterior.process, scenario).index(states) for scenario in scenarios]
    )
    return table(after, labels).join(
        table(after - posterior.process.index(states)[:, None], labels).add_prefix("difference_")
    )


def sweep(
    posterior: Posterior,
    state: str,
    values: Iterable[float],
    to: str | None,
    change: str,
    index: str | None,
) -> pd.DataFrame:
    require_known([change], Scenario.model_fields, "Sweep", "change")
    listed = argument("values", values, list[float])
    if (to is None) != (change == "scale_time") or not listed:
        raise InputError(
            "A sweep needs values, and a destination exactly when it changes a jump or a rate. Correct it."
        )
    scenarios = [
        Scenario.checked({change: {state: value if to is None else {to: value}}}, "Sweep")
        for value in listed
    ]
    return _effects(posterior, scenarios, index, pd.Index(listed, name=change))


def ranking(posterior: Posterior, index: str | None, factor: float) -> pd.DataFrame:
    """The change in the index when one state's time is scaled, largest gain first."""
    process, factor = posterior.process, argument("factor", factor, NotNegative)
    inside, base = (
        process.mask(posterior.index_states(index)),
        process.index(posterior.index_states(index))[:, None],
    )
    added = (factor - 1) * process.shares
    return posterior.summariser.table(
        (base + inside * added) / (1 + added) - base, posterior.by_state
    ).sort_values("median", ascending=False)


def scenario_table(posterior: Posterior, index: str | None) -> pd.DataFrame:
    scenarios = posterior.study.scenarios
    if not scenarios:
        raise InputError("The study has no scenarios. Add [scenarios.NAME] to a study file.")
    return _effects(
        posterior, scenarios.values(), index, pd.Index(scenarios, name="scenario")
    ).assign(change=list(map(describe, scenarios.values())))
