"""The main job, from end to end."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, up_down_log
from scipy import stats

import bayes_smp as smp

ESTIMATE = {"mean", "median", "lower", "upper", "ess", "r_hat"}


@pytest.mark.slow
def test_police_car(police_car):
    content = police_car.to_dict()
    readiness = content["indices"]["readiness"]
    assert readiness["lower"] < 0.860 < readiness["upper"]
    assert 0.13 < readiness["upper"] - readiness["lower"] < 0.24
    assert readiness["ess"] >= 1000
    for state in content["states"].values():
        assert set(state["share"]) == set(state["mean_sojourn"]) == ESTIMATE
        assert state["mean_sojourn"]["r_hat"] <= 1.01
        assert state["components"]["r_hat"] <= 1.05
        assert sum(state["components"]["probabilities"].values()) == pytest.approx(1)
    assert {("few-visits", "VI"), ("discrete-law", "Rp")} <= codes(content)
    assert content["states"]["Rp"]["mean_sojourn"]["mean"] == pytest.approx(
        (44 * 16 + 13 * 64) / 57, rel=0.01
    )


@pytest.mark.slow
def test_hours_and_seconds_give_the_same_shares():
    hours = up_down_log().round(2)
    one = smp.fit(hours).summary()
    other = smp.fit(hours.assign(duration=hours["duration"] * 3600), time_unit="s").summary()
    limits = ["lower", "median", "upper"]
    assert other.loc["share", limits].to_numpy() == pytest.approx(
        one.loc["share", limits].to_numpy(), abs=1e-6
    )
    assert other.loc["mean_sojourn", limits].to_numpy() == pytest.approx(
        3600 * one.loc["mean_sojourn", limits].to_numpy(), rel=1e-5
    )


@pytest.mark.slow
def test_the_seed_alone_decides_the_result():
    one, three, other = (
        smp.fit(up_down_log(), ready="up", seed=s, cores=c).to_dict()
        for s, c in ((1, 1), (1, 3), (2, 1))
    )
    assert one == three
    assert one["indices"] != other["indices"]


@pytest.mark.slow
@pytest.mark.parametrize("censored", [0, 0.04])
def test_a_large_state_keeps_the_full_precision_of_its_mean(censored):
    """For exponential stays the mean's posterior is the total time over a gamma variable."""
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {
            "state": ["up", "down"] * 20_000,
            "duration": rng.exponential(np.tile([10.0, 2.0], 20_000)),
        }
    )
    log["unit"] = np.arange(len(log)) // (round(1 / censored) * 2 if censored else len(log))
    log["censored"] = (log["unit"] != log["unit"].shift(-1)) & bool(censored)
    log.loc[log["censored"], "duration"] = (
        3.0  # a stay that is not over counts for more than its time so far
    )
    result = smp.fit(log, pooling="pooled", shape_spells=1000)
    assert ("coarsened", None) in codes(result.to_dict())
    down = log[log["state"] == "down"]
    exact = stats.invgamma((~down["censored"]).sum(), scale=down["duration"].sum())
    draws = result.idata["posterior"]["mean_sojourn"].sel(state="down").to_numpy()
    assert draws.mean() == pytest.approx(exact.mean(), abs=0.5 * exact.std())
    assert draws.std() == pytest.approx(exact.std(), rel=0.15)
