"""States whose first stay is not over, states that are final, and logs without a failure."""

import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import codes

import bayes_smp as smp
from bayes_smp.errors import InputError
from validation.observed_systems import lifts, never_failing

pytestmark = pytest.mark.slow
QUICK = {"time_unit": "d", "window": (0, 365), "ready": ["Up"], "draws": 300}
CLASSICAL = 10_000 / np.log(40)


@pytest.fixture(scope="module")
def fleet():
    return lifts(np.random.default_rng(0))[0]


def cure_in(message, flag):
    words = shlex.split(message[message.index(flag) :].split("'.")[0] + "'")
    return words[:2]


def test_a_first_overhaul_gives_a_wide_answer_and_the_answer_without_it(fleet):
    result = smp.fit(fleet, **QUICK)
    content = result.to_dict()
    assert content["fleet"]["model"] == "hierarchical"
    assert {("never-left", "Overhaul"), ("rests-on-prior", None)} <= codes(content)
    stay = content["states"]["Overhaul"]["mean_sojourn"]
    assert stay["upper"] > 10 * stay["lower"]
    index = content["indices"]["readiness"]
    left_out = smp.fit(fleet, unobserved=["Overhaul"], **QUICK).to_dict()["indices"]["readiness"]
    without = index["without_never_left"]
    assert without["median"] == pytest.approx(left_out["median"], abs=5e-4)
    assert index["lower"] < without["lower"]
    assert result.units()["median"].between(0, 1).all()


def test_the_cure_for_a_first_overhaul_works_as_typed(cli, write, fleet):
    given = ["fit", write(fleet.to_csv(index=False)), "--time-unit", "d", "--draws", "100"]
    given += ["--no-report", "--json"]
    (warning,) = (each for each in cli(*given).json["warnings"] if each["code"] == "never-left")
    cured = cli(*given, *cure_in(warning["message"], "--prior")).json
    assert ("never-left", "Overhaul") not in codes(cured)
    assert ("unseen-exit", "Overhaul") in codes(cured)
    known = cli(*given, "--prior", "Overhaul=about 60 d, at most 70 d, then Up").json
    assert known["states"]["Overhaul"]["mean_sojourn"]["median"] == pytest.approx(60, rel=0.05)
    assert ("unseen-exit", "Overhaul") not in codes(known)


def test_a_state_that_is_entered_on_the_last_row_or_held_throughout_is_answered(fleet):
    working = fleet[fleet["state"] != "Overhaul"]
    for time, unit in ((365.0, 0), (0.0, 99)):
        row = pd.DataFrame({"unit": [unit], "time": time, "state": "Stored"})
        content = smp.fit(pd.concat([working, row]), **QUICK).to_dict()
        assert ("never-left", "Stored") in codes(content)
        assert content["states"]["Stored"]["share"]["upper"] > 0


@pytest.mark.parametrize(("name", "units"), [("Scrapped", 1), ("X9", 4)])
def test_a_final_state_is_named_and_each_cure_works(fleet, name, units):
    ends = (fleet["unit"] < units) & (fleet["time"] > 100)
    last = pd.DataFrame({"unit": range(units), "time": 100.0, "state": name})
    log = pd.concat([fleet[~ends & (fleet["state"] != "Overhaul")], last])
    with pytest.raises(InputError, match="looks final") as refusal:
        smp.fit(log, **QUICK)
    assert ("no-long-run", None) in codes(smp.fit(log, **QUICK, **refusal.value.cure).to_dict())
    for cure in ({"unobserved": [name]}, {"prior": {name: "about 30 d, at most 90 d"}}):
        assert smp.fit(log, **QUICK, **cure).summary().loc[("index", "readiness"), "lower"] > 0


def test_no_failure_gives_a_lower_bound_near_the_classical_one():
    result = smp.fit(never_failing(), first_spell="cut", ready=["Up"])
    up = result.to_dict()["states"]["Up"]
    assert up["classical_bound"] == pytest.approx(CLASSICAL)
    assert up["mean_sojourn"]["upper"] is None
    assert 0.7 * CLASSICAL < up["mean_sojourn"]["lower"] < CLASSICAL
    assert result.summary().loc[("mean_sojourn", "Up"), "upper"] == np.inf
    assert result.first_passage("Down")["upper"].item() == np.inf
    assert result.to_dict()["next_period"] is None
    # Whatever the shape, the classical bound on a new unit's survival is 0.025^(1/10).
    new = smp.fit(never_failing(), ready=["Up"], draws=4000).reliability([1000]).iloc[0]
    assert new["lower"] == pytest.approx(0.025**0.1, abs=0.04)


