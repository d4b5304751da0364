"""A simulated service at a set age, which competes with failures."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes
from scipy import stats

import bayes_smp as smp
from bayes_smp.inference import convergence
from bayes_smp.questions.answers import posterior_of
from validation.observed_systems import Serviced

pytestmark = pytest.mark.slow
INDICES = {"unbroken": ["Up", "Service"], "up": ["Up"]}
QUICK = {"time_unit": "d", "indices": INDICES, "draws": 400, "level": 0.999}


@pytest.fixture(scope="module")
def log():
    return Serviced().log(np.random.default_rng(0))


@pytest.fixture(scope="module")
def result(log):
    return smp.fit(log, **QUICK)


def survival_of_up(result, times):
    process = posterior_of(result).process
    return process.law(process.position("Up")).survival(times)


def test_the_chances_of_failure_are_those_of_the_simulated_machine(result):
    early, late, share = Serviced().truth()
    by_20 = result.reliability([20], start="Up").iloc[0]
    at_29 = result.reliability([2], start="Up", elapsed=29).iloc[0]
    assert by_20["lower"] < 1 - early < by_20["upper"] < by_20["lower"] + 0.12
    assert at_29["lower"] < 1 - late < at_29["upper"] < at_29["lower"] + 0.04
    up = result.summary().loc["index", "up"]
    assert up["lower"] < share < up["upper"]


def test_the_step_is_sharp_and_the_choice_is_said(result):
    before, after = np.median(survival_of_up(result, [29.9, 30.1]), axis=0)
    assert before > 0.55
    assert after < 0.005
    content = result.to_dict()
    assert content["states"]["Up"]["dependence_p"] < 1e-6
    assert content["states"]["Up"]["destinations"]["Service"]["own_law"]
    assert ("fixed-time", "Up") in codes(content)


def test_the_flag_forces_the_choice_either_way(cli, write, log):
    path = write(log.iloc[:200].to_csv(index=False))
    quick = ["--time-unit", "d", "--draws", "100", "--no-report"]
    assert "A schedule ends stays in 'Up'" in " ".join(
        cli("fit", path, *quick, "--details").out.split()
    )
    one_law = cli("fit", path, *quick, "--by-destination", "none", "--json").json
    assert "destinations" not in one_law["states"]["Up"]
    forced = cli("fit", path, *quick, "--by-destination", "Repair", "--json").json
    assert set(forced["states"]["Repair"]["destinations"]) == {"Up", "Service"}


def test_the_result_is_saved_whole_in_any_unit(result, tmp_path):
    result.save(tmp_path / "saved")
    in_hours = smp.load(tmp_path / "saved").with_options(time_unit="h")
    times = np.array([10, 29.5, 30.5])
    np.testing.assert_allclose(
        survival_of_up(in_hours, 24 * times), survival_of_up(result, times), atol=1e-9
    )
    assert in_hours.to_dict()["states"]["Up"]["service"]["age"]["median"] == pytest.approx(720)


def test_a_stated_prior_bears_on_the_mean_over_all_destinations(log):
    few = log.iloc[:61]
    free = smp.fit(few, **QUICK).summary().loc["mean_sojourn", "Up"]
    stated = smp.fit(few, prior={"Up": "about 23 d, at most 23.5 d"}, **QUICK)
    assert "destinations" in stated.to_dict()["states"]["Up"]
    assert free["median"] > 25
    assert stated.summary().loc[("mean_sojourn", "Up"), "median"] == pytest.approx(23, abs=0.5)
    assert stated.prior_check().loc["Up", "prior_median"] == pytest.approx(23, rel=0.01)


def test_units_that_differ_keep_the_same_service_age():
    rng = np.random.default_rng(1)
    lives = [stats.weibull_min(2, scale=scale) for scale in 45 * rng.lognormal(0, 0.5, 12)]
    logs = [Serviced(life).log(rng, 50).assign(unit=unit) for unit, life in enumerate(lives)]
    fleet = smp.fit(pd.concat(logs), **QUICK)
    assert fleet.to_dict()["fleet"]["model"] == "hierarchical"
    before, after = survival_of_up(fleet, [29.99, 30.01]).T
    assert np.quantile(before - after, 0.05) > 0.3


def test_hidden_factors_and_a_comparison_describe_the_stays_that_vary(result, log):
    assert len(result.membership("Up", to="Repair")) == (log["state"] == "Repair").sum()
    assert result.factors("Up")["median"].notna().all()
    compared = smp.compare(log.iloc[:120], only=["Up"], max_components=2, family="weibull")
    assert len(compared.to_dict()["states"]["Up"]["loo"]) == 2


def test_a_passage_warns_where_too_few_stays_could_hide_a_dependence():
    rng = np.random.default_rng(0)
    states = np.column_stack([["Up"] * 30, rng.choice(["Repair", "Service"], 30)]).ravel()
    log = pd.DataFrame({"state": states, "duration": rng.exponential(5, 60)})
    with pytest.warns(smp.ResultWarning, match="too few to show whether"):
        smp.fit(log, **QUICK).reliability([5], start="Up")
    cured = smp.fit(log, by_destination=["Up"], **QUICK).forecast(times=[5], start="Up")
    assert ("untested-destinations", None) not in codes(cured.to_dict())


@pytest.mark.long
def test_both_samplers_agree_on_a_fixed_time_with_a_stated_mean():
    """A swap takes 8 h, beside repairs of any length. Watching cuts and censors some stays."""
    rng = np.random.default_rng(3)
    rows = []
    for unit in range(30):
        now = -200 * rng.random() - 100
        while now < 40:
            up = rng.exponential(6)
            is_tested = up > 8 and rng.random() < 0.7
            rows += [(unit, now, "Up"), (unit, now + up, "Test" if is_tested else "Down")]
            now += up + (8.0 if rng.random() < 0.4 else rng.lognormal(1.8, 0.7))
    log = pd.DataFrame(rows, columns=["unit", "time", "state"])
    settings = {"window": (0, 40), "components": 1, "family": "lognormal", "pooling": "pooled"}
    settings |= {"calendar": "steady", "prior": {"Down": "about 6 h, at most 7 h"}, "cores": 1}
    nuts, jump = (posterior_of(smp.fit(log, sampler=name, **settings)) for name in ("nuts", "rj"))
    down, up = (jump.process.position(name) for name in ("Down", "Up"))
    assert jump.model.stays[down].fixed_times
    assert jump.model.stays[up].destinations
    assert not jump.model.schedules
    for quantity in (
        lambda process: process.means[:, down],
        lambda process: process.means[:, up],
        lambda process: process.law(down).fixed_part,
        lambda process: process.shares[:, down],
    ):
        other = quantity(jump.process)
        assert_mean(
            quantity(nuts.process),
            other.mean(),
            other_error=convergence.mean_error(other.reshape(4, -1)),
        )
