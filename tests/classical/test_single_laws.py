"""Fits and tests of one law at a time, against SciPy and simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, spells_of, up_down_log
from scipy import stats

import bayes_smp as smp
from bayes_smp.classical import single_laws
from bayes_smp.process.observations import Kind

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
    law = SCIPY[family](*SCIPY[family].fit(times, floc=0))
    parameters = 1 if family == "exponential" else 2
    row = smp.classical.family_fits(log).loc["up", family]
    assert row["mean"] == pytest.approx(law.mean(), rel=1e-4)
    assert row["aic"] == pytest.approx(2 * parameters - 2 * law.logpdf(times).sum(), abs=1e-3)
    assert row["kolmogorov"] == pytest.approx(stats.kstest(times, law.cdf).statistic, abs=1e-3)


def test_maximum_likelihood_counts_censored_time():
    spells = spells_of([Kind.EXACT] * 6 + [Kind.CENSORED] * 2, [1, 2, 3, 4, 5, 6, 10, 11])
    fitted = single_laws.maximum_likelihood(spells, "exponential")
    assert fitted["mean"] == pytest.approx(42 / 6, rel=1e-5)


@pytest.mark.parametrize("size", [100, 2000])
def test_exponentiality_tests_hold_their_level_on_rounded_times(size):
    rng = np.random.default_rng(0)
    samples = [spells_of(Kind.ROUNDED, rng.exponential(30, size).round(), 0.5) for _ in range(400)]
    found = pd.DataFrame(map(single_laws.exponentiality, samples))
    for column in ("kolmogorov_p", "chi2_p"):
        assert_mean(found[column] <= 0.05, 0.05, other_error=np.sqrt(0.05 * 0.95 / 999))
    assert (found["kolmogorov"] > found["paper_critical"]).mean() < 0.025


def test_exponentiality_tests_reject_gamma_times():
    table = smp.classical.exponentiality(up_down_log(200))
    assert (table[["kolmogorov_p", "chi2_p"]] < 0.01).all(axis=None)


def test_erlang_fits_find_the_stages():
    assert smp.classical.erlang_fits(up_down_log(1000))["stages"].tolist() == [2, 2]
