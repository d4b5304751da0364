"""Rates that change, on logs from a simulator that is not the package's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.questions.answers import posterior_of
from validation.changing_systems import WEEK, Fleet, Patches

pytestmark = pytest.mark.slow
SHORT_RUN = {"ready": "Up", "chains": 2, "draws": 500, "ess": 100, "pooling": "pooled"}


def fit(system, seed=0, **options):
    simulated = system(np.random.default_rng(seed))
    return smp.fit(simulated.log, **SHORT_RUN | simulated.options | options)


def width(result):
    row = result.summary().loc["index", "readiness"]
    return row["upper"] - row["lower"]


def codes(result):
    return [caution.code for caution in result.warnings]


@pytest.fixture(scope="module")
def wandering():
    return fit(Fleet(0.5))


@pytest.mark.parametrize(
    "system", [Fleet(), Fleet(up_shape=3), Fleet(up_shape=0.6, repair_sigma=1.5)]
)
def test_a_steady_system_keeps_its_answer_whatever_its_laws(system):
    result = fit(system)
    assert width(result) < 1.15 * width(fit(system, calendar="steady"))
    assert result.to_dict()["calendar"]["indices"] == {}
    assert "drift" not in codes(result)


@pytest.mark.parametrize("system", [Fleet(0.5), Patches()])
def test_long_run_intervals_hold_where_rates_wander(system):
    """At 95%, five misses in twenty have a chance of 0.3%. Steady intervals miss about ten."""
    quick = {"components": 1, "family": "gamma"}
    rows = [fit(system, seed, **quick).summary().loc["index", "readiness"] for seed in range(20)]
    assert sum(row["lower"] < system.long_run() < row["upper"] for row in rows) >= 16


def test_a_what_if_has_the_doubt_about_the_long_run(wandering):
    steady = fit(Fleet(0.5), calendar="steady")
    gains = [
        each.what_if(scale_time={"Down": 0.5}).summary().loc["index", "readiness"]
        for each in (wandering, steady)
    ]
    spreads = [gain["difference_upper"] - gain["difference_lower"] for gain in gains]
    assert spreads[0] > 2 * spreads[1]


def test_a_step_is_dated_and_put_down_to_more_outages(cli):
    system = Fleet(rise=0.7, in_a_step=True)
    result = fit(system)
    change = result.history().to_dict()["change"]
    assert change["kind"] == "step"
    assert change["step"]["time"] == pytest.approx(0.6 * system.weeks * WEEK, abs=5 * WEEK)
    true_now = 300 / (300 + 12 * np.exp(0.7))
    assert change["now"]["median"] == pytest.approx(true_now, abs=0.008)
    assert change["change"]["median"] == pytest.approx(true_now - 300 / 312, abs=0.008)
    down = change["states"]["Down"]
    parts = down["from_more_outages"]["mean"] + down["from_longer_outages"]["mean"]
    assert parts == pytest.approx(change["change"]["mean"])
    assert down["from_more_outages"]["mean"] / parts > 0.85
    assert "drift" in codes(result)
    assert result.next_period("30 d")["median"].item() == pytest.approx(true_now, abs=0.01)
    page = result._repr_html_()
    assert page.index("The level of readiness is now") < page.index("Long run")


def test_a_trend_is_called_a_trend():
    result = fit(Fleet(rise=0.8, units=60))
    assert result.history().to_dict()["change"]["kind"] == "trend"


def test_a_steady_log_says_how_large_a_trend_it_leaves_room_for():
    change = fit(Fleet()).history().to_dict()["change"]
    assert change["kind"] == "steady"
    # Two rates of 1,400 jumps each give a trend of 0.9 × √(12 / 1400 × (1 + 0.9)) × 3.7 points.
    spread = (change["change"]["upper"] - change["change"]["lower"]) / 3.92
    assert spread == pytest.approx(0.0043, rel=0.3)


def test_the_level_shows_when_a_bad_patch_was_in_a_log_without_dates():
    rng = np.random.default_rng(3)
    is_bad = (np.arange(400) >= 150) & (np.arange(400) < 250)
    stays = rng.exponential(np.where(is_bad[:, None], [50, 10], [150, 4]))
    log = pd.DataFrame({"state": ["Up", "Down"] * 400, "duration": stays.ravel()})
    table = smp.fit(log, **SHORT_RUN).by_period("1000 h")
    first, last = stays[:150].sum(), stays[:250].sum()
    inside = table[(table["start"] > first + 500) & (table["start"] < last - 1500)]
    outside = table[(table["start"] < first - 3000) | (table["start"] > last + 3000)]
    assert inside["median"].max() < 0.9 < outside["median"].min()


def failures_at(rng, rate_at, units, hours):
    """Return a dated list of outages of about two hours, thinned from a Poisson process."""
    starts = np.sort(rng.uniform(0, hours, (units, hours // 50)), axis=1)
    unit, column = np.nonzero(rng.random(starts.shape) < rate_at(starts))
    start = starts[unit, column]
    origin = pd.Timestamp("2023-01-01")
    outages = {
        "unit": unit,
        "start": origin + pd.to_timedelta(start, "h"),
        "end": origin + pd.to_timedelta(start + rng.gamma(4, 0.5, start.size), "h"),
    }
    window = (origin, origin + pd.Timedelta(hours=hours))
    return smp.fit(pd.DataFrame(outages), up_state="Up", window=window, **SHORT_RUN)


def test_the_count_from_today_follows_the_clock():
    rng = np.random.default_rng(4)
    result = failures_at(rng, lambda time: np.where(time % 24 >= 12, 1, 0.1), units=200, hours=1200)
    down = 200 - result.from_today(["10 h", "22 h"])["mean"]
    by_day = 200 * 2 / 52  # One failure in 50 h, of 2 h each; by night a tenth as many.
    assert down.to_numpy() == pytest.approx([by_day / 10, by_day], rel=0.3)


def test_a_season_is_forecast_and_is_no_trend():
    def rate_at(time):
        return 0.3 * np.exp(0.7 * np.sin(2 * np.pi * time / 8766))

    hours = int(2.5 * 8766)
    result = failures_at(np.random.default_rng(5), rate_at, units=30, hours=hours)
    expected = 30 * rate_at(hours + np.arange(2160)).sum() / 50
    assert result.next_period("90 d")["outages"].item() == pytest.approx(expected, rel=0.15)
    assert "drift" not in codes(result)


def test_the_calendar_is_saved_and_follows_the_unit_of_time(wandering, tmp_path):
    loaded = smp.load(wandering.save(tmp_path, report=False))
    assert loaded.to_dict() == wandering.to_dict()
    pd.testing.assert_frame_equal(loaded.by_period("quarter"), wandering.by_period("quarter"))
    fitted = [posterior_of(each).as_fitted.shares for each in (loaded, wandering)]
    assert fitted[0] == pytest.approx(fitted[1])
    in_days = loaded.with_options(time_unit="d").next_period("20 d")
    in_hours = wandering.next_period("20 d")
    assert in_days["lower"].item() == pytest.approx(in_hours["lower"].item(), abs=0.003)
    assert 24 * in_days["down_time"].item() == pytest.approx(in_hours["down_time"].item(), rel=0.03)


def test_a_result_made_without_a_calendar_gets_one_for_its_forecasts(wandering):

    steady = posterior_of(fit(Fleet(0.5), calendar="steady"))
    older = smp.Result(replace(steady, study=posterior_of(wandering).study))
    assert width(older) == width(smp.Result(steady))
    spreads = [
        (each.next_period("30 d").eval("upper - lower")).item()
        for each in (older, wandering, smp.Result(steady))
    ]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)
    assert spreads[0] > 1.3 * spreads[2]
