"""A small plant's monthly figures say what they are of. Its log is simulated."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp

QUICK = {"components": 1, "family": "gamma", "draws": 200, "calendar": "steady"}
INDICES = {"contract": {"states": ["Up"], "exclude": ["Service"]}, "plain": ["Up"]}


@pytest.fixture(scope="module")
def outages():
    """One pump stops every third day until 28 August, and two stops in three are services."""
    start = pd.date_range("2025-01-03", "2025-08-28", freq="3D")
    rng = np.random.default_rng(0)
    start += pd.to_timedelta(rng.integers(0, 2000, start.size), "min")
    end = start + pd.to_timedelta(rng.integers(60, 600, start.size), "min")
    state = np.resize(["Service", "Service", "Repair"], start.size)
    return pd.DataFrame({"unit": "pump", "state": state, "start": start, "end": end})


def fit(outages, end="end", **settings):
    reading = {"up_state": "Up", "window": ("2025-01-01", end), "period": "month"}
    return smp.fit(outages, indices=INDICES, **reading, **QUICK, **settings)


@pytest.fixture(scope="module")
def result(outages):
    return fit(outages)


def test_a_stop_that_is_left_out_is_no_failure_in_any_answer(result, outages):
    hours = result.log.spells["duration"].sum()
    expected = (outages["state"] == "Repair").sum() / hours
    figures = result.up_down()["median"]
    assert figures["failure_frequency"] == pytest.approx(expected, rel=0.15)
    assert figures["mean_up_time"] == pytest.approx(result.failure_figures().loc["MTBF", "median"])


def test_a_month_that_may_be_over_says_so_and_its_cure_ends_it(result, outages):
    (doubt,) = result.to_dict()["next_period"]["doubts"]
    assert "window=('2025-01-01', '2025-09-01')" in doubt
    cured = fit(outages, end="2025-09-01").to_dict()
    assert cured["last_period"]["period"] == "2025-08"
    assert cured["next_period"]["doubts"] == []


def test_a_month_with_a_hole_says_how_much_of_it_was_seen(outages):
    holed = fit(outages, skip=[("2025-06-04", "2025-07-01")])
    assert holed.by_period().loc["2025-06", "part_seen"] == pytest.approx(3 / 30)
    assert holed.to_dict()["last_period"]["before"]["part_seen"] == pytest.approx(3 / 30)
    assert "over the 10% that the log shows" in holed._repr_html_()


def test_hours_that_could_be_of_the_day_or_the_night_are_refused(result):
    with pytest.raises(smp.InputError, match="09:00-17:00 or 09:00-05:00"):
        result.with_options(hours="Mon-Fri 9-5")
    assert result.with_options(hours="22-6").to_dict()["hours"]["hours"] == "22-6"


def test_another_index_can_lead_and_the_tables_state_their_terms(result):
    led = result.with_options(hours="daily 06:00-22:00", holidays=["2025-05-01"]).led_by("plain")
    about = led.tables()["about"]["value"]
    assert led.to_dict()["last_period"]["index"] == about["index of the tables that name none"]
    assert about["index of the tables that name none"] == "plain"
    assert about["index contract"] == "Up, leaving out Service"
    assert "daily 06:00-22:00" in about["hours"]
    assert about["holidays"] == "2025-05-01"


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--of", "plain"], ["--index", "other=Up,Service"]])
def test_the_report_is_about_the_index_that_is_asked_for(cli, result, flags, tmp_path):
    folder = result.save(tmp_path / "saved", report=False)
    assert cli("report", str(folder), *flags).status == 0
    name = flags[1].partition("=")[0]
    assert f"The index {name} is" in (folder / "report.html").read_text(encoding="utf-8")


def test_excluding_a_state_adds_to_those_that_an_index_leaves_out(result):
    indices = result.with_options(exclude=["Repair"]).to_dict()["indices"]
    assert set(indices["contract"]["left_out"]) == {"Service", "Repair"}


def test_services_alone_give_no_interval_until_an_outage_has_a_prior(outages):
    services = outages[outages["state"] == "Service"]
    result = fit(services, targets={"contract": 0.9999})
    index = result.to_dict()["indices"]["contract"]
    assert (index["lower"], index["upper"], index["chance"]) == (None, None, None)
    with pytest.raises(smp.InputError, match="Nothing in the log counts against"):
        result.chance()
    change = result.what_if(scale_time={"Service": 0.5}).to_dict()["indices"]["contract"]
    assert (change["baseline"]["lower"], change["difference"]["lower"]) == (None, None)
    assert np.isnan(result.sweep("Service", [0.5], "contract")["lower"].item())
    (warning,) = [each for each in result.warnings if each.code == "no-outage"]
    prior = {"Down": "about 8 h, at most 2 d, then Up"}
    assert repr(prior) in warning.message

    cured = fit(services, prior=prior).to_dict()["indices"]["contract"]
    # Half a failure of the prior gives χ²(1) / 2 failures at most, and each lasts about 8 h.
    up_time = result.log.summary().loc["Up", "time"]
    assert 1 - 8 * 8 / up_time < cured["lower"] < 1 - 8 / up_time


def test_a_part_of_a_batch_allows_for_an_absent_state_that_has_a_prior(outages):
    north = outages.assign(unit="a", site="north")
    south = outages[outages["state"] == "Service"].assign(unit="b", site="south")
    settings = {"up_state": "Up", "window": ("2025-01-01", "2025-09-01"), "indices": INDICES}

    def southern(**more):
        batch = smp.fit_batch(pd.concat([north, south]), by="site", **settings, **QUICK, **more)
        codes = {each.code for each in batch.results["south"].warnings}
        lower = batch.summary().loc[("south", "contract"), "lower"]
        gap = batch.differences().loc[("south", "north", "contract")]
        assert pd.isna(gap["lower"]) == pd.isna(gap["chance_positive"]) == np.isnan(lower)
        return lower, codes

    lower, codes = southern()
    assert np.isnan(lower)
    assert {"absent-states", "no-outage"} <= codes
    lower, codes = southern(prior={"Repair": "about 8 h, at most 2 d, then Up"})
    assert 0.98 < lower < 0.9999
    assert not {"absent-states", "no-outage"} & codes


def test_a_forecast_of_only_the_units_that_were_lately_out_says_so(outages):
    other = outages.iloc[:40].assign(unit="spare")
    result = smp.fit(pd.concat([outages, other]), up_state="Up", ready="Up", watch="own", **QUICK)
    assert any("only 1 of 2 units" in each for each in result.to_dict()["next_period"]["doubts"])
