"""The content of summary.json, and the same as a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.plain import records
from bayes_smp.data.log_seconds import NOT_A_SHARE, log_seconds_shares
from bayes_smp.inference.overview import overview
from bayes_smp.inference.posterior import ESTIMATE_KEYS, Posterior, Summariser
from bayes_smp.model.model import FLEET
from bayes_smp.model.transitions import unfinished_states
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.passage import stay_quantile
from bayes_smp.process.process import ANY
from bayes_smp.process.service import Schedule, exits_of
from bayes_smp.questions import no_failure
from bayes_smp.questions.component_cap import cap_of
from bayes_smp.questions.evidence import bounded_above, form_probabilities
from bayes_smp.questions.long_run import figure_content
from bayes_smp.questions.no_failure import index_estimate, share_estimate
from bayes_smp.questions.period_summary import outcomes
from bayes_smp.questions.units import UnitAnswers

Content = dict[str, Any]
_MINOR_SHARE = 0.001
_MINOR_SHARE_OF_REST = 0.01  # of the time outside the largest state
_MOST_MAJOR_STATES = 12
_LEAST_MINOR_STATES = 3


def content_of(posterior: Posterior, unit_answers: Callable[[], UnitAnswers]) -> Content:
    """Return summary.json. `unit_answers` is called only if the fit is hierarchical."""
    study = posterior.study
    content = overview(study, posterior.log, posterior.cautions)
    for name, index in content["indices"].items():
        index.update(_index_estimates(posterior, name))
    for i, state in enumerate(content["states"].values()):
        state.update(_state_estimates(posterior, i))
        for law in state.get("destinations", {"any": state}).values():
            law["components"]["cap"] = cap_of(posterior, i, law["components"]["probabilities"])
    if study.model.log_seconds:
        content["log_seconds"] = _log_seconds(posterior)
    if posterior.log:
        content["fleet"] = _fleet(posterior, unit_answers)
    if posterior.process.has_long_run:
        content["minor_states"] = _minor_states(posterior, content["states"])
    if posterior.record.at:
        content["at"] = dict(posterior.record.at)
    content["earlier_forecasts"] = outcomes(posterior, content) if posterior.log else []
    content["run"] = {
        "sampler": posterior.record.sampler,
        "seed": study.seed,
        "chains": posterior.record.chains,
        "draws": len(posterior.process),
        "sweeps": posterior.record.sweeps,
        "versions": posterior.record.versions,
    }
    return content


def _index_estimates(posterior: Posterior, name: str) -> Content:
    process = posterior.process
    found = index_estimate(posterior, name)
    index = posterior.index(name)
    has_interval = process.has_long_run and not posterior.has_met_no_outage(name)
    if posterior.log and has_interval and "bound" not in found:
        unfinished = unfinished_states(posterior.log, posterior.study)
        if (unfinished & index.whole).any():
            without = index.of(process.shares * ~unfinished)
            found["without_never_left"] = posterior.summariser.limits(without)
    if name in posterior.study.targets:
        found["target"] = posterior.study.targets[name]
        found["chance"] = None
        if has_interval and not posterior.is_point:
            found["chance"] = float((posterior.long_run(name) >= found["target"]).mean())
    return found | figure_content(posterior, name)


def minor_states(posterior: Posterior) -> Bools:
    """Mark the states that are too small to show one by one, if there are several.

    In a fleet that is nearly always up, a cause is small only beside the other causes.
    """
    largest = np.quantile(posterior.shares, posterior.summariser.tails[1], axis=0)
    rest = 1 - np.median(posterior.shares, axis=0).max()
    is_small = largest < min(_MINOR_SHARE, _MINOR_SHARE_OF_REST * rest)
    rank = (-largest).argsort().argsort()
    minor = is_small | (rank >= _MOST_MAJOR_STATES)
    return minor & (minor.sum() >= _LEAST_MINOR_STATES)


def _minor_states(posterior: Posterior, states: Content) -> Content | None:
    minor = minor_states(posterior)
    if not minor.any():
        return None
    names = list(posterior.by_state[minor])
    observed = [states[name]["observed_share"] for name in names]
    return {
        "states": names,
        "share": posterior.summariser.limits(posterior.shares @ minor),
        "observed_share": None if None in observed else sum(observed),
    }


def pooling_of(posterior: Posterior) -> str:
    """Return the name of the model of units."""
    return "hierarchical" if posterior.model.includes(FLEET) else "pooled"


def _fleet(posterior: Posterior, unit_answers: Callable[[], UnitAnswers]) -> Content:
    choice = posterior.model.effects[FLEET]
    found: Content = {"model": pooling_of(posterior), "reason": choice.reason}
    if not (choice.included and posterior.process.has_long_run):
        return found
    answers = unit_answers()
    found["indices"] = {
        name: {
            **answers.spread(name).to_dict("index"),
            "units": records(answers.table(name, target=None)),
        }
        for name in posterior.study.indices
    }
    found["covariates"] = []
    if answers.fleet.design.terms:
        found["covariates"] = records(answers.covariate_effects())
    return found


def _state_estimates(posterior: Posterior, i: int) -> Content:
    process = posterior.process
    summariser = posterior.summariser
    if process.absorbing[i]:
        form = "absorbing"
    elif posterior.log is None:
        form = "given"
    else:
        form = posterior.model.stays[i].form
    found: Content = {
        "share": share_estimate(posterior, i),
        "mean_sojourn": summariser.estimate(None if form == "absorbing" else process.means[:, i]),
        "law": form,
        "components": _components(posterior.dynamics.as_fitted.law(i), form, summariser),
    }
    if schedule := posterior.dynamics.system.schedule_of(i):
        found["service"] = _service(posterior, schedule)
    if form == "stages":
        found["mean_sojourn"] = bounded_above(posterior, i, found["mean_sojourn"])
        found["forms"] = form_probabilities(posterior, i)
    if form in ("mixture", "discrete"):
        found["dependence_p"] = posterior.model.stays[i].dependence_p
    found |= no_failure.of_mean_stay(posterior, i, found["mean_sojourn"])
    if not process.has_one_law(i):
        found["destinations"] = _destinations(posterior, i, form)
    return found


def _service(posterior: Posterior, schedule: Schedule) -> Content:
    """Describe the age at which a state's service is due, and the lives that it cuts short."""
    unserviced = posterior.dynamics.system.unserviced
    limits = posterior.summariser.limits
    return {
        "to": list(posterior.by_state[schedule.onward.any(axis=0)]),
        "age": limits(stay_quantile(schedule.age, 0.5)),
        "chance_of_failure": limits(exits_of(unserviced, schedule).failure_chance),
        "mean_life": limits(unserviced.means[:, schedule.state]),
    }


