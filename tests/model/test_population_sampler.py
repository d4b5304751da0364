"""The fast sampler of the population, its check of itself, and its fallback."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import codes
from scipy import stats
from small_studies import QUICK

import bayes_smp as smp
from bayes_smp.data.inputs import prepare
from bayes_smp.inference.population import nested_laplace
from validation.fleets import simulated_fleet
from validation.populations import scores_on


@pytest.mark.slow
def test_it_agrees_with_nuts_on_rows_of_several_forks_with_covariates():
    log, _ = simulated_fleet(np.random.default_rng(3), units=16)
    rng = np.random.default_rng(4)
    washed = (log["state"] == "service") & (rng.random(len(log)) < 0.1 + 0.04 * log["age"])
    log.loc[washed, "state"] = "wash"
    scores = scores_on(prepare(log, {"covariates": "depot,age"}))
    assert np.abs(scores).max() < stats.norm.isf(0.001 / scores.size)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_the_pareto_shape_of_weights_is_recovered(shape):
    weights = stats.genpareto.rvs(shape, size=100_000, random_state=0)
    assert nested_laplace.pareto_k(weights / weights.sum()) == pytest.approx(shape, abs=0.2)


@pytest.mark.slow
def test_nuts_takes_over_when_the_weights_fail_their_check(monkeypatch):
    log, _ = simulated_fleet(np.random.default_rng(0), units=8)
    log = log.replace({"service": "repair"})
    fast = smp.fit(log, covariates="depot", **QUICK)
    monkeypatch.setattr(nested_laplace, "HIGHEST_PARETO_K", -np.inf)
    slow = smp.fit(log, covariates="depot", **QUICK)
    assert ("nuts-fallback", None) in codes(slow.to_dict()) - codes(fast.to_dict())
    assert "diverging" in slow.idata["sample_stats"]


@pytest.mark.slow
def test_a_hierarchical_fit_does_not_import_pymc(tmp_path):
    simulated_fleet(np.random.default_rng(0), units=8)[0].to_csv(tmp_path / "fleet.csv")
    program = (
        "import sys, bayes_smp as smp;"
        "smp.fit(sys.argv[1], ready='up', covariates='depot').units();"
        "print(sorted({'pymc', 'pytensor', 'nutpie'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", program, tmp_path / "fleet.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[]\n"
