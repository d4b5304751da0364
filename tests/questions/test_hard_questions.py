"""Questions on which a plausible answer is easily the wrong one."""

import numpy as np
import pytest
from helpers import codes, up_down_log
from scipy import stats

import bayes_smp as smp

HEAD = "[indices]\na = ['U']\n"
TWO_OUTAGES = """
[states]
U.rates = { D = 0.09, E = 0.01 }
D.rates = { U = 1 }
E.rates = { U = 0.01 }
[scenarios.x]
rate = { U = { E = 0.001 } }
"""


@pytest.fixture
def fit(write):
    return lambda text: smp.fit(write(HEAD + text, "study.toml"))


def cycle(exits, up, down, more=""):
    return f"[states]\nU = {{ {exits.format('D')}, stay = {up} }}\nD = {{ {exits.format('U')}, stay = {down}{more} }}"


SURE, COUNTED = "probabilities = {{ {} = 1 }}", "counts = {{ {} = 50 }}"


def test_a_regular_cycle_is_not_smeared_away(fit):
    result = fit(cycle(SURE, "{ mean = 23, sd = 0.05 }", "{ mean = 1, sd = 0.05 }"))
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
def test_a_cycle_beyond_every_lattice_is_warned_of(fit):
    clockwork = fit(
        cycle(SURE, "{ family = 'fixed', mean = 23 }", "{ family = 'fixed', mean = 1 }")
    )
    with pytest.warns(smp.ResultWarning, match="sharp rhythm"):
        clockwork.availability("100 y", start="U")
    loose = fit(cycle(SURE, "{ mean = 23, sd = 5 }", "{ mean = 1, sd = 1 }"))
    assert loose.availability("100 y", start="U")["median"].iloc[0] == pytest.approx(
        23 / 24, abs=1e-4
    )


def test_an_outage_that_has_lasted_is_likelier_to_be_a_long_one(fit):
    rates, times = np.array([1, 0.01]), np.array([1, 5])
    weights = [0.9, 0.1] * np.exp(-10 * rates)
    expected = (1 - np.exp(-np.outer(times, rates))) @ weights / weights.sum()
    result = fit(TWO_OUTAGES)
    assert result.maintainability(times, elapsed=10)["median"].to_numpy() == pytest.approx(
        expected, abs=1e-4
    )
    assert result.maintainability(5, elapsed=100)["median"].iloc[0] == pytest.approx(
        1 - np.exp(-0.05), abs=1e-4
    )


def test_a_change_adds_to_a_scenario(fit):
    changed = fit(TWO_OUTAGES).what_if("x", rate={"U": {"D": 0.05}})
    assert changed.summary()["median"].iloc[0] == pytest.approx(1 / (1 + 0.05 + 0.1))


def test_a_stated_prior_is_honoured_or_refused(fit):
    prior = ", prior = { mean = 20, upper = 25 }"
    assert ("prior-conflict", "D") in codes(
        fit(cycle(COUNTED, 50, "{ mean = 2, sd = 1 }", prior)).to_dict()
    )
    for text in (
        cycle(SURE, 50, 2, prior),
        cycle(COUNTED, 50, "{ family = 'fixed', mean = 2 }", prior),
    ):
        with pytest.raises(smp.InputError, match=r"states\.D\.prior"):
            fit(text)
    split = {"by_destination": True, "prior": {"mean": 5, "upper": 9}}
    with pytest.raises(smp.InputError, match="no one mean"):
        smp.fit("police-car", states={"VI": split})
    with pytest.raises(smp.InputError, match="by = "):
        smp.fit_batch(up_down_log(5), by=["unit"])


@pytest.mark.parametrize(
    "call",
    [
        "simulate(spells=2, seed=-1)",
        "simulate(spells=2.5)",
        "simulate(units=1.5)",
        "income({'U': 'x'})",
        "income({'U': float('nan')})",
        "income(amounts={'U': 3})",
        "availability(1, start={'U': 'x'})",
        "availability(1e300)",
        "embedded(1.5)",
        "sweep('U', 0.5)",
        "what_if(scale_time=0.5)",
        "chance('x')",
        "ranking(factor='x')",
        "first_passage(None)",
        "fleet_counts(10, start='E')",
        "fleet_counts(10).at_least(2.5)",
    ],
)
def test_bad_arguments_are_refused(fit, call):
    with pytest.raises(smp.InputError):
        eval(f"result.{call}", {"result": fit(TWO_OUTAGES)})