def _destinations(posterior: Posterior, i: int, form: str) -> Content:
    """Describe each destination that has a law of its own, or that the log shows."""
    process = posterior.process
    summariser = posterior.summariser
    has_own_law = ~process.served_by(i, ANY)
    seen = posterior.log.counts[i] > 0 if posterior.log else False
    found = {}
    for j in np.flatnonzero(has_own_law | seen).tolist():
        law = process.law_to(i, j)
        fitted = posterior.dynamics.as_fitted.law_to(i, j)
        schedule = posterior.dynamics.average.schedule_of(i)
        if schedule and not posterior.dynamics.as_fitted.edges[i, j]:
            fitted = schedule.age
        found[process.states[j]] = {
            "jump_probability": summariser.estimate(process.jumps[:, i, j]),
            "mean_sojourn": summariser.estimate(law.mean),
            "components": _components(fitted, form, summariser),
            "own_law": bool(has_own_law[j]),
        }
    return found


def _components(law: Mixture, form: str, summariser: Summariser) -> Content:
    """Return the posterior of the number of components. Of a given law nothing is inferred."""
    if form in ("absorbing", "given", "stages", "unfailed"):
        return {"probabilities": {}, "ess": None, "r_hat": None}
    # The last value of a discrete law stands for any that was not seen.
    count = law.count - 1 if form == "discrete" else law.continuous().count
    frequencies = np.bincount(count) / count.size
    probabilities = {str(k): float(frequencies[k]) for k in range(1, frequencies.size)}
    return {"probabilities": probabilities, **summariser.diagnose(count)}


def _log_seconds(posterior: Posterior) -> Content:
    process = posterior.process
    estimate = posterior.summariser.estimate
    shares = log_seconds_shares(process, posterior.study.time_unit)
    indices = {
        name: estimate(index.on(process.states).of(shares))
        for name, index in posterior.study.indices.items()
    }
    states = {name: estimate(shares[:, i]) for i, name in enumerate(process.states)}
    return {"note": NOT_A_SHARE, "indices": indices, "states": states}


def summary_table(content: Content) -> pd.DataFrame:
    """Return a row for each index, each state's share and each state's mean stay."""
    rows = {("index", name): index for name, index in content["indices"].items()}
    for name, state in content["states"].items():
        rows["share", name] = {**state["share"], "observed": state["observed_share"]}
    for name, state in content["states"].items():
        rows["mean_sojourn", name] = state["mean_sojourn"]
    labels = pd.MultiIndex.from_tuples(rows, names=["quantity", "name"])
    table = pd.DataFrame(list(rows.values()), labels)
    table = table.reindex(columns=[*ESTIMATE_KEYS, "observed"]).astype(float)
    unbounded = ["bound" in row and row["upper"] is None for row in rows.values()]
    table.loc[unbounded, "upper"] = np.inf

    codes = []
    for quantity, name in rows:
        about_state = [each["code"] for each in content["warnings"] if each["state"] == name]
        codes.append("" if quantity == "index" else ", ".join(about_state))
    return table.assign(cautions=codes)
