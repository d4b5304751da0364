"""Studies without a log."""

import numpy as np
import pytest
from helpers import assert_mean, codes
from scipy import stats

import bayes_smp as smp

DOWN = "[states.down]\nprobabilities = { up = 1 }\nstay = 2\n"


def study(write, up, down=DOWN, head=""):
    return write(f"{head}[indices]\nreadiness = ['up']\n[states.up]\n{up}\n{down}", "study.toml")


def test_a_counted_mean_has_the_posterior_of_a_gamma_sample(write):
    path = study(
        write,
        "counts = { down = 400 }\nstay = { mean = 10, sd = 5 }",
        "[states.down]\ncounts = { up = 8 }\nstay = 2",
    )
    result = smp.fit(path)
    means = result.idata["posterior"]["mean_sojourn"]
    up = means.sel(state="up").to_numpy().ravel()
    assert stats.kstest(up, stats.invgamma(1600, scale=16000).cdf).pvalue > 1e-3
    assert means.sel(state="down").quantile(0.975) > 4
    assert {("few-visits", "down"), ("assumed-spread", None)} <= codes(result.to_dict())


def test_counts_by_destination(write):
    rest = "".join(f"[states.{s}]\ncounts = {{ up = 300 }}\nstay = 1\n" for s in "ab")
    result = smp.fit(
        study(
            write,
            "counts = { a = 300, b = 100 }\nstay_to = "
            "{ a = { mean = 4, sd = 0 }, b = { mean = 20, sd = 0 } }",
            rest,
        )
    )
    assert_mean(result.idata["posterior"]["mean_sojourn"].sel(state="up"), 4 + 16 * 100.5 / 401)


@pytest.mark.parametrize(
    ("stay", "law"),
    [
        ("{ family = 'weibull', shape = 1.5, scale = 10 }", stats.weibull_min(1.5, scale=10)),
        ("{ family = 'lognormal', shape = 0.8, scale = '600 min' }", stats.lognorm(0.8, scale=10)),
        (
            "{ family = 'lognormal', mean = 10, sd = 10 }",
            stats.lognorm(np.sqrt(np.log(2)), scale=10 / np.sqrt(2)),
        ),
        ("{ mean = 12, sd = 6 }", stats.gamma(4, scale=3)),
        (
            "[{ family = 'exponential', mean = 7, weight = 3 }, "
            "{ family = 'gamma', shape = 1, scale = 7 }]",
            stats.expon(scale=7),
        ),
    ],
)
def test_full_laws(write, stay, law):
    result = smp.fit(study(write, f"probabilities = {{ down = 1 }}\nstay = {stay}"))
    assert result.reliability([3, 9, 20])["mean"].tolist() == pytest.approx(
        law.sf([3, 9, 20]), abs=2e-5
    )
    assert result.summary().loc[("index", "readiness"), "mean"] == pytest.approx(
        law.mean() / (law.mean() + 2)
    )


@pytest.mark.parametrize(
    ("up", "words"),
    [
        ("probabilities = { down = 0.9 }\nstay = 1", ["states.up.probabilities", "0.9"]),
        ("rates = { down = -1 }", ["states.up.rates.down", "greater than or equal to 0"]),
        ("probabilities = { dwon = 1 }\nstay = 1", ["Did you mean 'down'"]),
        ("probabilities = { down = 1 }\nstay = inf", ["states.up.stay", "finite"]),
        (
            "probabilities = { down = 1 }\nstay = { family = 'weibull', shape = 0.001, scale = 1 }",
            ["infinite"],
        ),
        ("probabilities = { down = 1 }\nstay = { mean = 1, ds = 2 }", ["'sd'"]),
        ("probabilities = { down = 1 }", ["`stay`"]),
        ("probabilities = { up = 0.5, down = 0.5 }\nstay = 1", ["follow itself"]),
        ("stay = 1", ["nothing leaves", "absorbing"]),
        ("counts = { down = 3 }\nstay = 1", ["mixes counts and probabilities"]),
    ],
)
def test_bad_tables_are_refused(cli, write, up, words):
    cli("fit", study(write, up)).refused(*words)


def test_printed_rounding_is_accepted_and_noted(write):
    rest = "".join(f"[states.{s}]\nprobabilities = {{ up = 1 }}\nstay = 1\n" for s in "abc")
    content = smp.fit(
        study(write, "probabilities = { a = 0.33, b = 0.33, c = 0.33 }\nstay = 1", rest)
    ).to_dict()
    assert content["states"]["a"]["share"]["mean"] == pytest.approx(1 / 6)
    assert ("rounded-row", "up") in codes(content)


def test_a_question_says_what_the_study_lacks(cli):
    cli("forecast", "city-bus", "--times", "1,2").refused("only a mean", "--spread")
    cli("simulate", "city-bus").refused("only a mean")
    cli("compare", "honker").refused("needs a log")
    assert "over_time" in cli("forecast", "city-bus", "--spread", 1, "--json").json
    with pytest.raises(smp.InputError, match="no counts"):
        smp.fit("city-bus").chance(0.9)


def test_rates_and_scenarios_keep_their_meaning_in_another_unit():
    hours = smp.fit("bus-service")
    for days in (smp.fit("bus-service", time_unit="d"), hours.with_options(time_unit="d")):
        assert days.recurrence()["mean"].to_numpy() * 24 == pytest.approx(
            hours.recurrence()["mean"].to_numpy()
        )
        assert days.scenarios()["mean"].to_numpy() == pytest.approx(
            hours.scenarios()["mean"].to_numpy()
        )
