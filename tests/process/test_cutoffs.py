"""Components that a service cuts off, against quadrature of SciPy's laws."""

import math
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest
from helpers import spells_of
from scipy import integrate, special, stats

from bayes_smp.model import fixed_times
from bayes_smp.process.families import GAMMA, LOGNORMAL, WEIBULL, WEIBULL_SPREAD
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind

SIGMA = 0.6
MEAN = 40.0
SHAPE = WEIBULL_SPREAD / SIGMA
LAWS = {
    WEIBULL: stats.weibull_min(SHAPE, scale=MEAN / special.gamma(1 + 1 / SHAPE)),
    LOGNORMAL: stats.lognorm(SIGMA, scale=MEAN * math.exp(-(SIGMA**2) / 2)),
    GAMMA: stats.gamma(SIGMA**-2, scale=MEAN * SIGMA**2),
}
Due = namedtuple("Due", "time spread missed")
SERVICES = [Due(30.0, 0.0, 0.0), Due(30.0, 0.05, 0.1)]


def cut_off(law, due):
    reach = np.log(due.time) - law.log_mean
    cut = replace(law, cutoff=np.stack(np.broadcast_arrays(reach, due.spread, due.missed), axis=-1))
    return replace(cut, log_mean=law.log_mean + cut.log_shrinkage)


def expectation(family, service, function):
    def unnormalised(weight):
        def integrand(t):
            due = stats.norm.cdf(np.log(t / service.time) / max(service.spread, 1e-9))
            return weight(t) * LAWS[family].pdf(t) * (1 - (1 - service.missed) * due)

        return integrate.quad(integrand, 0, 900, points=[10, 25, 30, 40], limit=200)[0]

    return unnormalised(function) / unnormalised(lambda t: 1.0)


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("family", LAWS)
def test_a_cut_off_law_has_the_moments_and_tails_of_its_density(family, service):
    law = cut_off(Mixture.of(1, MEAN, SIGMA, family), service)

    def expected(function):
        return pytest.approx(expectation(family, service, function), rel=3e-3, abs=1e-9)

    assert law.mean[0] == expected(lambda t: t)
    assert law.mean_log[0] == expected(math.log)
    for age in (10, 25, 40):
        assert law.survival(age)[0, 0] == expected(lambda t, age=age: t > age)
        assert law.excess(age)[0, 0] == expected(lambda t, age=age: max(t - age, 0))
    slope = -np.diff(law.survival([9.99, 10.01]))[0, 0] / 0.02
    assert law.log_time_density(10)[0, 0] == pytest.approx(10 * slope, rel=1e-3)
    assert law.without_cutoff().mean[0] == pytest.approx(MEAN)


@pytest.mark.parametrize("biased", [False, True])
@pytest.mark.parametrize("family", LAWS)
def test_samples_follow_the_cut_off_law(family, biased):
    law = cut_off(Mixture.of([1, 1], [MEAN, 5.0], SIGMA, family), SERVICES[1]).scaled(2.0)
    times = law.sample(np.random.default_rng(0), 4000, biased)[0]

    def cdf(t):
        longer = law.survival(t)[0]
        return 1 - (law.excess(t)[0] + t * longer) / law.mean[0] if biased else 1 - longer

    assert stats.kstest(times, cdf).pvalue > 1e-3


def test_a_fixed_time_is_found_among_varying_stays_and_rounding_is_not_taken_for_one():
    rng = np.random.default_rng(0)
    varying = rng.lognormal(2, 0.7, 300)
    with_fixed = np.append(varying, 8 + rng.normal(0, 1e-3, 40))
    assert fixed_times.fixed_times(spells_of(Kind.EXACT, with_fixed)) == pytest.approx(
        [8], rel=1e-3
    )
    assert fixed_times.fixed_times(spells_of(Kind.EXACT, varying)) == ()
    assert fixed_times.fixed_times(spells_of(Kind.ROUNDED, varying.round(), slack=0.5)) == ()


def test_a_peak_with_slack_allows_narrow_components():
    rng = np.random.default_rng(0)
    varying = rng.lognormal(2, 0.7, 300)
    with_slack = np.append(varying, rng.lognormal(2, 0.004, 80))
    assert fixed_times.least_sigma_for_slack(spells_of(Kind.EXACT, with_slack)) < 0.004
    assert fixed_times.least_sigma_for_slack(spells_of(Kind.EXACT, varying)) == np.inf
