"""Units, dates and schedules together. All logs are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes, up_down_log
from interface import FIXTURES
from scipy import stats

import bayes_smp as smp
from bayes_smp.inference import convergence
from bayes_smp.inference.population.fleet_fit import bootstrap_weights
from bayes_smp.questions.answers import posterior_of
from validation.changing_systems import WEEK, Fleet
from validation.observed_systems import Serviced
from validation.serviced_fleets import YEAR, ServicedFleet
from validation.single_units import FLEETS, WearingFleet, relative_quantiles

pytestmark = pytest.mark.slow
QUICK = {"chains": 2, "draws": 500}


def fitted(fleet, seed=0):
    rng = np.random.default_rng(seed)
    pace, step, factor = fleet.paces(rng)
    return fleet.fit(fleet.stays(rng, pace, step, factor)), pace, factor


@pytest.fixture(scope="module")
def stepped():
    return fitted(WearingFleet("step"))


@pytest.fixture(scope="module")
def differing():
    return fitted(WearingFleet())


def mean_life(result):
    return result.summary().loc[("mean_sojourn", "Up")]


@pytest.mark.parametrize("name", list(FLEETS)[:3])
def test_one_units_law_leaves_out_how_units_and_dates_differ(name):
    result, _, _ = fitted(FLEETS[name], seed=1)
    assert relative_quantiles(result, "7") == pytest.approx(FLEETS[name].quantiles(), abs=0.05)


def test_the_fleets_law_is_still_that_of_all_its_stays(differing):
    result, _, _ = differing
    stays = result.log.spells.query("state == 'Up' and not cut and upper < inf")["duration"]
    found = result.stay_quantiles("Up", [0.1, 0.9])["median"]
    assert list(found) == pytest.approx(list(stays.quantile([0.1, 0.9])), rel=0.1)


def test_three_stays_a_unit_do_not_look_like_clockwork():
    log = WearingFleet().short_records(np.random.default_rng(0))
    result = smp.fit(log, family="weibull", components=1, level=0.999, **QUICK)
    spread = result.factors("Up").loc[(1, "spread")]
    assert spread["lower"] < 1.2825 / 4 < spread["upper"] < 0.5


def test_a_result_for_one_unit_answers_for_that_unit(differing, tmp_path):
    result, pace, _ = differing
    unit = int(pace.argmax())
    one = smp.load(result.at(unit=unit).save(tmp_path))
    assert (tmp_path / "report.html").exists()
    assert mean_life(one)["median"] == pytest.approx(200 / pace[unit], rel=0.1)
    in_table = result.units().loc[str(unit)]
    width = in_table["upper"] - in_table["lower"]
    assert one.summary().loc[("index", "readiness"), "median"] == pytest.approx(
        in_table["median"], abs=width / 10
    )
    coming = result.next_period(720, by_unit=True).loc[str(unit), "mean"]
    assert one.next_period(720)["mean"].iloc[0] == pytest.approx(coming, abs=0.005)
    assert list(one.unit_records().index) == [str(unit)]
    assert one.history().to_dict()["periods"]
    assert one.what_if(scale_time={"Down": 0.5}).summary()["difference_median"].iloc[0] > 0.03
    with pytest.raises(smp.InputError, match="narrowed already"):
        one.at(unit="other")
    with pytest.raises(smp.InputError, match="'41'"):
        result.at(unit=41)


def test_a_result_at_a_date_has_that_dates_rates(stepped):
    result, pace, factor = stepped
    assert mean_life(result.at(date=1000))["median"] == pytest.approx(200 / pace[0], rel=0.1)
    today = 200 / pace[0] / factor
    assert mean_life(result.at(date="now"))["median"] == pytest.approx(today, rel=0.1)
    early = result.at(date=1000).next_period(720)["mean"].iloc[0]
    assert early == pytest.approx(1 / (1 + 10 * pace[0] / 200), abs=0.005)
    with pytest.raises(smp.InputError, match="outside the log"):
        result.at(date=2 * YEAR)


@pytest.mark.parametrize(
    "ask",
    [
        lambda result: result.stay_quantiles("Up", 0.5),
        lambda result: result.reliability(100),
        lambda result: result.first_passage("Down"),
        lambda result: result.fleet_counts(40).expected(),
        lambda result: result.ranking(),
        lambda result: result.sweep("Down", [0.5]),
        lambda result: result.what_if(scale_time={"Down": 0.5}).summary(),
        lambda result: result.simulate(spells=10),
    ],
)
def test_after_a_step_the_future_is_at_todays_rates_and_says_so(stepped, ask):
    result, _, _ = stepped
    with pytest.warns(smp.ResultWarning, match="uses today's"):
        found = ask(result)
    with warnings.catch_warnings():
        warnings.simplefilter("error", smp.ResultWarning)
        pd.testing.assert_frame_equal(found, ask(result.at(date="now")))


def test_the_commands_take_a_unit_and_a_date(stepped, cli, tmp_path):
    result, _, _ = stepped
    folder = result.save(tmp_path / "saved", report=False)
    assert ("todays-rates", None) in codes(cli("forecast", folder, "--json").json)
    assert ("todays-rates", None) in codes(cli("what-if", folder, "--json").json)
    early = cli("what-if", folder, "--for-unit", "3", "--at", "1000", "--json").json
    assert early["at"]["unit"] == "3"
    assert early["indices"]["readiness"]["median"] > 0.97
    cli("forecast", "honker", "--at", "now").refused("needs a log")


def test_halving_the_failures_keeps_the_service_and_gains_what_renewal_gives():
    fleet = ServicedFleet(1, shape=1.0, scale=500.0)
    result = fleet.fit(fleet.stays(np.random.default_rng(0))).with_options(level=0.999)
    halved = result.what_if(scale_rate={"Up": {"Repair": 0.5}})
    age = halved.result.stay_quantiles("Up", 0.5, to="Service")["median"].iloc[0]
    assert age == pytest.approx(200)
    gain = halved.summary().loc[("index", "plain")]
    true_gain = (ServicedFleet(1, 1.0, 1000.0).level() - fleet.level())[1]
    assert gain["difference_lower"] < true_gain < gain["difference_upper"] < 1.5 * true_gain
    assert ("schedule-kept", "Up") in codes(halved.to_dict())


def assert_near_last_level(levels, truth):
    """Allow the width of the 95% interval, which is four standard errors."""
    level = levels.iloc[-1]
    assert level["median"] == pytest.approx(truth, abs=level["upper"] - level["lower"])


def test_a_step_in_the_failures_is_followed_beside_a_schedule(tmp_path):
    fleet = ServicedFleet(3, units=40)
    result = smp.load(fleet.fit(fleet.stays(np.random.default_rng(1))).save(tmp_path, report=False))
    assert_near_last_level(result.by_period(YEAR / 12), fleet.level()[0])
    assert result.stay_quantiles("Up", 0.5, to="Service")["median"].iloc[0] == pytest.approx(200)


@pytest.mark.parametrize("seed", range(3))
def test_a_fall_in_the_failures_is_followed_where_most_stays_end_at_the_service(seed):
    fleet = ServicedFleet(0.5, shape=0.8, scale=400, units=40)
    result = fleet.fit(fleet.stays(np.random.default_rng([23, seed])), seed)
    assert_near_last_level(result.by_period(YEAR / 12), fleet.level()[0])


@pytest.mark.parametrize("seed", range(5))
def test_a_step_in_the_repairs_is_followed_in_a_log_of_whole_days(seed):
    fleet = Fleet(in_a_step=True, repair_rise=0.7, mean_repair=72, rounded_to=24)
    simulated = fleet(np.random.default_rng([5, seed]))
    result = smp.fit(simulated.log, ready="Up", chains=2, draws=300, **simulated.options)
    assert_near_last_level(result.by_period(8 * WEEK), 300 / (300 + 72 * np.exp(-0.7)))


def test_a_named_service_may_be_kept_loosely():
    machine = Serviced(slack=6.0)
    log = machine.log(np.random.default_rng(0))
    settings = {"time_unit": "d", "ready": "Up", "level": 0.999, **QUICK}
    assert "service" not in smp.fit(log, **settings).to_dict()["states"]["Up"]
    content = smp.fit(log, service="Service", **settings).to_dict()
    service = content["states"]["Up"]["service"]
    assert service["age"]["lower"] < 30 < service["age"]["upper"] < 32
    assert service["mean_life"]["lower"] < machine.life.mean() < service["mean_life"]["upper"]
    readiness = content["indices"]["readiness"]
    assert readiness["lower"] < machine.truth()[2] < readiness["upper"]


def test_a_service_that_differs_between_units_is_not_passed_off_as_one():
    rng = np.random.default_rng(0)
    logs = [Serviced().log(rng, 40).assign(unit=unit) for unit in range(10)]
    logs[0]["duration"] *= 2
    log = pd.concat(logs)
    found = smp.fit(log, **QUICK).to_dict()
    assert ("uneven-service", "Up") in codes(found)
    assert "service" not in found["states"]["Up"]
    assert ("uneven-service", "Up") in codes(smp.fit(log, service="Service", **QUICK).to_dict())


def test_the_weights_of_the_fleets_average_give_students_interval():
    values = np.random.default_rng(0).normal(size=12)
    means = bootstrap_weights(np.random.default_rng(1), 40_000, values.size) @ values / values.size
    expected = stats.t.interval(0.95, values.size - 1, values.mean(), stats.sem(values))
    assert np.ptp(np.quantile(means, [0.025, 0.975])) == pytest.approx(np.ptp(expected), rel=0.05)


def test_records_that_stop_after_a_few_stays_give_the_units_average():
    """The mean of such records' own shares is too high by half."""
    rng = np.random.default_rng(0)
    lives = 100 * rng.lognormal(0, 0.5, (2000, 1))
    stays = np.stack([rng.exponential(lives, (2000, 3)), rng.exponential(1, (2000, 3))], axis=2)
    columns = {"unit": np.repeat(range(2000), 6), "state": ["Up", "Down"] * 6000, "censored": False}
    log = pd.DataFrame(columns | {"duration": stays.ravel()})
    found = smp.fit(log, components=1, **QUICK).summary().loc[("share", "Down"), "median"]
    assert found == pytest.approx((1 / (1 + lives)).mean(), rel=0.08)


