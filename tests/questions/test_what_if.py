"""A changed system, beside the unchanged one."""

import pandas as pd
import pytest
from interface import FIXTURES
from matplotlib.figure import Figure
from small_studies import TWO_OUTAGES, means_of

import bayes_smp as smp


@pytest.mark.slow
def test_what_if_matches_a_study_with_the_change(machine, police_car):
    for change in (
        {"scale_time": {"down": 0.5}},
        {"rate": {"down": {"up": 1}}},
        {"scale_rate": {"up": {"down": 0.5}}},
    ):
        assert machine.what_if(**change).summary().loc[
            ("index", "readiness"), "mean"
        ] == pytest.approx(10 / 11)
    patrol = smp.fit("patrol-fleet").what_if(jump={"S1": {"S3": 0.1}}).result
    assert means_of(patrol.first_passage("S3"))[0] == pytest.approx(
        (0.9 * 844 + 0.1 * 845 + 0.9 * 479) / 0.1
    )
    row = police_car.what_if(scale_time={"Rp": 0.9}).summary().loc["index", "readiness"]
    assert 0 < row["difference_lower"] < row["difference_upper"] < 0.02
    assert police_car.ranking().index[0] == "Rp"
    assert police_car.ranking().loc["Rp", "median"] == pytest.approx(row["difference_median"])
    assert police_car.sweep("Rp", [0.9, 1])["difference_median"].tolist() == pytest.approx(
        [row["difference_median"], 0]
    )


@pytest.mark.slow
def test_what_if_commands(cli):
    swept = cli(
        "what-if", "bus-service", "--sweep", "S3:S1=1:2:3", "--sweep-change", "rate", "--json"
    ).json["sweep"]["values"]
    assert [row["rate"] for row in swept] == [1, 1.5, 2]
    assert "half-the-wait" in cli("what-if", "honker").out
    cli("what-if", "honker", "--scale-time", "S99=1").refused("no state 'S99'")
    cli("what-if", "honker", "--scale-time", "S9=-1").refused("scale_time.S9")
    cli("what-if", "patrol-fleet", "--jump", "S2:S1=0.5").refused("no other destination")
    cli("what-if", "bus-service", "--rate", "S3:S1=0").refused("infinite")
    cli("what-if", "honker", "--scenario", "half").refused("half-the-wait")


def test_a_change_adds_to_a_scenario(fit_study):
    changed = fit_study(TWO_OUTAGES).what_if("x", rate={"U": {"D": 0.05}})
    assert changed.summary()["median"].iloc[0] == pytest.approx(1 / (1 + 0.05 + 0.1))


@pytest.fixture(scope="module")
def stored_fleet():
    return smp.load(FIXTURES / "format-1" / "hierarchical")


def test_a_change_of_nothing_changes_no_answer(stored_fleet):
    same = stored_fleet.what_if(scale_time={"Up": 1}).result
    assert same.to_dict()["fleet"]["model"] == "hierarchical"
    for question in ("summary", "units", "unit_spread", "covariate_effects", "prior_check"):
        pd.testing.assert_frame_equal(getattr(same, question)(), getattr(stored_fleet, question)())


def test_each_unit_changes_from_its_own_level(stored_fleet):
    """Twice the up time doubles every draw's odds of being up, and so those of each median."""
    before = stored_fleet.units()["median"]
    after = stored_fleet.what_if(scale_time={"Up": 2}).result.units()["median"]
    assert after[before.index].to_numpy() == pytest.approx(2 * before / (1 + before), abs=1e-5)


def test_checks_of_the_fit_show_the_fitted_laws(stored_fleet):
    changed = stored_fleet.what_if(scale_time={"Up": 10}).result
    pd.testing.assert_frame_equal(changed.prior_check(), stored_fleet.prior_check())
    for plot in (smp.plots.predictive_check, smp.plots.density):
        curves = [
            plot(result, "Up", ax=Figure().subplots()).lines[0]
            for result in (stored_fleet, changed)
        ]
        assert curves[1].get_xydata() == pytest.approx(curves[0].get_xydata())


def test_a_changed_system_is_saved_with_the_unchanged_one(stored_fleet, tmp_path):
    exit_of_up = stored_fleet.jump_probabilities().loc["Up"].index[0]
    changed = stored_fleet.what_if(rate={"Up": {exit_of_up: 0.05}}).result
    loaded = smp.load(changed.save(tmp_path, report=False))
    assert loaded.to_dict() == changed.to_dict()
    pd.testing.assert_frame_equal(loaded.prior_check(), stored_fleet.prior_check())
    in_minutes = loaded.with_options(time_unit="min")
    assert means_of(in_minutes.units()) == pytest.approx(means_of(changed.units()))
