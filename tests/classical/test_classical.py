"""The classical methods, against SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes, spells_of, up_down_log
from scipy import stats

import bayes_smp as smp
from bayes_smp.classical import kernel_mixtures, single_laws
from bayes_smp.stays.observations import Kind
from validation.questions import markov_p_values

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "exponential": stats.expon,
}


@pytest.mark.parametrize("family", SCIPY)
def test_maximum_likelihood_matches_scipy(family):
    log = up_down_log(80)
    times = log.query("state == 'up'")["duration"]
    law, row = (
        SCIPY[family](*SCIPY[family].fit(times, floc=0)),
        smp.classical.family_fits(log).loc["up", family],
    )
    assert row["mean"] == pytest.approx(law.mean(), rel=1e-4)
    assert row["aic"] == pytest.approx(
        -2 * law.logpdf(times).sum() + (2 if family == "exponential" else 4), abs=1e-3
    )
    assert row["kolmogorov"] == pytest.approx(stats.kstest(times, law.cdf).statistic, abs=1e-3)


def test_maximum_likelihood_counts_censored_time():
    spells = spells_of([Kind.EXACT] * 6 + [Kind.CENSORED] * 2, [1, 2, 3, 4, 5, 6, 10, 11])
    assert single_laws.maximum_likelihood(spells, "exponential")["mean"] == pytest.approx(
        42 / 6, rel=1e-5
    )


@pytest.mark.parametrize("size", [100, 2000])
def test_exponentiality_tests_hold_their_level_on_rounded_times(size):
    rng = np.random.default_rng(0)
    found = pd.DataFrame(
        [
            single_laws.exponentiality(
                spells_of(Kind.ROUNDED, rng.exponential(30, size).round(), 0.5)
            )
            for _ in range(400)
        ]
    )
    for column in ("kolmogorov_p", "chi2_p"):
        assert_mean(found[column] <= 0.05, 0.05, other_error=np.sqrt(0.05 * 0.95 / 999))
    assert (found["kolmogorov"] > found["paper_critical"]).mean() < 0.025
    assert (
        smp.classical.exponentiality(up_down_log(200))[["kolmogorov_p", "chi2_p"]].max().max()
        < 0.01
    )


def test_the_markov_test_holds_its_level_and_has_power():
    assert_mean(
        [markov_p_values((800, False, seed))[0] <= 0.05 for seed in range(200)],
        0.05,
        other_error=0.005,
    )
    ours, _, papers = markov_p_values((30_000, True, 0))
    assert ours < 0.01 < 0.99 < papers


def test_fit_and_check_warn_of_a_second_order_chain(cli, write):
    frame = up_down_log(200).assign(state=list("ABAC") * 100)
    content = cli("check", write(frame.to_csv()), "--json").json
    assert content["tests"]["markov"]["statistic"] == pytest.approx(199)
    assert ("not-markov", None) in codes(content) & codes(smp.fit(frame).to_dict())


def test_kernel_density_and_least_squares_find_two_peaks():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.lognormal(1.6, 0.1, 600), rng.lognormal(2.3, 0.06, 1400)])
    reference = stats.gaussian_kde(x, kernel_mixtures.silverman(x) / x.std(ddof=1))
    assert kernel_mixtures.kernel_density(x, x[:50]) == pytest.approx(reference(x[:50]), rel=1e-3)
    row = smp.classical.density_fits(
        pd.DataFrame({"unit": range(2000), "state": "A", "duration": np.exp(x)}), time_unit="s"
    ).loc["A", "lognormal"]
    assert row["peaks"] == 2
    assert row["weight"] == pytest.approx([0.3, 0.7], abs=0.02)
    assert row["alpha"] == pytest.approx([1.6, 2.3], abs=0.02)
    posterior = sum(
        w * stats.lognorm.pdf(x, b, scale=np.exp(a))
        for w, a, b in zip(row["weight"], row["alpha"], row["beta"], strict=True)
    )
    assert row["sse"] == pytest.approx(((posterior - reference(x)) ** 2).sum(), rel=0.03)


def test_erlang_stages_enlarge_the_state_space(write):
    assert smp.classical.erlang_fits(up_down_log(1000))["stages"].tolist() == [2, 2]
    path = write(
        "[states]\nup = { probabilities.down = 1, stay = { family = 'gamma', shape = 3, scale = 2 } }\ndown = "
        "{ probabilities.up = 1, stay = { family = 'exponential', mean = 1 } }",
        "s.toml",
    )
    model = smp.classical.markov_model(path, erlang={"up": (3, 0.5)})
    assert list(model.rates.index) == ["up #1", "up #2", "up #3", "down"]
    assert model.stationary().tolist() == pytest.approx([6 / 7, 1 / 7])
    assert model.transient([2, 9], "up").to_numpy().ravel() == pytest.approx(
        smp.fit(path).state_probabilities([2, 9], start="up")["mean"].to_numpy(), abs=2e-5
    )


def test_the_baseline_of_a_log(cli):
    content = cli("classical", "police-car", "--json").json
    shares = pd.DataFrame(content["shares"]).set_index("state")
    assert shares["markov_likelihood"].to_numpy() == pytest.approx(shares["semi_markov"].to_numpy())
    assert (shares["markov_reciprocal"] - shares["semi_markov"]).abs().max() > 0.1
    assert content["tests"]["markov"]["paper_degrees_of_freedom"] == 448