def test_a_dead_unit_is_named_and_the_share_that_was_achieved_leads(cli):
    flags = "--up-state Up --ready Up --units 4 --window 2025-01-01 2026-01-01 --target 0.9"
    run = cli("fit", FIXTURES / "cases" / "one-dead-of-4.csv", *flags.split(), "--out", "saved")
    opening = " ".join(run.out.split())[:300]
    assert "achieved 73.6%" in opening
    assert "'Dead'" in opening
    assert "3 other units achieved 98.2%" in opening
    result = smp.load("saved")
    assert result.chance() < 0.5
    assert result.units().index[0] == "Dead"
    assert result.next_period()["median"].iloc[0] == pytest.approx(0.735, abs=0.02)


def test_counted_rows_of_units_give_the_answers_of_the_rows_written_out():
    counted = pd.read_csv(FIXTURES / "cases" / "counted-by-unit.csv")
    written = counted.loc[counted.index.repeat(counted["count"])].drop(columns="count")
    settings = {"next_state": "to", "ready": "Up", "period": "month"}
    found = smp.fit(counted, count="count", **settings).to_dict()
    expected = smp.fit(written, **settings).to_dict()
    assert found["next_period"]["units"] == expected["next_period"]["units"] == 8
    assert codes(found) == codes(expected)
    assert ("drift", None) not in codes(found)
    for limit in ("lower", "median", "upper"):
        assert found["next_period"][limit] == pytest.approx(
            expected["next_period"][limit], abs=0.003
        )
        readiness = [each["indices"]["readiness"][limit] for each in (found, expected)]
        assert readiness[0] == pytest.approx(readiness[1], abs=0.003)


