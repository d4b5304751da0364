"""The PyMC model, against the reversible-jump sampler."""

from dataclasses import replace

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from helpers import assert_mean, codes, up_down_log

import bayes_smp as smp
from bayes_smp.inference import convergence
from bayes_smp.inference.nuts import fixed_form, sampling
from bayes_smp.process.process import ANY
from bayes_smp.study.schema import Study
from validation.fleets import DEPOT_RATIO, simulated_fleet

pytestmark = pytest.mark.slow
STATES = {
    "A": {"components": 2, "family": "lognormal"},
    "B": {"components": 1, "family": "weibull", "by_destination": True},
    "C": {"components": 1, "family": "gamma"},
}


def rounded_fleet():
    """Simulated changes in whole hours, with cut and censored spells, and a state of two fixed
    lengths.
    """
    rng = np.random.default_rng(0)
    lengths = {
        "A": lambda: rng.lognormal(rng.choice([3, 5]), 0.3),
        "B": lambda: 4 * rng.weibull(2),
        "C": lambda: rng.gamma(9, 8),
    }
    rows = [(0, "A", 900)]
    for unit in range(1, 9):
        time, state = 0.0, "A"
        while time < 900:
            rows.append((unit, state, round(time)))
            time += rng.choice([10, 40]) if state == "D" else lengths[state]()
            state = rng.choice(list({"A": "B", "B": "AC", "C": "DA", "D": "A"}[state]))
    return smp.read_log(pd.DataFrame(rows, columns=["unit", "state", "time"]))


@pytest.mark.long
def test_both_samplers_fit_one_model():
    options = {"ready": "A", "states": {**STATES, "B": {**STATES["B"], "to": "A,C"}}}
    ours, theirs = (
        smp.fit(rounded_fleet(), sampler="nuts", **options),
        smp.fit(rounded_fleet(), seed=1, draws=3000, **options),
    )
    assert ours.to_dict()["states"]["D"]["law"] == "discrete"
    assert not {code for code, _ in codes(ours.to_dict())} & {
        "nuts-stuck",
        "not-converged",
        "fixed-form",
    }
    assert "diverging" in ours.idata["sample_stats"]
    for name in ("mean_sojourn", "share"):
        for state in "ABCD":
            one, other = (
                np.log(r.idata["posterior"][name].sel(state=state).to_numpy())
                for r in (ours, theirs)
            )
            for a, b in ((one, other), (abs(one - other.mean()), abs(other - other.mean()))):
                assert_mean(a, b.mean(), other_error=convergence.mean_error(b))


def test_a_user_extends_the_model_and_gets_a_result_back(tmp_path):

    with smp.pymc_model(up_down_log(30), ready="up") as model:
        pm.Normal("audit", model["index"][0], 0.002, observed=0.8)
    assert list(model.coords["state"]) == ["down", "up"]
    trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=2, seed=1, progress_bar=False)
    result = smp.from_trace(model, trace)
    assert result.idata["posterior"]["share"].to_numpy() == pytest.approx(
        trace["posterior"]["share"].to_numpy()
    )
    assert result.summary().loc[("index", "readiness"), "mean"] == pytest.approx(0.8, abs=0.002)
    assert ("fixed-form", None) in codes(result.to_dict())
    assert smp.load(result.save(tmp_path)).to_dict() == result.to_dict()
    with pytest.raises(smp.InputError, match="did not come from"):
        smp.from_trace(pm.Model(), trace)


def test_chains_that_agree_on_a_wrong_answer_are_caught():
    pilot = smp.pymc_model(up_down_log(30), components=1, family="gamma").bayes_smp_origin.pilot
    process = smp.fit(up_down_log(30), components=1, family="gamma", seed=5)._posterior.as_fitted
    assert not list(fixed_form.stuck_cautions(process, pilot, 4))
    law = process.law(0)
    narrow = replace(law, log_mean=(law.log_mean + law.log_mean.mean()) / 2)
    assert [
        c.state for c in fixed_form.stuck_cautions(process.with_stays(0, {ANY: narrow}), pilot, 4)
    ] == ["down"]


def test_divergences_are_reported():
    with pm.Model() as funnel:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("log_sd", 0, 6)), shape=5)
    trace = sampling.run_nutpie(sampling.compile_model(funnel), Study(), thin=3, target_accept=0.5)
    assert [c.code for c in sampling.divergence_cautions(sampling.statistics_from(trace))] == [
        "divergences"
    ]


def test_the_pymc_model_of_a_fleet_has_its_covariates():
    log, _ = simulated_fleet(np.random.default_rng(0), units=40)
    with smp.pymc_model(log, ready="up", covariates="depot", components=1, family="gamma") as model:
        pm.Normal("audit", model["index"][0], 0.001, observed=0.9)
    trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=2, seed=1, progress_bar=False)
    result = smp.from_trace(model, trace)
    assert result.to_dict()["fleet"]["model"] == "hierarchical"
    assert ("units-differ", None) not in codes(result.to_dict())
    effects = result.with_options(level=0.995).covariate_effects().droplevel("term").sort_index()
    ratio = effects.loc["depot", "time_ratio", "repair"]
    assert ratio["lower"] < DEPOT_RATIO < ratio["upper"]
    # The added evidence pulls the fleet's average down from what the log alone shows.
    index = result.to_dict()["indices"]["readiness"]
    assert index["upper"] < index["observed"]
