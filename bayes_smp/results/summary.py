"""The content of summary.json, and the same as a table."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.process.model import ANY
from bayes_smp.results.estimates import Summariser
from bayes_smp.results.fitted import Fitted
from bayes_smp.results.overview import overview
from bayes_smp.sojourns.mixture import Mixture

ESTIMATE_KEYS = ["mean", "median", "lower", "upper", "ess", "r_hat"]


def content_of(fitted: Fitted) -> dict[str, Any]:
    process, record, summariser = fitted.process, fitted.record, fitted.summariser
    content = overview(fitted.study, fitted.log, fitted.cautions)
    for index in content["indices"].values():
        index.update(summariser.estimate(process.index(index["states"])))
    for i, state in enumerate(content["states"].values()):
        law = process.law(i)
        state["share"] = summariser.estimate(process.shares[:, i])
        state["mean_sojourn"] = summariser.estimate(process.means[:, i])
        state["law"] = "discrete" if law.is_discrete else "mixture"
        state["components"] = _components(law, summariser)
        if ANY not in process.sojourns[i]:
            state["destinations"] = {
                process.states[j]: {
                    "jump_probability": summariser.estimate(process.jumps[:, i, j]),
                    "mean_sojourn": summariser.estimate(part.mean),
                    "components": _components(part, summariser),
                }
                for j, part in process.sojourns[i].items()
            }
    content["run"] = {
        "sampler": record.sampler,
        "seed": fitted.study.seed,
        "chains": record.chains,
        "draws": len(process),
        "sweeps": record.sweeps,
        "versions": record.versions,
    }
    return content


def _components(law: Mixture, summariser: Summariser) -> dict[str, Any]:
    """A discrete law counts the values that were seen."""
    count = law.count - law.is_discrete
    shares = np.bincount(count) / count.size
    return {"probabilities": {str(k): float(shares[k]) for k in range(1, shares.size)}, **summariser.diagnose(count)}


def summary_table(content: dict[str, Any]) -> pd.DataFrame:
    rows = {("index", name): index for name, index in content["indices"].items()}
    for name, state in content["states"].items():
        rows["share", name] = {**state["share"], "observed": state["observed_share"]}
    for name, state in content["states"].items():
        rows["mean_sojourn", name] = state["mean_sojourn"]
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["quantity", "name"]))
    codes = [
        ", ".join(w["code"] for w in content["warnings"] if quantity != "index" and w["state"] == name)
        for quantity, name in rows
    ]
    return table.reindex(columns=[*ESTIMATE_KEYS, "observed"]).astype(float).assign(cautions=codes)