def test_units_that_show_no_sign_of_differing_still_carry_the_doubt_that_they_may():
    log = pd.concat([up_down_log(4, seed, unit=seed) for seed in range(10)]).assign(censored=False)
    by_default, as_asked = (smp.fit(log, pooling=how, ready="up") for how in ("auto", "pooled"))
    assert by_default.to_dict()["fleet"]["model"] == "pooled"
    widths = [
        np.ptp(each.summary().loc[("index", "readiness"), ["lower", "upper"]])
        for each in (by_default, as_asked)
    ]
    assert 1.05 < widths[0] / widths[1] < 1.6


@pytest.mark.long
def test_both_samplers_and_the_pymc_model_respect_a_service():
    from bayes_smp.inference.nuts.libraries import nutpie

    log = Serviced().log(np.random.default_rng(0), 150)
    settings = {"components": 1, "family": "weibull", "calendar": "steady", "ready": "Up"}
    model = smp.pymc_model(log, **settings)
    trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=0, progress_bar=False)
    by_nuts = posterior_of(smp.from_trace(model, trace)).long_run(None)
    by_jump = posterior_of(smp.fit(log, **settings)).long_run(None)
    error = convergence.mean_error(by_jump.reshape(4, -1))
    assert_mean(by_nuts, by_jump.mean(), other_error=error)
    named = trace["posterior"]["index"].to_numpy()
    assert named.mean() == pytest.approx(by_nuts.mean(), abs=by_nuts.std() / 5)
