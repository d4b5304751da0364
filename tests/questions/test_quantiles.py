"""Quantiles of stays and passage times, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import CODES, scipy_law, up_down_log
from scipy import linalg, optimize, stats

import bayes_smp as smp
from bayes_smp.errors import DoesNotApply
from bayes_smp.process.families import FIXED, GAMMA, WEIBULL
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.passage import passage_quantile, stay_quantile
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.process.renewal import Start

CHANCES = [0.001, 0.1, 0.5, 0.9, 0.999]


def exponential(mean):
    return Mixture.of(1, mean, 1, GAMMA)


def passage(jumps, laws, chance, elapsed=0.0, scales=(1.0,)):
    """Return the quantile from the first state to the last, in a draw for each scale of time."""
    size = len(jumps)
    stays = [law if isinstance(law, dict) else {ANY: law} for law in laws]
    stays += [{ANY: placeholder(1)}] * (size - len(laws))
    process = Process(tuple("ABCDE"[:size]), np.array([jumps], float), tuple(stays))
    scales = np.array(scales)
    process = process[np.zeros(scales.size, int)]
    stays = tuple({j: law.scaled(scales) for j, law in own.items()} for own in process.stays)
    process = Process(process.states, process.jumps, stays)
    start = Start(np.eye(size)[0], elapsed)
    return passage_quantile(process, np.arange(size) == size - 1, start, chance) / scales


IN_A_ROW = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("family", CODES)
@pytest.mark.parametrize("chance", CHANCES)
def test_one_component_has_scipys_quantiles(family, chance):
    means = np.array([[0.01], [40.0], [1e7]])
    sigmas = np.array([[0.05], [0.6], [2.5]])
    expected = scipy_law(family, means, sigmas).ppf(chance)[:, 0]
    found = stay_quantile(Mixture.of(1, means, sigmas, family), chance)
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("chance", "time"), [(0.1, 16), (0.75, 16), (0.76, 64), (0.999, 64)])
def test_a_discrete_law_gives_one_of_its_times(chance, time):
    law = Mixture.of([3, 1], [16, 64], 0, FIXED)
    assert stay_quantile(law, chance) == pytest.approx([time], rel=1e-14)


@pytest.mark.parametrize(
    ("chance", "time"),
    [(0.2, -30 * np.log(0.6)), (0.32, 30), (0.81, 30), (0.9, -30 * np.log(0.2))],
)
def test_a_fixed_time_beside_a_continuous_law_holds_its_step(chance, time):
    law = Mixture.of([1, 1], 30, [1, 0], [GAMMA, FIXED])
    assert stay_quantile(law, chance) == pytest.approx([time], rel=1e-9)
    assert passage([[0, 1], [0, 0]], [law], chance) == pytest.approx([time], rel=1e-9)


@pytest.mark.parametrize("chance", CHANCES)
@pytest.mark.parametrize(("scales", "error"), [([1.0], 1e-5), ([1e-3, 1, 7, 1e4], 1e-3)])
def test_two_exponential_stays_in_a_row_are_erlang(chance, scales, error):
    found = passage(IN_A_ROW, [exponential(5), exponential(5)], chance, scales=scales)
    assert found == pytest.approx(stats.gamma(2, scale=5).ppf(chance), rel=error)


@pytest.mark.parametrize("chance", CHANCES)
def test_a_rare_failure_after_many_cycles_matches_the_markov_process(chance):
    rates = np.array([[-1, 1, 0], [9.99, -10, 0.01], [0, 0, 0]])
    expected = optimize.brentq(lambda time: linalg.expm(rates * time)[0, 2] - chance, 0, 1e5)
    jumps = [[0, 1, 0], [0.999, 0, 0.001], [0, 0, 0]]
    found = passage(jumps, [exponential(1), exponential(0.1)], chance, scales=[1, 3])
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("chance", "time"), [(0.3, 26), (0.75, 26), (0.8, 74)])
def test_fixed_times_in_a_row_add_up(chance, time):
    laws = [Mixture.of(1, 10, 0, FIXED), Mixture.of([3, 1], [16, 64], 0, FIXED)]
    assert passage(IN_A_ROW, laws, chance, scales=[1, 3]) == pytest.approx(time, rel=0.005)


def test_a_fixed_time_straight_to_the_target_is_exact_beside_a_longer_way():
    laws = [{1: exponential(50), 2: Mixture.of(1, 30, 0, FIXED)}, exponential(50)]
    jumps = [[0, 0.4, 0.6], [0, 0, 1], [0, 0, 0]]
    assert passage(jumps, laws, 0.5, scales=[1, 3]) == pytest.approx(30, rel=1e-12)
    assert passage(jumps, laws, 0.5, elapsed=29) == pytest.approx(1, rel=1e-9)


def test_time_already_spent_ages_a_weibull_life():
    law = scipy_law(WEIBULL, 40, 0.4)
    found = passage([[0, 1], [0, 0]], [Mixture.of(1, 40, 0.4, WEIBULL)], 0.1, elapsed=30)
    assert found == pytest.approx(law.isf(0.9 * law.sf(30)) - 30)


def test_time_already_spent_changes_the_chance_of_ever_arriving():
    laws = [{1: exponential(1), 2: exponential(10)}]
    jumps = [[0, 0.7, 0.3], [0, 0, 0], [0, 0, 0]]
    assert passage(jumps, laws, 0.5) == np.inf
    ever = 0.3 * np.exp(-0.3) / (0.3 * np.exp(-0.3) + 0.7 * np.exp(-3))
    assert passage(jumps, laws, 0.5, elapsed=3) == pytest.approx(-10 * np.log(1 - 0.5 / ever))


def test_a_long_passage_that_may_end_elsewhere():
    jumps = [[0, 1, 0, 0], [0, 0, 0.6, 0.4], [0] * 4, [0] * 4]
    laws = [exponential(5), exponential(5)]
    assert passage(jumps, laws, 0.3) == pytest.approx(stats.gamma(2, scale=5).ppf(0.75), rel=1e-4)
    assert passage(jumps, laws, 0.41) == np.inf


ENDS = """
[indices]
a = ["U"]
[states.U]
counts = {{ Failed = {failed}, Sold = {sold} }}
stay = {{ mean = 10, family = "exponential" }}
[states.Failed]
absorbing = true
[states.Sold]
absorbing = true
"""


@pytest.mark.slow
def test_a_chance_that_may_never_be_reached_is_named(cli, write):
    path = write(ENDS.format(failed=12, sold=8), "ends.toml")
    with pytest.warns(smp.ResultWarning, match="may never rise to 50%"):
        table = smp.fit(path).passage_quantiles("Failed", [0.05, 0.5])
    assert table["chance_never"].tolist() == pytest.approx(
        [0, stats.beta(12.5, 8.5).cdf(0.5)], abs=0.07
    )
    assert np.isinf(table["upper"]).tolist() == [False, True]

    asking = ["forecast", path, "--to", "Failed", "--conditional", "--quantiles", "0.5,0.99"]
    content = cli(*asking, "--json").json
    assert [row["upper"] for row in content["quantiles"]["passage"]["times"]] == [None, None]
    assert "never-reached" in {warning["code"] for warning in content["warnings"]}
    assert "to never)" in cli(*asking).out


def test_the_forecast_gives_each_kind(machine):
    found = machine.forecast(quantiles=0.9).to_dict()["quantiles"]
    means = machine.summary().loc["mean_sojourn", "median"]
    stays = {row["state"]: row["median"] for row in found["stays"]}
    assert stays == pytest.approx((np.log(10) * means).to_dict())
    up, down = machine.states
    assert found["passage"]["times"][0]["median"] == pytest.approx(stays[up])
    assert found["outage"][0]["median"] == pytest.approx(stays[down])


@pytest.mark.parametrize("quantiles", [0, 1, 10, "B10", [], np.nan])
def test_a_bad_chance_is_refused(machine, quantiles):
    with pytest.raises(smp.InputError, match="quantiles"):
        machine.stay_quantiles(machine.states[0], quantiles)


def test_a_stay_that_does_not_exist_has_no_quantile(write):
    result = smp.fit(write(ENDS.format(failed=1, sold=1), "ends.toml"))
    with pytest.raises(DoesNotApply, match="never end"):
        result.stay_quantiles("Sold", 0.5)
    with pytest.raises(DoesNotApply, match="never leads"):
        result.stay_quantiles("U", 0.5, to="U")


@pytest.mark.slow
def test_the_interval_of_a_quantile_is_that_of_the_curve_read_sideways():
    result = smp.fit(up_down_log(), ready="up", draws=100, components=1, calendar="steady")
    row = result.outage_quantiles(0.9).loc[0.9]
    assert row["lower"] < stats.gamma(2).ppf(0.9) < row["upper"]
    assert result.maintainability(row["lower"])["upper"].item() == pytest.approx(0.9, abs=0.003)
    assert result.maintainability(row["upper"])["lower"].item() == pytest.approx(0.9, abs=0.003)


@pytest.mark.slow
def test_stays_to_each_destination_have_their_own_quantiles():
    rng = np.random.default_rng(0)
    to = rng.choice(["Quick", "Slow"], 400)
    rows = {"from": "Up", "to": to, "duration": rng.gamma(4, np.where(to == "Quick", 1, 20))}
    log = smp.read_log(pd.DataFrame(rows).rename_axis("unit").reset_index())
    result = smp.fit(log, absorbing=["Quick", "Slow"], by_destination=True, draws=250, level=0.999)
    for destination, scale in (("Quick", 1), ("Slow", 20)):
        row = result.stay_quantiles("Up", 0.1, to=destination).loc[0.1]
        assert row["lower"] < stats.gamma(4, scale=scale).ppf(0.1) < row["upper"] < 2 * row["lower"]
    stays = result.forecast(quantiles=0.1).to_dict()["quantiles"]["stays"]
    assert [row["to"] for row in stays] == [None, "Quick", "Slow"]
