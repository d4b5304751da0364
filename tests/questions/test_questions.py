"""Questions, against closed forms, the matrix exponential and simulation."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes
from scipy import linalg, stats

import bayes_smp as smp
from bayes_smp.process import renewal
from validation.police_logs import JUMPS
from validation.questions import exponential_error, simulated_chances

FAIL, MEND = 0.1, 0.5
TIMES = np.array([0, 0.01, 1, 5, 40])
WEARING = """
start = "up"
[indices]
readiness = ["up"]
[states]
up.rates = { down = 0.1 }
down.rates = { up = 0.3, scrapped = 0.1, sold = 0.1 }
scrapped.absorbing = true
sold.absorbing = true
"""


@pytest.fixture
def machine(write):
    text = (
        f"indices.readiness = ['up']\nstates.up.rates.down = {FAIL}\nstates.down.rates.up = {MEND}"
    )
    return smp.fit(write(text, "machine.toml"))


def values(table):
    return table["mean"].to_numpy()


def test_two_states_have_their_closed_forms(machine):
    total = FAIL + MEND
    assert values(machine.availability(TIMES)) == pytest.approx(
        (MEND + FAIL * np.exp(-total * TIMES)) / total, abs=2e-5
    )
    assert values(machine.reliability(TIMES, elapsed=30)) == pytest.approx(
        np.exp(-FAIL * TIMES), abs=2e-5
    )
    assert values(machine.maintainability(TIMES)) == pytest.approx(
        -np.expm1(-MEND * TIMES), abs=2e-5
    )
    assert values(machine.mean_availability([5])) == pytest.approx(
        MEND / total - FAIL * np.expm1(-total * 5) / (total**2 * 5), abs=2e-5
    )
    assert values(machine.availability(TIMES, start={"up": 5, "down": 1})) == pytest.approx(
        5 / 6, abs=2e-5
    )
    assert values(machine.up_down()) == pytest.approx([10, 2, 1 / 12])
    assert values(machine.recurrence()) == pytest.approx([12, 12])
    assert values(machine.income({"up": 6}, {"up": {"down": -24}})) == pytest.approx([3, 5, -2])
    assert values(machine.embedded(2)).tolist() == [1, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    "means", [[17, 0.6, 0.4, 6, 0.04, 27, 9, 7], [1 / 60, 500, 0.05, 1000, 0.02, 3, 200, 0.1]]
)
def test_renewal_matches_the_matrix_exponential_for_minutes_and_weeks(means):
    assert exponential_error(JUMPS, np.array(means)) < 1e-4


@pytest.mark.parametrize(("state", "elapsed"), [("S", 0.0), ("Rp", 20.0), ("CR", 12.0)])
def test_renewal_matches_simulation_on_the_police_car(police_car, state, elapsed):
    process, times = police_car._posterior.process[[7]], np.array([0.05, 2, 15, 43.9, 44.2, 100])
    first = process.position(state)
    found = renewal.solve(process, renewal.Start(np.eye(8)[first], elapsed), times).at[0]
    kept = 60_000 * process.law(first).survival(elapsed)[0, 0]
    error = np.abs(found - simulated_chances(process, first, times, 60_000, elapsed))
    assert (error < 4.5 * np.sqrt((found * (1 - found) + 1 / kept) / kept)).all()


def test_fixed_stays_give_a_square_wave(write):
    stays = "".join(
        f"states.{a} = {{ probabilities.{b} = 1, stay = {{ family = 'fixed', mean = {m} }} }}\n"
        for a, b, m in (("up", "down", 8), ("down", "up", 2))
    )
    result = smp.fit(write(stays, "clock.toml"), ready="up")
    assert values(result.availability([7.9, 8.1, 9.9, 10.1, 98.5, 101])) == pytest.approx(
        [1, 0, 0, 1, 0, 1], abs=1e-4
    )
    with pytest.raises(smp.InputError, match="does not last"):
        result.availability([1], elapsed=9)


def test_a_band_ends_at_the_long_run_interval(police_car):
    late, index = (
        police_car.availability("3 y").iloc[0],
        police_car.summary().loc["index", "readiness"],
    )
    assert late[["lower", "median", "upper"]].tolist() == pytest.approx(
        index[["lower", "median", "upper"]].tolist(), abs=0.02
    )


def test_absorbing_states(write, cli):
    path = write(WEARING, "wearing.toml")
    result = smp.fit(path)
    assert result.to_dict()["indices"]["readiness"]["mean"] is None
    assert ("no-long-run", None) in codes(result.to_dict())
    assert values(result.first_passage(["scrapped", "sold"])) == pytest.approx([30, 20])
    given = result.first_passage("sold", start="up", conditional=True)
    assert (given["mean"].item(), given["chance"].item()) == pytest.approx((30, 0.5))
    assert values(result.up_down()) == pytest.approx([10, 2, 1 / 12])
    assert result.recurrence().loc["up", ["mean", "chance"]].tolist() == pytest.approx([12, 0.6])
    generator = smp.classical.markov_model(path).rates.to_numpy()
    assert values(result.passage_distribution("sold", [25])) == pytest.approx(
        linalg.expm(25 * generator)[0, 3], abs=2e-5
    )
    cli("forecast", path, "--to", "sold").refused("infinite", "conditional")
    assert "first_passage" in cli("forecast", path, "--json").json
    with pytest.raises(smp.InputError, match="No path"):
        result.first_passage("up", start="sold")


def test_a_log_with_an_absorbing_state_reads_back(write, tmp_path):
    log = smp.fit(write(WEARING, "wearing.toml")).simulate(units=300, time=60, seed=1)
    with pytest.raises(smp.InputError, match="--absorbing"):
        smp.fit(log)
    result = smp.load(
        smp.fit(smp.read_log(log, first_spell="whole"), absorbing="scrapped,sold", level=0.99).save(
            tmp_path
        )
    )
    life = result.first_passage("scrapped,sold", start="up").iloc[0]
    assert life["lower"] < 30 < life["upper"]


def test_fleet_counts(machine, police_car):
    fleet = machine.fleet_counts(12)
    assert fleet.ready().to_numpy() == pytest.approx(stats.binom.pmf(range(13), 12, 5 / 6))
    assert values(fleet.covariance()) == pytest.approx(
        stats.multinomial.cov(12, [5 / 6, 1 / 6]).ravel()
    )
    needed = fleet.needed(10, 0.95).iloc[0]
    assert (
        needed["predictive"]
        == needed["median"]
        == next(n for n in range(10, 99) if stats.binom.sf(9, n, 5 / 6) >= 0.95)
    )
    draws = police_car.idata["posterior"]["index"].to_numpy().ravel()
    assert_mean(
        np.random.default_rng(0).binomial(50, draws) >= 40,
        values(police_car.fleet_counts(50).at_least(40))[0],
    )
    assert police_car.chance(0.8) == (draws >= 0.8).mean()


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
    assert values(patrol.first_passage("S3"))[0] == pytest.approx(
        (0.9 * 844 + 0.1 * 845 + 0.9 * 479) / 0.1
    )
    row = police_car.what_if(scale_time={"Rp": 0.9}).summary().loc["index", "readiness"]
    assert 0 < row["difference_lower"] < row["difference_upper"] < 0.02
    assert police_car.ranking().index[0] == "Rp"
    assert police_car.ranking().loc["Rp", "median"] == pytest.approx(row["difference_median"])
    assert police_car.sweep("Rp", [0.9, 1])["difference_median"].tolist() == pytest.approx(
        [row["difference_median"], 0]
    )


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


@pytest.mark.parametrize("flags", [["--spells", 4000], ["--units", 40, "--time", "20 d"]])
def test_simulated_logs_read_back(cli, flags):
    log = pd.read_csv(
        io.StringIO(cli("simulate", "bus-service", "--seed", 1, "--time-unit", "min", *flags).out)
    )
    content = smp.fit(log, level=0.99).to_dict()
    assert content["simulated"]
    assert (
        content["states"]["S3"]["share"]["lower"]
        < 0.057578
        < content["states"]["S3"]["share"]["upper"]
    )
    assert content["states"]["S3"]["mean_sojourn"]["median"] == pytest.approx(1 / 0.8125, rel=0.15)
