"""Stated priors, small samples, and what an answer rests on."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes, up_down_log
from scipy import stats

import bayes_smp as smp

REPAIRS = {"mean": "2 days", "upper": "10 days"}


def with_rare_state(visits, last=False):
    frame = up_down_log(60)
    frame.loc[[1, 41][:visits], "state"] = "rare"
    return (
        pd.concat([frame, pd.DataFrame([{"unit": "a", "state": "rare", "duration": 3.0}])])
        if last
        else frame
    )


def test_an_unseen_state_has_exactly_its_stated_prior():
    states = {
        "overhaul": {"prior": REPAIRS, "to": ["up"]},
        "up": {"prior": {"next": {"overhaul": 0.1}, "strength": 20}},
    }
    result = smp.fit(up_down_log(30), states=states, draws=4000)
    posterior = result.idata["posterior"]
    mean = posterior["mean_sojourn"].sel(state="overhaul").to_numpy()
    assert_mean(mean < 48, 0.5)
    assert_mean(mean < 240, 0.99)
    jump = posterior["jump_probability"].sel(transition="up → overhaul").to_numpy().ravel()
    assert stats.kstest(jump, stats.beta(2, 18 + 30).cdf).pvalue > 1e-3
    assert ("few-visits", "overhaul") in codes(result.to_dict())
    assert ("prior-driven", "overhaul") not in codes(result.to_dict())


@pytest.mark.parametrize("visits", [1, 2])
def test_one_or_two_spells_give_a_wide_flagged_answer(visits):
    content = smp.fit(with_rare_state(visits), ready="up").to_dict()
    mean = content["states"]["rare"]["mean_sojourn"]
    assert mean["upper"] / mean["lower"] > 5
    assert {("few-visits", "rare"), ("prior-driven", "rare")} <= codes(content)


def test_a_state_with_no_finished_stay_takes_a_stated_prior():
    frame = with_rare_state(0, last=True)
    frame = frame.assign(time=frame["duration"].cumsum() - frame["duration"]).drop(
        columns="duration"
    )
    assert ("never-left", "rare") in codes(smp.fit(frame, draws=100).to_dict())
    result = smp.fit(frame, states={"rare": {"prior": REPAIRS, "to": "up"}})
    assert result.summary().loc[("mean_sojourn", "rare"), "median"] == pytest.approx(48, rel=0.1)


def test_a_prior_in_the_wrong_unit_is_flagged():
    result = smp.fit(up_down_log(), states={"down": {"prior": {"mean": "2 min", "upper": "5 min"}}})
    assert ("prior-conflict", "down") in codes(result.to_dict())


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"mean": 2}, "both"),
        ({"mean": "2 d", "upper": "10 h"}, "not longer"),
        ({"mean": "two days", "upper": 100}, "not a duration"),
        ({"next": {"up": 0.5}}, "strength"),
        ({"next": {"upp": 0.5}, "strength": 2}, "Did you mean 'up'"),
        ({"next": {"up": 0.0}, "strength": 2}, "forbids"),
    ],
)
def test_bad_priors_are_refused(prior, message):
    with pytest.raises(smp.InputError, match=message):
        smp.fit(up_down_log(), states={"down": {"prior": prior}})


def test_sensitivity_predicts_a_refit():
    def posterior(mean):
        prior = {"mean": mean, "upper": mean * np.exp(0.4 * stats.norm.ppf(0.99))}
        result = smp.fit(up_down_log(4), states={"down": {"prior": prior}}, draws=4000)
        return result, np.log(
            result.idata["posterior"]["mean_sojourn"].sel(state="down").to_numpy()
        )

    (result, before), moved = (
        posterior(2.0),
        [posterior(2.0 * np.exp(step))[1] for step in (-0.4, 0.4)],
    )
    refit = max(abs(after.mean() - before.mean()) for after in moved) / before.std()
    row = result.prior_check().loc["down"]
    assert row["sojourn_shift"] == pytest.approx(refit, abs=0.08)
    assert row["prior_driven"]
    assert row["prior_median"] == pytest.approx(2.0, rel=0.05)


def test_uncertainty_of_two_states_splits_as_their_log_variances():
    frame = up_down_log(200)
    frame.loc[frame["state"] == "up", "duration"] = np.random.default_rng(1).gamma(8, size=200)
    result = smp.fit(frame, ready="up")
    variance = np.log(result.idata["posterior"]["mean_sojourn"]).var(("chain", "draw")).to_pandas()
    table = result.uncertainty()
    assert table.loc["down", "sojourn"] == pytest.approx(
        variance["down"] / variance.sum(), abs=0.03
    )
    assert table["transitions"].sum() == pytest.approx(0)


def test_narrowing_predicts_a_longer_log():
    short = up_down_log(150)
    predicted = (
        smp.fit(short, ready="up").narrowing(time=3 * short["duration"].sum())["width"].iloc[1]
    )
    longer = smp.fit(pd.concat([short] * 4), ready="up").summary().loc["index", "readiness"]
    assert predicted == pytest.approx(longer["upper"] - longer["lower"], rel=0.12)


def test_explain(cli, police_car, tmp_path):
    content = cli("explain", police_car.save(tmp_path), "--json").json
    sources = content["indices"]["readiness"]["uncertainty"]
    assert sources[0]["state"] == "CR"
    assert sum(row["total"] for row in sources) == pytest.approx(1)
    assert "30 more visits to CR" in cli("explain", tmp_path).out