REPAIR = {"Down": "about 8 h, at most 2 d, then Up"}


def test_with_no_failure_every_interval_reaches_to_a_system_that_never_fails():
    result = smp.fit(never_failing(), first_spell="cut", ready=["Up"], prior=REPAIR)
    now = result.to_dict()["indices"]["readiness"]
    halved = result.what_if(scale_time={"Down": 0.5}).to_dict()
    index = halved["indices"]["readiness"]
    assert (index["baseline"]["lower"], index["baseline"]["upper"]) == (now["lower"], 1.0)
    assert index["difference"]["lower"] == 0
    assert index["difference"]["upper"] == pytest.approx((1 - now["lower"]) / 2, rel=0.02)
    assert halved["states"]["Down"]["baseline"]["lower"] == 0
    assert halved["states"]["Down"]["difference"]["upper"] == 0

    (swept,) = result.sweep("Down", [0.5]).itertuples()
    assert (swept.lower, swept.upper) == (pytest.approx(index["lower"]), 1.0)
    assert swept.difference_lower == 0
    assert result.ranking().loc["Down", "lower"] == 0
    assert result.income({"Down": -1}).loc["total", "upper"] == 0
    assert (result.recurrence()["upper"] == np.inf).all()


def test_a_part_with_no_failure_may_be_perfect_in_a_comparison():
    rng = np.random.default_rng(0)
    stays = rng.exponential([100, 8], (60, 2)).ravel()
    failing = pd.DataFrame({"unit": "a", "state": ["Up", "Down"] * 60, "duration": stays})
    log = pd.concat([failing.assign(site="east", censored=0), never_failing(2).assign(site="west")])
    batch = smp.fit_batch(log, by="site", ready=["Up"], prior=REPAIR)
    east = batch.summary().loc[("east", "readiness")]
    (gap,) = batch.differences().itertuples()
    assert gap.upper == pytest.approx(1 - east["lower"])
    assert gap.lower < 1 - east["upper"]
    assert gap.chance_positive is None


@pytest.mark.parametrize("fleet_flags", [("--units", 10), ("--roster", "roster.csv")])
def test_an_empty_list_of_outages_needs_one_flag_for_readiness(cli, write, fleet_flags):
    write("unit\n" + "".join(f"u{unit}\n" for unit in range(10)), "roster.csv")
    given = ["fit", write("unit,start,end\n"), "--ready", "Up"]
    cli(*given).refused("nothing failed", "--window")
    given += [*fleet_flags, "--window", "2025-01-01", "2025-02-11 16:00"]
    first = cli(*given)
    assert "at least" in first.out
    (warning,) = cli(*given, "--json").json["warnings"]
    cured = cli(*given, *cure_in(warning["message"], "--prior"), "--json").json
    assert cured["log"]["time"] == pytest.approx(10_000)
    index = cured["indices"]["readiness"]
    assert (index["bound"], index["upper"]) == ("lower", 1.0)
    assert 0.98 < index["lower"] < CLASSICAL / (CLASSICAL + 8)


def test_lives_of_one_state_that_ended_are_fitted_as_lives():
    lives = np.random.default_rng(0).exponential(100, 200)
    table = pd.DataFrame({"unit": range(200), "state": "Up", "duration": lives, "censored": 0})
    stay = smp.fit(table, draws=200).summary().loc["mean_sojourn", "Up"]
    assert stay["lower"] < lives.mean() < stay["upper"] < np.inf


@pytest.mark.parametrize("words", ["8 h", "about 8 h, at most", "soon, later"])
def test_a_prior_that_cannot_be_read_shows_how_to_write_it(cli, words):
    cli("fit", "honker", "--prior", f"S1={words}").refused("states.S1.prior", "about 8 h, at most")
