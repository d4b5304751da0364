"""Backtests: their scores, their blindness to the future, and their verdicts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_smp as smp
from bayes_smp.backtesting import comparison_of, doubts_of
from bayes_smp.data.counted_time import AllHours
from bayes_smp.data.inputs import prepare
from bayes_smp.process.indices import Index
from bayes_smp.questions.backtests import crps, fit_until, simple_forecasts
from validation.changing_systems import WEEK, Fleet

QUICK = {"ready": "Up", "components": 1, "period": "14 d", "after": "20 w", "every": "4 w"}
END = 40 * WEEK


@pytest.fixture(scope="module")
def rows():
    return Fleet(0.5, units=10, weeks=40)(np.random.default_rng(0)).log


@pytest.fixture(scope="module")
def checked(rows):
    return smp.backtest(rows, window=(0, END), **QUICK)


def test_crps_is_that_of_the_normal_law():
    draws = stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1])
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert crps(draws, 0.7) == pytest.approx(exact, abs=1e-4)


def test_the_simple_rules_on_a_log_that_can_be_worked_by_hand():
    rows = pd.DataFrame({"state": ["Up", "Down", "Up"], "start": [0, 30, 54], "end": [30, 54, 84]})
    index = Index.of_states(np.array([False, True]))
    rules = simple_forecasts(smp.read_log(rows.assign(unit="a")), index, AllHours(), 24)
    # Periods begin at 60, 36 and 12 h, when the unit was up, down and up. It is up now.
    assert rules["past_periods"] == pytest.approx([1, 0.25, 0.75])
    assert rules["todays_level"] == pytest.approx([1, 1, 0.75])


@pytest.mark.slow
def test_what_was_achieved_is_the_share_of_that_window(rows, checked):
    table = checked.forecasts()
    assert list(table["time"]) == [week * WEEK for week in (20, 24, 28, 32, 36)]
    for row in table.itertuples():
        window = smp.read_log(rows, window=(row.time, row.time + 2 * WEEK))
        assert row.achieved == pytest.approx(window.summary().loc["Up", "observed_share"])
    assert checked.summary().loc["model", "crps"] == pytest.approx(table["crps"].mean())


@pytest.mark.slow
def test_a_forecast_does_not_change_with_what_follows_it(rows, checked):
    """After week 25 the log is another, with a new state and a new unit."""
    later = pd.DataFrame(
        {"unit": "simulated-new", "time": [0, 9, 50], "state": ["Up", "Off", "Up"]}
    )
    other = pd.concat([rows[rows["time"] < 25 * WEEK], later.eval(f"time = time + {26 * WEEK}")])
    found = smp.backtest(other, window=(0, END), cores=1, **QUICK).forecasts()
    limits = ["median", "lower", "upper"]
    pd.testing.assert_frame_equal(found[limits][:2], checked.forecasts()[limits][:2])
    assert found["achieved"].iloc[1] != checked.forecasts()["achieved"].iloc[1]


@pytest.mark.slow
def test_dask_gives_the_same_scores(rows, checked):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        found = smp.backtest(rows, window=(0, END), scheduler=client, **QUICK)
    assert found.to_dict() == checked.to_dict()


@pytest.mark.slow
def test_the_command_prints_the_scores_and_saves_a_plot(rows, checked, cli):
    rows.to_csv("log.csv", index=False)
    flags = [word for name, value in QUICK.items() for word in (f"--{name}", value)]
    run = cli("backtest", "log.csv", "--window", 0, END, *flags)
    assert checked.to_dict()["verdict"] in " ".join(run.out.split())
    assert "few-periods" in run.err
    assert Path("log-backtest.png").read_bytes().startswith(b"\x89PNG")


def test_a_simple_rule_that_wins_is_named():
    scores = {"model": {"crps": 3}, "past_periods": {"crps": 4}, "todays_level": {"crps": 2}}
    found = comparison_of(scores)
    assert found["crps_ratio"] == 1.5
    assert found["verdict"].startswith("A simple rule wins on this log: today's level")


@pytest.mark.parametrize("misses", range(7))
def test_too_many_misses_are_those_of_a_binomial_test(misses):
    rows = [{"time": day, "model": {"held": day >= misses}} for day in range(30)]
    codes = [caution.code for caution in doubts_of(rows, length=1, level=0.95)]
    assert ("under-covered" in codes) == (stats.binom.sf(misses - 1, 30, 0.05) < 0.05)


def test_a_log_too_short_or_with_no_clock_is_refused(rows):
    with pytest.raises(smp.InputError, match="too little for a first fit"):
        smp.backtest(rows, ready="Up", period="year")
    durations = pd.DataFrame({"unit": [1, 1, 2, 2], "state": ["Up", "Down"] * 2, "duration": 5})
    with pytest.raises(smp.InputError, match="when each stay began"):
        smp.backtest(durations, ready="Up")


@pytest.mark.slow
def test_a_fit_that_starts_from_the_date_before_finds_the_same_shapes(rows):
    options = {"ready": "Up", "pooling": "hierarchical", "chains": 4, "draws": 250}
    prepared = prepare(rows, options)
    afresh = fit_until(prepared, 30 * WEEK)
    started = fit_until(prepared, 30 * WEEK, earlier=fit_until(prepared, 25 * WEEK))
    for state in range(len(afresh.model.states)):
        ours, theirs = (each.as_fitted.law(state).spread for each in (started, afresh))
        assert not np.array_equal(ours, theirs)  # With one seed, only the starts can differ.
        assert abs(np.median(ours) - np.median(theirs)) < stats.iqr(theirs) / 2
