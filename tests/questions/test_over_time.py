"""Curves over time, against closed forms, the matrix exponential and simulation."""

import numpy as np
import pytest
from scipy import stats
from small_studies import FAIL, MEND, SURE, TWO_OUTAGES, cycle, means_of

import bayes_smp as smp
from bayes_smp.process import renewal
from bayes_smp.questions.answers import posterior_of
from validation.police_logs import JUMPS
from validation.questions import exponential_error, simulated_chances

TIMES = np.array([0, 0.01, 1, 5, 40])


def test_two_states_have_their_closed_forms(machine):
    total = FAIL + MEND
    assert means_of(machine.availability(TIMES)) == pytest.approx(
        (MEND + FAIL * np.exp(-total * TIMES)) / total, abs=2e-5
    )
    assert means_of(machine.reliability(TIMES, elapsed=30)) == pytest.approx(
        np.exp(-FAIL * TIMES), abs=2e-5
    )
    assert means_of(machine.maintainability(TIMES)) == pytest.approx(
        -np.expm1(-MEND * TIMES), abs=2e-5
    )
    assert means_of(machine.mean_availability([5])) == pytest.approx(
        MEND / total - FAIL * np.expm1(-total * 5) / (total**2 * 5), abs=2e-5
    )
    assert means_of(machine.availability(TIMES, start={"up": 5, "down": 1})) == pytest.approx(
        5 / 6, abs=2e-5
    )
    assert means_of(machine.up_down()) == pytest.approx([10, 2, 1 / 12])
    assert means_of(machine.recurrence()) == pytest.approx([12, 12])
    assert means_of(machine.income({"up": 6}, {"up": {"down": -24}})) == pytest.approx([3, 5, -2])
    assert means_of(machine.embedded(2)).tolist() == [1, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    "means", [[17, 0.6, 0.4, 6, 0.04, 27, 9, 7], [1 / 60, 500, 0.05, 1000, 0.02, 3, 200, 0.1]]
)
def test_renewal_matches_the_matrix_exponential_for_minutes_and_weeks(means):
    assert exponential_error(JUMPS, np.array(means)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("state", "elapsed"), [("S", 0.0), ("Rp", 20.0), ("CR", 12.0)])
def test_renewal_matches_simulation_on_the_police_car(police_car, state, elapsed):
    process, times = posterior_of(police_car).process[[7]], np.array([0.05, 2, 15, 43.9, 44.2, 100])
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
    assert means_of(result.availability([7.9, 8.1, 9.9, 10.1, 98.5, 101])) == pytest.approx(
        [1, 0, 0, 1, 0, 1], abs=1e-4
    )
    with pytest.raises(smp.InputError, match="does not last"):
        result.availability([1], elapsed=9)


@pytest.mark.slow
def test_a_band_ends_at_the_long_run_interval(police_car):
    late, index = (
        police_car.availability("3 y").iloc[0],
        police_car.summary().loc["index", "readiness"],
    )
    assert late[["lower", "median", "upper"]].tolist() == pytest.approx(
        index[["lower", "median", "upper"]].tolist(), abs=0.02
    )


def test_a_regular_cycle_is_not_smeared_away(fit_study):
    result = fit_study(cycle(SURE, "{ mean = 23, sd = 0.05 }", "{ mean = 1, sd = 0.05 }"))
    # The 31st outage runs between two sums of nearly normal stays.
    down = stats.norm.cdf(743.5, 743, 0.05 * 61**0.5) - stats.norm.cdf(743.5, 744, 0.05 * 62**0.5)
    assert result.availability([743.5, 1000], start="U")["median"].iloc[0] == pytest.approx(
        1 - down, abs=0.01
    )
    with pytest.warns(
        smp.ResultWarning, match="sharp rhythm"
    ):  # the later time makes their lattice coarse
        result.availability([743.5, "180 d"], start="U")


@pytest.mark.filterwarnings("error:.*sharp rhythm")
def test_a_cycle_beyond_every_lattice_is_warned_of(fit_study):
    clockwork = fit_study(
        cycle(SURE, "{ family = 'fixed', mean = 23 }", "{ family = 'fixed', mean = 1 }")
    )
    with pytest.warns(smp.ResultWarning, match="sharp rhythm"):
        clockwork.availability("100 y", start="U")
    loose = fit_study(cycle(SURE, "{ mean = 23, sd = 5 }", "{ mean = 1, sd = 1 }"))
    assert loose.availability("100 y", start="U")["median"].iloc[0] == pytest.approx(
        23 / 24, abs=1e-4
    )


def test_an_outage_that_has_lasted_is_likelier_to_be_a_long_one(fit_study):
    rates, times = np.array([1, 0.01]), np.array([1, 5])
    weights = [0.9, 0.1] * np.exp(-10 * rates)
    expected = (1 - np.exp(-np.outer(times, rates))) @ weights / weights.sum()
    result = fit_study(TWO_OUTAGES)
    assert result.maintainability(times, elapsed=10)["median"].to_numpy() == pytest.approx(
        expected, abs=1e-4
    )
    assert result.maintainability(5, elapsed=100)["median"].iloc[0] == pytest.approx(
        1 - np.exp(-0.05), abs=1e-4
    )
