"""Fitting a log of inspections, and asking questions of the result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.errors import DoesNotApply
from validation.inspected_logs import WEARING_OUT, Inspected, weibull

pytestmark = pytest.mark.slow

CLOSE = Inspected(gaps=(2, 12), inspections=40)
FAR = Inspected(means=(0.4, 0.1), units=30)


def table_of(system):
    return system.log(np.random.default_rng(0))


def fit(system, **settings):
    return smp.fit(table_of(system), time_unit="d", **settings)


def codes(result):
    return {caution.code for caution in result.warnings}


def assert_near(result, quantity, name, truth):
    """The truth is within about four standard deviations, on the log scale."""
    row = np.log(result.summary().loc[(quantity, name), ["median", "lower", "upper"]].astype(float))
    assert abs(row["median"] - np.log(truth)) < row["upper"] - row["lower"]


@pytest.fixture(scope="module")
def close():
    return fit(CLOSE, ready="Up")


@pytest.fixture
def fit_with_states(write, tmp_path):
    def fitted(system, states):
        table_of(system).to_csv(tmp_path / "seen.csv", index=False)
        return smp.fit(write(f"time_unit = 'd'\n[log]\nfile = 'seen.csv'\n{states}", "study.toml"))

    return fitted


# The answers


def test_stays_that_were_missed_are_allowed_for(close):
    assert_near(close, "mean_sojourn", "Up", 40)
    assert_near(close, "mean_sojourn", "Down", 10)
    assert close.summary().loc[("mean_sojourn", "Up"), "upper"] < 50
    assert codes(close) == {"stage-form"}


def test_the_unit_of_time_changes_nothing(close):
    in_hours = smp.fit(close.log.in_unit("h"), ready="Up")
    assert in_hours.up_down()["median"].iloc[0] == pytest.approx(
        24 * close.up_down()["median"].iloc[0], rel=0.01
    )


def test_regular_stays_get_stages():
    result = fit(replace(CLOSE, laws=(weibull(3), weibull(1))))
    forms = result.to_dict()["states"]["Up"]["forms"]
    assert forms.get("5 stages", 0) + forms.get("8 stages", 0) > 0.9
    assert_near(result, "mean_sojourn", "Up", 40)


def test_far_inspections_give_shares_and_only_bound_the_stays():
    result = fit(FAR, ready="Up")
    assert_near(result, "index", "readiness", 0.8)
    assert {each.state for each in result.warnings if each.code == "too-far-apart"} == {
        "Up",
        "Down",
    }
    assert (result.summary().loc["mean_sojourn", "lower"] == 0).all()


def test_a_prior_on_one_stay_settles_the_other(fit_with_states):
    result = fit_with_states(FAR, "[states.Down]\nprior = { mean = 0.1, upper = 0.15 }")
    assert_near(result, "mean_sojourn", "Up", 0.4)
    assert result.summary().loc[("mean_sojourn", "Up"), "upper"] < 1
    assert "too-far-apart" not in codes(result)


def test_a_prior_that_the_inspections_reject_is_named(fit_with_states):
    result = fit_with_states(CLOSE, "[states.Down]\nprior = { mean = 100, upper = 150 }")
    assert "prior-conflict" in codes(result)


def test_wear_has_no_way_back_and_a_final_state():
    result = fit(WEARING_OUT)
    order = WEARING_OUT.states.index
    assert all(order(source) < order(to) for source, to in result.jump_probabilities().index)
    assert_near(result, "mean_sojourn", "Sound", 300)
    (final,) = [each for each in result.warnings if each.code == "taken-as-final"]
    assert "taken-as-final" not in codes(fit(WEARING_OUT, **final.cure))


def test_a_listed_route_explains_a_grade_that_was_skipped(fit_with_states):
    route = "[states.Sound]\nto = ['Worn']\n[states.Worn]\nto = ['Cracked']"
    jumps = fit_with_states(WEARING_OUT, route).jump_probabilities()
    assert set(jumps.index) == {("Sound", "Worn"), ("Worn", "Cracked"), ("Cracked", "Failed")}
    with pytest.raises(smp.InputError, match="allows no way"):
        fit(WEARING_OUT, absorbing="Worn")


def test_a_state_that_no_inspection_found_can_stand_on_its_prior(fit_with_states):
    always_up = Inspected(means=(1e9, 1), units=10)
    with pytest.raises(smp.InputError, match="every inspection finds 'Up'"):
        fit(always_up, layout="inspections")
    prior = "prior = { mean = 5, upper = 10, next = { Up = 1.0 }, strength = 1 }"
    result = fit_with_states(always_up, f"layout = 'inspections'\n[states.Down]\n{prior}")
    # None of 200 findings was Down, so its share is under about 3 / 200.
    assert 0.002 < result.summary().loc[("share", "Down"), "upper"] < 0.03
    assert "few-visits" in codes(result)


def test_a_log_whose_states_are_all_final_is_refused():
    table = pd.DataFrame({"unit": [*"aabb"], "time": [0, 1, 0, 2], "state": [*"UUDD"]})
    with pytest.raises(smp.InputError, match="every state is final"):
        smp.fit(table, layout="inspections", absorbing="U,D")


# The checks of fit


def test_units_that_differ_widen_the_interval_to_that_of_their_spread():
    table = table_of(replace(CLOSE, unit_spread=1.0, inspections=150, units=30))
    result = smp.fit(table, ready="Up")
    assert "units-differ" in codes(result)
    own_shares = (table["state"] == "Up").groupby(table["unit"]).mean()
    index = result.summary().loc["index", "readiness"]
    assert 0.8 < (index["upper"] - index["lower"]) / (2 * 1.96 * own_shares.sem()) < 1.6


def test_a_change_that_all_units_share_is_named():
    later = table_of(replace(CLOSE, means=(15, 10)))
    table = pd.concat([table_of(CLOSE), later.assign(time_d=later["time_d"] + 400)])
    assert "drift" in codes(smp.fit(table))


def test_a_memory_of_the_state_before_is_named():
    there_and_back = Inspected(
        states=("A", "B", "C", "B"),
        means=(20, 20, 20, 20),
        jumps=np.roll(np.eye(4), 1, axis=1),
        gaps=(10, 20),
        laws=[weibull(3)] * 4,
    )
    assert "panel-misfit" in codes(fit(there_and_back))


# The result


def test_a_saved_result_keeps_its_inspections(close, tmp_path):
    loaded = smp.load(close.save(tmp_path / "result"))
    pd.testing.assert_frame_equal(loaded.log.inspections, close.log.inspections)
    assert loaded.to_dict() == close.to_dict()
    assert "2,400 inspections" in (tmp_path / "result" / "report.html").read_text(encoding="utf-8")


def test_curves_end_at_the_long_run(close):
    long_run = close.summary().loc[("index", "readiness"), "median"]
    assert close.availability([2000])["median"].iloc[0] == pytest.approx(long_run, abs=0.003)


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.by_period(),
        lambda result: result.next_period(),
        lambda result: result.from_today([1]),
        lambda result: result.units(),
        lambda result: result.uncertainty(),
        lambda result: result.factors("Up"),
        lambda result: smp.plots.predictive_check(result, "Up"),
        lambda result: smp.compare(result.log),
        lambda result: smp.backtest(result.log, ready="Up"),
        lambda result: smp.pymc_model(result.log),
        lambda result: smp.classical.shares(result.log),
        lambda result: smp.classical.family_fits(result.log),
        lambda result: smp.fit(result.log, sampler="nuts"),
        lambda result: smp.fit(result.log, pooling="hierarchical"),
        lambda result: smp.fit(result.log, groups="log_likelihood"),
    ],
)
def test_what_needs_exact_changes_is_refused(close, ask):
    with pytest.raises(DoesNotApply, match="needs the moments at which states changed"):
        ask(close)


def test_stages_are_refused_for_exact_changes():
    with pytest.raises(smp.InputError, match="needs a log of inspections"):
        fit(CLOSE, layout="changes", stages=2)
