"""Past periods and the coming one, against exact values and plain sums of the log."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.fitting import fit_prepared
from validation.changing_systems import Fleet
from validation.two_states import takacs_chance, two_state_study

FUTURES = 20_000
ZONE = "America/New_York"
FIRST = pd.Timestamp("2025-01-10", tz=ZONE)
LAST = pd.Timestamp("2025-11-21", tz=ZONE)
UNITS = 12


@pytest.fixture(scope="module")
def outages():
    """Outages that never overlap. Those of June are three times as long."""
    rng = np.random.default_rng(0)
    slots = pd.date_range(FIRST, LAST - pd.Timedelta(days=5), freq="120h")
    start = slots.repeat(UNITS) + pd.to_timedelta(rng.uniform(0, 90, slots.size * UNITS), "h")
    hours = rng.uniform(1, 9, start.size) * np.where(start.month == 6, 3, 1)
    unit = np.tile([f"bus {number}" for number in range(UNITS)], slots.size)
    end = start + pd.to_timedelta(hours, "h")
    return pd.DataFrame({"unit": unit, "start": start.round("s"), "end": end.round("s")})


@pytest.fixture(scope="module")
def dated(outages):
    window = (FIRST, LAST)
    return smp.fit(outages, up_state="Up", ready="Up", window=window, draws=250, components=1)


def hours_down(outages, first, last):
    within = outages["end"].clip(first, last) - outages["start"].clip(first, last)
    return within.sum() / pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("shapes", "published"),
    [
        ((1, 1), (0.969988, 0.591420, 0.117337)),
        ((2, 0.25), (0.919722, 0.644722, 0.267356)),
        ((4, 4), (0.999904, 0.675364, 0.009576)),
    ],
)
def test_the_chance_of_a_target_is_that_of_takacs(shapes, published):
    result = fit_prepared(two_state_study(*shapes))
    for target, exact in zip((0.9, 0.95, 0.98), published, strict=True):
        assert takacs_chance(*shapes, target) == pytest.approx(exact, abs=2e-6)
        error = np.sqrt(exact * (1 - exact) / FUTURES)
        found = result.next_period(720, target=target)["chance"].item()
        assert found == pytest.approx(exact, abs=4 * error)


def test_the_promise_is_kept_as_often_as_asked():
    row = fit_prepared(two_state_study(1, 1)).next_period("30 d", confidence=0.8).iloc[0]
    assert takacs_chance(1, 1, row["promise"]) == pytest.approx(0.8, abs=4 * 0.4 / FUTURES**0.5)


def test_outages_down_time_and_cost_from_a_stated_start():
    result = fit_prepared(two_state_study(1, 1))
    costs = {"income": {"Down": -10}, "amounts": {"Up": {"Down": -100}}}
    row = result.next_period(50, start="Down", units=3, **costs).iloc[0]
    rate = 1 / 100 + 1 / 5
    down = 3 * (50 * 5 / 105 + 100 / 105 * (1 - np.exp(-50 * rate)) / rate)
    outages = (3 * 50 - down) / 100
    assert row["down_time"] == pytest.approx(down, rel=0.02)
    assert row["outages"] == pytest.approx(outages, rel=0.03)
    assert row["cost"] == pytest.approx(10 * down + 100 * outages, rel=0.02)


def test_months_follow_the_calendar_of_the_logs_zone(dated, outages):
    table = dated.by_period("month")
    edges = [FIRST, *pd.date_range("2025-02-01", "2025-11-01", freq="MS", tz=ZONE), LAST]
    assert list(table.index) == [f"2025-{month:02}" for month in range(1, 12)]
    for row, first, last in zip(table.itertuples(), edges, edges[1:], strict=False):
        hours = (last - first) / pd.Timedelta(hours=1)
        assert row.length == pytest.approx(hours)
        assert row.observed == pytest.approx(1 - hours_down(outages, first, last) / hours / UNITS)


def test_a_bad_month_is_more_than_chance(dated):
    table = dated.by_period("month")
    assert table.loc["2025-06", "verdict"] == "worse than chance"
    assert table["median"].idxmin() == "2025-06"


@pytest.mark.slow
def test_one_steady_period_in_twenty_is_outside_the_range_of_chance():
    simulated = Fleet(weeks=400, units=10)(np.random.default_rng(1))
    result = smp.fit(simulated.log, ready="Up", draws=250, **simulated.options)
    outside = result.by_period("week")["verdict"] != "within chance"
    assert outside.mean() == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 400))


def test_a_month_that_is_partly_over_counts_what_has_happened(dated, outages):
    row = dated.next_period("month", target=0.95).loc["2025-11"]
    first = pd.Timestamp("2025-11-01", tz=ZONE)
    lost = hours_down(outages, first, LAST)
    hours = 721  # The clocks go back.
    assert row["part_over"] == pytest.approx(481 / hours)
    assert row["so_far"] == pytest.approx(1 - lost / 481 / UNITS)
    assert row["down_time_left"] == pytest.approx(0.05 * hours * UNITS - lost)
    rest = dated.next_period("240 h").iloc[0]
    assert row["down_time"] == pytest.approx(lost + rest["down_time"])
    assert row["mean"] == pytest.approx(1 - row["down_time"] / hours / UNITS)


def test_a_log_that_ends_with_a_day_gets_the_next(dated):
    row = dated.next_period("day")
    assert (row.index[0], row["part_over"].item()) == ("2025-11-21", 0)


def test_the_units_add_up_to_the_fleet(dated):
    fleet = dated.next_period("month").iloc[0]
    units = dated.next_period("month", by_unit=True)
    assert len(units) == UNITS
    assert units["mean"].mean() == pytest.approx(fleet["mean"])
    assert units["outages"].sum() == pytest.approx(fleet["outages"])


def test_a_changed_system_has_a_future_but_no_past(dated):
    changed = dated.what_if(scale_time={"down": 0.5}).result
    ratio = changed.next_period("60 d")["down_time"] / dated.next_period("60 d")["down_time"]
    assert ratio.item() == pytest.approx(0.5, abs=0.05)
    with pytest.raises(smp.InputError, match="no past"):
        changed.by_period()


def test_a_period_too_long_for_the_log_says_so(dated):
    with pytest.warns(smp.ResultWarning, match="So short a log"):
        dated.next_period("1 y")


@pytest.mark.parametrize("period", ["fortnight", 0, "-1 d", True])
def test_a_bad_period_is_refused(dated, period):
    with pytest.raises(smp.InputError, match="period"):
        dated.next_period(period)


def test_the_commands_agree_with_python(dated, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    dated.with_options(target=0.95).save("saved", report=False)
    summary = smp.load("saved").to_dict()["next_period"]
    coming = cli("forecast", "saved", "--period", "month", "--json").json["next_period"]
    assert (
        coming["chance"]
        == summary["chance"]
        == dated.next_period("month", None, 0.95).chance.item()
    )
    assert len(coming["by_unit"]) == UNITS
    assert "In 2025-11 alone" in cli("forecast", "saved", "--period", "month", "--details").out
    periods = cli("history", "saved", "--period", "quarter", "--json").json["periods"]
    assert [row["observed"] for row in periods] == list(dated.by_period("quarter")["observed"])
    assert "worse than chance" in cli("history", "saved", "--details").out


def test_outages_that_take_no_time_cost_none(dated):
    row = dated.what_if(scale_time={"down": 0}).result.next_period("30 d").iloc[0]
    assert row["lower"] == pytest.approx(1)
    assert row["outages"] == pytest.approx(UNITS * 30 / 5, rel=0.2)


def test_a_system_that_ends_has_a_coming_period(fit_study):
    result = fit_study(
        """
        [states.U]
        rates = { Scrapped = 0.01 }
        [states.Scrapped]
        absorbing = true
        """
    )
    found = result.next_period(100)["mean"].item()
    assert found == pytest.approx(1 - np.exp(-1), abs=4 * 0.36 / FUTURES**0.5)


def test_a_long_log_of_durations_has_a_label_for_each_period():
    stays = np.random.default_rng(0).exponential(np.tile([3000, 100], 100))
    log = pd.DataFrame({"state": ["Up", "Down"] * 100, "duration": stays})
    table = smp.fit(log, ready="Up", draws=250, components=1).by_period("week")
    assert table.index.is_unique
    assert table["length"].sum() == pytest.approx(stays.sum())
