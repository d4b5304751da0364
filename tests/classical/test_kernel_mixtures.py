"""The kernel density and its least-squares mixture, on a simulated law with two peaks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_smp as smp
from bayes_smp.classical import kernel_mixtures


@pytest.fixture
def log_seconds():
    rng = np.random.default_rng(0)
    return np.concatenate([rng.lognormal(1.6, 0.1, 600), rng.lognormal(2.3, 0.06, 1400)])


def scipy_density(sample):
    return stats.gaussian_kde(sample, kernel_mixtures.silverman(sample) / sample.std(ddof=1))


def test_the_kernel_density_matches_scipy(log_seconds):
    at = log_seconds[:50]
    expected = scipy_density(log_seconds)(at)
    assert kernel_mixtures.kernel_density(log_seconds, at) == pytest.approx(expected, rel=1e-3)


def test_least_squares_finds_both_components(log_seconds):
    log = pd.DataFrame({"unit": range(2000), "state": "A", "duration": np.exp(log_seconds)})
    row = smp.classical.density_fits(log, time_unit="s").loc["A", "lognormal"]
    assert row["peaks"] == 2
    assert row["weight"] == pytest.approx([0.3, 0.7], abs=0.02)
    assert row["alpha"] == pytest.approx([1.6, 2.3], abs=0.02)
    fitted = sum(
        weight * stats.lognorm.pdf(log_seconds, beta, scale=np.exp(alpha))
        for weight, alpha, beta in zip(row["weight"], row["alpha"], row["beta"], strict=True)
    )
    errors = fitted - scipy_density(log_seconds)(log_seconds)
    assert row["sse"] == pytest.approx((errors**2).sum(), rel=0.03)
