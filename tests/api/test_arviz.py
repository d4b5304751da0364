"""The installed ArviZ takes what `to_arviz` gives."""

import arviz_stats
import numpy as np
import pytest
from helpers import scipy_law, up_down_log
from scipy import special

import bayes_smp as smp
from bayes_smp.process.families import GAMMA

pytestmark = [pytest.mark.slow, pytest.mark.versions]


@pytest.fixture(scope="module")
def az():
    return pytest.importorskip("arviz")


@pytest.fixture(scope="module")
def result():
    log = up_down_log(40)
    return smp.fit(log, ready="up", family="gamma", components=1, groups="log_likelihood,log_prior")


def test_summary_gives_the_result_s_own_mean(az, result):
    table = az.summary(result.to_arviz(), var_names=["index"], round_to=6)
    expected = result.to_dict()["indices"]["readiness"]["mean"]
    assert float(table["mean"].iloc[0]) == pytest.approx(expected, abs=1e-3)


def test_loo_matches_plain_importance_sampling(az, result):
    values = result.idata["log_likelihood"]["duration"].to_numpy().reshape(4000, -1)
    plain = -(special.logsumexp(-values, axis=0) - np.log(4000)).sum()
    loo = az.loo(result.to_arviz())
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(plain, abs=0.2)


def test_a_plot_is_drawn(az, result):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    az.plot_trace(result.to_arviz(), var_names=["index"], backend="matplotlib")
    assert any(axes.lines for axes in pyplot.gcf().axes)
    pyplot.close("all")


def test_prior_sensitivity_tells_a_firm_prior_from_a_vague_one(az):
    def sensitivity(**stated):
        groups = "log_likelihood,log_prior"
        fitted = smp.fit(up_down_log(8), family="gamma", components=1, groups=groups, **stated)
        found = arviz_stats.psense(fitted.idata, var_names=["mean_sojourn"], group="prior")
        return float(found["mean_sojourn"].sel(state="down"))

    assert sensitivity(prior={"down": "about 4 h, at most 5 h"}) > 0.1 > sensitivity()


def test_pymc_predicts_and_scores_the_observed_stays():
    import pymc as pm

    log = up_down_log(30)
    model = smp.pymc_model(log, components=1, family="gamma")
    trace = pm.sample(100, tune=100, chains=2, cores=1, model=model, random_seed=1)
    predicted = pm.sample_posterior_predictive(trace, model=model, random_seed=1)
    pm.compute_log_likelihood(trace, model=model)

    stays = log["duration"][log["state"] == "up"].to_numpy()
    replicates = predicted["posterior_predictive"]["stay in up"].to_numpy()
    assert replicates.mean() == pytest.approx(stays.mean(), rel=0.15)
    first = trace["posterior"].isel(chain=0, draw=0).sel(component="up #1")
    law = scipy_law(GAMMA, np.exp(float(first["log_mean"])), float(first["sigma"]))
    scores = trace["log_likelihood"]["stay in up"].to_numpy()[0, 0]
    assert scores == pytest.approx(law.logpdf(stays), abs=1e-4)
