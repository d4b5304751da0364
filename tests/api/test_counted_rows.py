"""A counted table gives the answers of its copy with every row written out."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_smp as smp
from bayes_smp.data.counted_time import AllHours, time_by_period
from bayes_smp.data.log import MOST_COPIES, picked_by_count
from bayes_smp.data.sightings import log_observations
from bayes_smp.data.totals import Totals
from bayes_smp.errors import DoesNotApply
from bayes_smp.model.pooling import homogeneity_p_value
from bayes_smp.questions.answers import posterior_of
from bayes_smp.questions.shapes import StayShape

QUICK = {"components": 1, "family": "weibull", "cores": 1, "calendar": "steady"}


def lives():
    """Simulated lives to the hour, some met at an age, with the like ones on one row."""
    rng = np.random.default_rng(0)
    age = rng.choice([0, 10], 400)
    life = np.ceil(40 * rng.weibull(2, 400))
    rows = {"duration": np.minimum(life - age, 35), "event": 1 * (life - age <= 35), "age": age}
    frame = pd.DataFrame(rows)[life > age].value_counts().sort_index().reset_index()
    return frame, {"age": "age", "ended": "event"}


def tallies():
    """Simulated stays of six named units, tallied by their length."""
    rng = np.random.default_rng(1)
    unit = np.repeat(list("abcdef"), 120)
    down = np.tile([False, True], 360)
    slowness = np.repeat([1, 1, 1.5, 2, 3, 1], 120)
    rows = {
        "unit": unit,
        "from": np.where(down, "Down", "Up"),
        "to": np.where(down, "Up", "Down"),
        "duration": np.ceil(rng.gamma(2, np.where(down, 3 * slowness, 10))),
    }
    return pd.DataFrame(rows).value_counts().sort_index().reset_index(), {}


def outages():
    """Simulated outages that each struck several units at once, in a window that cuts some."""
    rng = np.random.default_rng(2)
    start = rng.choice(np.arange(-20, 400), 40, replace=False)
    rows = {"start": start, "end": start + rng.integers(5, 60, 40), "count": rng.integers(1, 9, 40)}
    settings = {"up_state": "Up", "window": [0, 400], "units": 300, "skip": [[100, 110]]}
    return pd.DataFrame(rows), settings


TABLES = pytest.mark.parametrize("table", [lives, tallies, outages])


def both_logs(table):
    frame, settings = table()
    written_out = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    if "unit" not in frame:
        written_out["unit"] = [f"u{number:04}" for number in range(len(written_out))]
    return smp.read_log(frame, count="count", **settings), smp.read_log(written_out, **settings)


def both_fits(table, **settings):
    ready = {lives: "working"}.get(table, "Up")
    final = {"absorbing": "failed"} if table is lives else {}
    return [smp.fit(log, ready=ready, **final, **QUICK, **settings) for log in both_logs(table)]


def assert_alike(one, other):
    """Two fits' limits differ by Monte Carlo error, a small part of the interval's width."""
    limits = ["lower", "median", "upper"]
    width = (other["upper"] - other["lower"]).to_numpy()[:, None]
    assert (abs(one[limits] - other[limits]).to_numpy() <= 0.2 * width + 1e-9).all(), (one, other)


@TABLES
def test_the_log_counts_and_adds_up_alike(table):
    counted, full = both_logs(table)
    assert len(counted.spells) < len(full.spells) / 1.5
    pd.testing.assert_frame_equal(counted.summary(), full.summary())
    pd.testing.assert_frame_equal(counted.transitions(), full.transitions())
    assert repr(counted) == repr(full)
    assert counted.account.seconds == pytest.approx(full.account.seconds)
    assert log_observations(counted).count.sum() == len(full.spells)
    edges = np.linspace(0, 400, 7)
    if table is not lives:
        by_period = [time_by_period(log, AllHours(), edges) for log in (counted, full)]
        assert by_period[0] == pytest.approx(by_period[1])


@TABLES
def test_units_are_tested_for_differing_alike(table):
    counted, full = both_logs(table)
    assert Totals.of(counted).dispersion == pytest.approx(Totals.of(full).dispersion)
    p_values = [homogeneity_p_value(log, Totals.of(log)) for log in (counted, full)]
    assert p_values[0] == pytest.approx(p_values[1], rel=1e-6, abs=0)


@TABLES
@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["transitions", "exponentiality", "family_fits", "erlang_fits", "density_fits"]
)
def test_the_classical_methods_agree(table, method):
    counted, full = (getattr(smp.classical, method)(log) for log in both_logs(table))
    assert len(full)
    pd.testing.assert_frame_equal(counted, full, rtol=1e-3)


@pytest.mark.slow
def test_the_classical_shares_agree():
    counted, full = map(smp.classical.shares, both_logs(tallies))
    pd.testing.assert_frame_equal(counted, full)


@TABLES
@pytest.mark.slow
def test_the_questions_of_a_fit_agree(table):
    counted, full = both_fits(table, pooling="pooled")
    assert_alike(counted.summary().dropna(subset="lower"), full.summary().dropna(subset="lower"))
    assert_alike(counted.reliability([5, 20]), full.reliability([5, 20]))
    for key in ("units", "spells", "time"):
        assert counted.to_dict()["log"][key] == pytest.approx(full.to_dict()["log"][key])

    about_the_fit = [
        {(each.code, each.state) for each in result.warnings if each.state}
        for result in (counted, full)
    ]
    assert about_the_fit[0] == about_the_fit[1]
    state = counted.log.summary()["completed"].idxmax()
    shapes = [StayShape.of(posterior_of(result), state) for result in (counted, full)]
    assert shapes[0].observed_survival() == pytest.approx(
        shapes[1].observed_survival(), nan_ok=True, abs=0.02
    )
    axes = [smp.plots.density(fit, state, ax=Figure().subplots()) for fit in (counted, full)]
    histograms = [ax.collections[0] for ax in axes]
    assert [each.get_label() for each in histograms] == ["log", "log"]
    heights = [each.get_paths()[0].vertices[:, 1] for each in histograms]
    assert heights[0] == pytest.approx(heights[1])


@pytest.mark.slow
def test_the_forecasts_of_counted_units_agree():
    counted, full = both_fits(outages, pooling="pooled")
    assert_alike(counted.from_today([10, 50]), full.from_today([10, 50]))
    assert counted.from_today(10)["units"].item() == full.from_today(10)["units"].item() == 300
    assert_alike(counted.next_period(50), full.next_period(50))
    past = [result.by_period(80) for result in (counted, full)]
    pd.testing.assert_frame_equal(past[0][["observed", "units"]], past[1][["observed", "units"]])
    assert past[0]["chance_lower"].tolist() == pytest.approx(past[1]["chance_lower"], abs=0.01)


@pytest.mark.slow
def test_named_units_keep_the_hierarchical_model():
    counted, full = both_fits(tallies)
    assert counted.to_dict()["fleet"]["model"] == "hierarchical"
    assert_alike(counted.units().sort_index(), full.units().sort_index())
    assert counted.units()["spells"].tolist() == [120] * 6


@pytest.mark.slow
def test_what_cannot_weigh_rows_says_so():
    log, _ = both_logs(tallies)
    result = smp.fit(log, ready="Up", components=1, pooling="pooled", groups="log_likelihood")
    assert "counted-rows" in {caution.code for caution in result.warnings}
    with pytest.raises(DoesNotApply, match="no order"):
        result.by_period(100)
    with pytest.raises(DoesNotApply, match="counted row"):
        result.to_arviz()
    with pytest.raises(smp.InputError, match="several units"):
        smp.fit(both_logs(outages)[0], pooling="hierarchical")
    with pytest.raises(smp.InputError, match="in order"):
        smp.read_log(tallies()[0], count="count", window=[0, 50])


@pytest.mark.slow
def test_fifty_million_survivors_stay_one_row(cli, write):
    rows = "hours,event,n\n200,1,2e6\n500,1,3e6\n900,1,5e6\n1000,0,5e7\n"
    settings = ["--count", "n", "--ended", "event"]
    assert "even sample" in cli("check", write(rows), *settings, "--json").json["tests"]["sampled"]
    fitting = ["--ready", "working", "--absorbing", "failed", "--components", 1, "--out", "out"]
    run = cli("fit", "log.csv", *settings, *fitting, "--json")
    assert run.json["log"]["units"] == 60_000_000
    assert "one by one" in run.json["next_period"]["left_out"]
    loaded = smp.load("out")
    assert loaded.log.spells["count"].tolist() == [2e6, 3e6, 5e6, 5e7]
    assert loaded.reliability(1000)["median"].item() == pytest.approx(5 / 6, abs=0.005)
    with pytest.raises(DoesNotApply, match="60,000,000"):
        loaded.from_today(10)


def test_counts_of_one_leave_an_ordinary_log():
    frame = pd.DataFrame({"hours": [3, 4, 5], "event": [1, 1, 0], "n": [1, 0, 1]})
    assert "count" not in smp.read_log(frame, count="n").spells


def test_one_counted_row_at_the_first_time_marks_the_start_of_collection():
    frame = pd.DataFrame({"state": "Up", "start": [7, 9], "end": 20, "n": [5, 1]})
    assert smp.read_log(frame, count="n").summary().loc["Up", "cut"] == 5


def test_a_sample_of_counted_rows_keeps_their_shares():
    assert picked_by_count(np.array([2, 1, 3])).tolist() == [0, 0, 1, 2, 2, 2]
    picked = picked_by_count(np.array([10**7, 3 * 10**7]))
    assert np.bincount(picked).tolist() == [MOST_COPIES / 4, 3 * MOST_COPIES / 4]
