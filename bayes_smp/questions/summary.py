"""The content of summary.json, and the same as a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.classical.log_seconds import NOT_A_SHARE, log_seconds_shares
from bayes_smp.plain import records
from bayes_smp.process.process import ANY
from bayes_smp.questions.units import Fleet
from bayes_smp.results.estimates import ESTIMATE_KEYS, Summariser
from bayes_smp.results.overview import overview
from bayes_smp.results.posterior import Posterior
from bayes_smp.stays.mixture import Mixture


def content_of(posterior: Posterior, fleet: Callable[[], Fleet]) -> dict[str, Any]:
    study, process, record = posterior.study, posterior.process, posterior.record
    content = overview(study, posterior.log, posterior.cautions)
    for name, index in content["indices"].items():
        draws = process.index(index["states"]) if process.has_long_run else None
        index.update(posterior.summariser.estimate(draws))
        if name in study.targets:
            chance = (
                None
                if draws is None or posterior.is_point
                else float((draws >= study.targets[name]).mean())
            )
            index.update(target=study.targets[name], chance=chance)
    for i, state in enumerate(content["states"].values()):
        state.update(_state_estimates(posterior, i))
    if study.model.log_seconds:
        content["log_seconds"] = _log_seconds(posterior)
    if posterior.log:
        content["fleet"] = {
            "model": record.pooling,
            "reason": record.pooling_reason,
            **(_units(fleet()) if posterior.population else {}),
        }
    content["run"] = {
        "sampler": record.sampler,
        "seed": study.seed,
        "chains": record.chains,
        "draws": len(process),
        "sweeps": record.sweeps,
        "versions": record.versions,
    }
    return content


def _units(fleet: Fleet) -> dict[str, Any]:
    indices = {
        name: {**fleet.spread(name).to_dict("index"), "units": records(fleet.table(name, None))}
        for name in fleet.posterior.study.indices
    }
    return {
        "indices": indices,
        "covariates": records(fleet.effects()) if fleet.design.terms else [],
    }


def _state_estimates(posterior: Posterior, i: int) -> dict[str, Any]:
    process, summariser = posterior.process, posterior.summariser
    law, final = process.law(i), process.absorbing[i]
    kind = (
        "absorbing"
        if final
        else "given"
        if posterior.log is None
        else "discrete"
        if law.is_discrete
        else "mixture"
    )
    found = {
        "share": summariser.estimate(process.shares[:, i] if process.has_long_run else None),
        "mean_sojourn": summariser.estimate(None if final else process.means[:, i]),
        "law": kind,
        "components": _components(law, kind, summariser),
    }
    if ANY not in process.stays[i]:
        found["destinations"] = {
            process.states[j]: {
                "jump_probability": summariser.estimate(process.jumps[:, i, j]),
                "mean_sojourn": summariser.estimate(part.mean),
                "components": _components(part, kind, summariser),
            }
            for j, part in process.stays[i].items()
        }
    return found


def _components(law: Mixture, kind: str, summariser: Summariser) -> dict[str, Any]:
    """A discrete law counts the values that were seen. Nothing is inferred of a law that the study gives."""
    if kind in ("absorbing", "given"):
        return {"probabilities": {}, "ess": None, "r_hat": None}
    count = law.count - (kind == "discrete")
    shares = np.bincount(count) / count.size
    return {
        "probabilities": {str(k): float(shares[k]) for k in range(1, shares.size)},
        **summariser.diagnose(count),
    }


def _log_seconds(posterior: Posterior) -> dict[str, Any]:
    process, estimate = posterior.process, posterior.summariser.estimate
    shares = log_seconds_shares(process, posterior.study.time_unit)
    return {
        "note": NOT_A_SHARE,
        "indices": {
            name: estimate(shares[:, process.mask(states)].sum(axis=1))
            for name, states in posterior.study.indices.items()
        },
        "states": {name: estimate(shares[:, i]) for i, name in enumerate(process.states)},
    }


def summary_table(content: dict[str, Any]) -> pd.DataFrame:
    rows = {("index", name): index for name, index in content["indices"].items()}
    for name, state in content["states"].items():
        rows["share", name] = {**state["share"], "observed": state["observed_share"]}
    for name, state in content["states"].items():
        rows["mean_sojourn", name] = state["mean_sojourn"]
    table = pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["quantity", "name"])
    )
    codes = [
        ", ".join(
            w["code"] for w in content["warnings"] if quantity != "index" and w["state"] == name
        )
        for quantity, name in rows
    ]
    return table.reindex(columns=[*ESTIMATE_KEYS, "observed"]).astype(float).assign(cautions=codes)
