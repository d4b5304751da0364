"""One suite that every family passes, against SciPy, at tiny and huge time scales."""

import numpy as np
import pytest
from helpers import CODES, assert_mean, scipy_law
from scipy import integrate, stats

from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture

every_family = pytest.mark.parametrize("family", CODES)


@every_family
@pytest.mark.parametrize("mean", [1e-6, 1.0, 1e9])
@pytest.mark.parametrize("sigma", [0.05, 0.7, 2.5])
def test_law_matches_scipy(family, mean, sigma):
    law = Mixture.of(1, mean, sigma, family)
    reference = scipy_law(family, mean, sigma)
    t = reference.ppf([0.001, 0.3, 0.9, 0.9999])
    assert reference.mean() == pytest.approx(mean)
    assert law.survival(t)[0] == pytest.approx(reference.sf(t), rel=1e-7)
    assert law.log_time_density(t)[0] == pytest.approx(t * reference.pdf(t), rel=1e-7)
    used = integrate.quad(lambda u: reference.sf(u * t[2]), 0, 1, limit=200)[0] * t[2]
    assert law.excess(t[2])[0, 0] == pytest.approx(mean - used, rel=1e-5)


@every_family
def test_samples_follow_the_law(family):
    rng = np.random.default_rng(0)
    law = Mixture.of(1, 3.0, 0.6, family)
    reference = scipy_law(family, 3.0, 0.6)
    assert stats.kstest(law.sample(rng, 5000)[0], reference.cdf).pvalue > 1e-3
    assert_mean(law.sample(rng, 20000, biased=True)[0], reference.moment(2) / 3.0)


def test_mixture_mean_is_the_weighted_mean():
    assert Mixture.of([1, 3], [2.0, 6.0], 0.5, CODES[:2]).mean == pytest.approx([5.0])


def test_fixed_values():
    law = Mixture.of([3, 1], [2.0, 10.0], 0, FIXED)
    assert law.is_discrete
    assert law.survival([1, 2, 9, 10])[0] == pytest.approx([1, 0.25, 0.25, 0])
    assert law.excess([0, 6])[0] == pytest.approx([4, 1])
