"""The decisions, against reference values and independent simulators."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_smp as smp
from bayes_smp.errors import DoesNotApply
from validation import workshops

SHORT = {"chains": 2, "draws": 100}
EXPONENTIAL = "{ family = 'exponential', mean = 5 }"


@pytest.fixture
def shop(write):
    """Fits a study of 20 units that are up for 100 h, with a law of repairs."""

    def fit(repairs=EXPONENTIAL, **options):
        study = f"""
        indices.readiness = ['Up']
        states.Up = {{ probabilities.Repair = 1, stay = {{ family = 'exponential', mean = 100 }} }}
        states.Repair = {{ probabilities.Up = 1, stay = {repairs} }}
        """
        return smp.fit(write(study, "shop.toml"), units=20, **options)

    return fit


@pytest.mark.slow
class TestCrews:
    # The simulated waiting leaves an error of about 0.0004 with one crew.
    @pytest.mark.parametrize(
        ("repairs", "expected"),
        [
            (EXPONENTIAL, [0.841108, 0.942363, 0.951073]),
            ("{ family = 'fixed', mean = 5 }", [0.872742, 0.94666]),
            ("{ family = 'gamma', mean = 5, shape = 2 }", [0.855106]),
            ("{ family = 'lognormal', mean = 5, shape = 1 }", [0.830193, 0.9407]),
        ],
    )
    def test_a_study_matches_the_machine_repair_problem(self, shop, repairs, expected):
        table = shop(repairs, workshop="Repair", crews=2).best_crews()
        assert table["mean"][: len(expected)].tolist() == pytest.approx(expected, abs=0.0016)

    def test_the_queue_is_in_every_answer_and_survives_saving(self, shop, tmp_path):
        result = smp.load(shop(workshop="Repair", crews=2).save(tmp_path / "r", report=False))
        assert result.summary().loc["index", "mean"].item() == pytest.approx(0.942363, abs=5e-4)
        assert result.fleet_size(17, 0.9, table=True)["mean"][20] == pytest.approx(0.9479, abs=0.01)
        one = result.what_if(crews=1).result
        assert one.next_period("1 y", units=20)["mean"].item() == pytest.approx(0.8411, abs=0.004)
        halved = one.what_if(scale_time={"Repair": 0.5}).summary().loc["index", "mean"].item()
        weights = np.cumprod([1, *(np.arange(20, 0, -1) * 2.5 / 100)])
        assert halved == pytest.approx(1 - np.average(range(21), weights=weights) / 20, abs=1e-3)

    def test_costs_give_the_cheapest_number(self, shop):
        table = shop(workshop="Repair", crews=1).best_crews(crew_cost=50, down_cost=100)
        assert table["best"].idxmax() == 2
        assert table["saving"][2] == pytest.approx(2000 * (0.942363 - 0.841108) - 50, abs=4)

    def test_a_log_gives_the_hands_on_times_with_or_without_a_waiting_state(self):
        rows = workshops.jobs(np.random.default_rng(0), workshops.REPAIRS["two-peaked"], 1, 2500)
        rows = rows[rows["end"] < 2500]
        result = smp.fit(workshops.log_of(rows), ready="Up", crews=1, workshop="down", **SHORT)
        changed = result.what_if(crews=3)
        waits = rows[rows["work"] > rows["start"]].assign(state="Wait", end=lambda it: it["work"])
        apart = pd.concat([waits, rows.assign(state="down", start=rows["work"])])
        settings = {"state": "state", "up_state": "Up", "window": (0, 2500), "ready": "Up"}
        told = smp.fit(apart.drop(columns="work"), workshop="down", waiting="Wait", **settings)
        for each in (changed, told.with_options(crews=1).what_if(crews=3)):
            time = each.result.log.summary()["time"]["down"]
            assert time == pytest.approx((rows["end"] - rows["work"]).sum())
            row = each.result.with_options(level=0.999).summary().loc["index", "readiness"]
            assert row["lower"] < 0.951 < row["upper"] < 0.97

    def test_too_few_crews_for_the_log_are_refused(self):
        rows = workshops.jobs(np.random.default_rng(0), workshops.REPAIRS["log-normal"], 3, 2500)
        with pytest.raises(smp.InputError, match="needs at least crews=3"):
            smp.fit(workshops.log_of(rows), crews=2, workshop="down")


class TestFleetSize:
    @pytest.mark.parametrize(("repair", "units"), [(5, 45), (100 / 0.873 - 100, 50)])
    def test_independent_units_match_the_binomial_law(self, shop, repair, units):
        row = shop(f"{{ family = 'exponential', mean = {repair} }}").fleet_size(40).iloc[0]
        assert row["units"] == units
        assert row["chance"] == pytest.approx(stats.binom.sf(39, units, 100 / (100 + repair)))

    @pytest.mark.slow
    def test_a_full_workshop_cannot_be_cured_by_more_units(self, shop):
        with pytest.raises(smp.InputError, match="Add a crew"):
            shop(workshop="Repair", crews=1).fleet_size(25)

    @pytest.mark.slow
    def test_the_depot_needs_about_fifty_buses_for_forty(self, cli):
        flags = ["--need", 40, "--hours", "06:00", "--plot", "size.png", "--json"]
        (best,) = cli("plan", "size", "bus-depot", *flags).json["best"]
        assert best["lower"] <= 49 <= best["units"] <= 52 <= best["upper"]


def serviced_log(shape=2.5, wear_left=0.0, cycles=600, seed=0):
    """Simulate Weibull lives of scale 300, with a service at 200 that leaves some of the age."""
    rng = np.random.default_rng(seed)
    rows = []
    age = 0.0
    for _ in range(cycles):
        life = 300 * ((age / 300) ** shape + rng.exponential()) ** (1 / shape) - age
        rows.append(("Up", min(life, 200)))
        rows.append(("Repair", rng.gamma(4, 5)) if life < 200 else ("Service", rng.gamma(4, 1)))
        age = 0.0 if life < 200 else wear_left * (age + 200)
    return pd.DataFrame(rows, columns=["state", "hours"])


class TestInterval:
    @pytest.fixture
    def lives(self, write):
        def fit(law):
            states = f"[states]\nUp = {{ probabilities.Dead = 1, stay = {law} }}\n"
            return smp.fit(write(f"{states}Dead.absorbing = true", "lives.toml"))

        return fit

    def test_a_weibull_life_matches_the_reference(self, lives):
        row = lives("{ family = 'weibull', scale = 1000, shape = 2.5 }").best_interval(1, 5)
        assert row["best"].item() == pytest.approx(493.047, abs=0.01)
        assert row["cost_rate"].item() == pytest.approx(0.00346204, abs=1e-8)

    def test_an_exponential_life_runs_to_failure(self, lives):
        row = lives(EXPONENTIAL).best_interval(1, 5).iloc[0]
        assert (row["best"], row["saving"]) == (np.inf, 0)
        assert row["cost_rate"] == pytest.approx(1)

    @pytest.mark.slow
    def test_readiness_under_another_interval_matches_the_closed_form(self):
        result = smp.fit(serviced_log(), ready="Up", level=0.999, **SHORT)
        ages = np.arange(1.0, 600)
        survival = np.exp(-((ages / 300) ** 2.5))
        up_time = survival.cumsum()
        truth = up_time / (up_time + 4 * survival + 20 * (1 - survival))
        best = result.best_interval().iloc[0]
        assert best["lower"] < ages[truth.argmax()] < best["upper"]
        row = result.what_if(interval="100 h").summary().loc["index", "readiness"]
        assert row["lower"] < truth[99] < row["upper"] < truth[99] + 0.01
        assert result.best_interval(1, 1.1)["extrapolated"].item()

    @pytest.mark.slow
    @pytest.mark.parametrize("wear_left", [0.0, 0.7])
    def test_a_service_that_leaves_wear_is_found(self, cli, write, wear_left):
        log = write(serviced_log(wear_left=wear_left).to_csv(index=False))
        assert cli("fit", log, "--ready", "Up", "--draws", 100, "--no-report").status == 0
        content = cli("plan", "interval", "log-results", "--json", "--plot", "age.svg").json
        assert ("not-as-new" in [each["code"] for each in content["warnings"]]) == bool(wear_left)

    @pytest.mark.slow
    def test_lives_may_be_in_km(self, cli, write):
        lives = 50_000 * np.random.default_rng(0).weibull(3, 80)
        write(pd.DataFrame({"km": lives.round(), "failed": 1}).to_csv(index=False))
        fitted = cli("fit", "log.csv", "--time-unit", "km", "--absorbing", "failed", "--draws", 100)
        assert "could not be drawn" not in fitted.err
        advice = cli("plan", "interval", "log-results", "--planned", 1, "--failure", 5).out
        assert "Service at an age of 2" in advice
        assert " km." in advice
        cli("forecast", "log-results", "--times", "2d").refused("cannot be turned into km")
        with pytest.raises(DoesNotApply, match="km cannot be turned into d"):
            smp.load("log-results").with_options(time_unit="d")


def fleet_log(seed=0, units=12, days=240, cured=(), from_day=120):
    """Simulate faults every 5 days and planned stops of 2 days every 40, as rows of outages."""
    rng = np.random.default_rng(seed)
    rows = []
    for unit in range(units):
        day = 0.0
        while day < days:
            faults = 0.05 if unit in cured and day > from_day else 0.2
            day += rng.exponential(1 / (faults + 0.025))
            is_fault = rng.random() < faults / (faults + 0.025)
            length = rng.exponential(0.3) if is_fault else rng.gamma(20, 0.1)
            rows.append((f"u{unit}", "Fault" if is_fault else "Planned", day, day + length))
            day += length
    frame = pd.DataFrame(rows, columns=["bus", "cause", "start", "end"])
    for column in ("start", "end"):
        frame[column] = pd.Timestamp("2025-01-01") + pd.to_timedelta(frame[column], "D")
    return frame


READING = {"unit": "bus", "state": "cause", "up_state": "Up", "ready": "Up", **SHORT}
WINDOW = ("2025-01-01", "2025-08-01")


@pytest.fixture(scope="module")
def fleet():
    return smp.fit(fleet_log(), window=WINDOW, calendar="steady", pooling="pooled", **READING)


@pytest.mark.slow
class TestBookings:
    AHEAD = pd.DataFrame(
        {"unit": ["u0", "u1"], "state": "Planned", "start": "2025-08-06", "end": "2025-08-18"}
    )

    def planned_days(self, result, booked):
        row = result.next_period("30 d", booked=booked, income={"Planned": -1 / 24})
        return row["cost"].item()

    def test_they_take_the_place_of_drawn_ones(self, fleet):
        running = 2 * (fleet.down_now()["state"] == "Planned").sum()
        assert 23.5 < self.planned_days(fleet, self.AHEAD) <= 24.001 + running
        assert self.planned_days(fleet, None) == pytest.approx(12 * 30 * 0.045, rel=0.3)

    def test_they_overrun_as_earlier_ones_did(self, fleet):
        past = fleet_log().query("cause == 'Planned' and end < '2025-07-01'")
        past = past.assign(end=past["start"] + (past["end"] - past["start"]) / 1.5)
        ahead = self.AHEAD.set_axis(past.columns, axis=1).astype(past.dtypes)
        extra = self.planned_days(fleet, pd.concat([past, ahead])) - self.planned_days(fleet, ahead)
        assert extra == pytest.approx(12, abs=0.5)

    def test_an_exports_own_bookings_are_used(self):
        past = fleet_log().query("start < '2025-08-01'")
        ahead = self.AHEAD.set_axis(past.columns, axis=1).astype(past.dtypes)
        result = smp.fit(pd.concat([past, ahead]), as_of=WINDOW[1], **READING)
        assert self.planned_days(result, None) == self.planned_days(result, self.AHEAD)

    def test_an_unknown_unit_is_refused(self, fleet):
        with pytest.raises(smp.InputError, match="no unit 'u99'"):
            fleet.next_period(booked=self.AHEAD.assign(unit="u99"))


@pytest.mark.slow
def test_a_change_is_found_in_the_frequency_of_outages(cli):
    result = smp.fit(fleet_log(cured=range(6)), window=WINDOW, **READING)
    row = result.effect_of("2025-05-01", [f"u{unit}" for unit in range(6)]).iloc[0]
    assert row["frequency_lower"] < 0.075 / 0.225 < row["frequency_upper"] < 1
    result.save("saved", report=False)
    flags = ["--change", "2025-05-01", "--changed-units", "u0,u1,u2,u3,u4,u5", "--plot", "a.png"]
    assert "Outages became rarer" in cli("history", "saved", *flags).out


@pytest.mark.slow
def test_no_change_is_seldom_found(fleet):
    dates = pd.date_range("2025-02-15", "2025-06-15", periods=20)
    rows = pd.concat([fleet.effect_of(date) for date in dates])
    assert ((rows["lower"] > 0) | (rows["upper"] < 0)).sum() <= 3


@pytest.mark.slow
def test_the_gain_of_a_cure_is_the_units_shortfall_over_the_size_of_the_fleet():
    result = smp.fit(fleet_log(cured=range(2, 12), from_day=0), window=WINDOW, **READING)
    table = result.units(by="gain", top=2)
    assert set(table.index) == {"u0", "u1"}
    shortfall = result.units()["mean"].median() - table["mean"]
    assert table["gain"].tolist() == pytest.approx((shortfall / 12).tolist(), rel=0.1)
