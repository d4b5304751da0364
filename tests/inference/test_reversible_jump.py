"""The reversible-jump sampler against its prior, quadrature and the plain likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CODES, assert_mean, sample, scipy_law, spells_of
from scipy import stats

from bayes_smp.inference.reversible_jump import driver
from bayes_smp.model.priors import MixturePrior, default_prior
from bayes_smp.process.observations import Kind, Observations, log_likelihood

PRIOR = MixturePrior(0.3, log_mean_sd=0.8, component_odds=0.8, most_components=5)


def features(law):
    """Label-free quantities that between them involve every parameter."""
    yield np.log(law.mean)
    yield np.log(law.mean) ** 2
    yield (law.weight**2).sum(axis=1)
    yield (law.weight * law.sigma).sum(axis=1)
    yield (law.weight * (law.log_mean - np.log(law.mean)[:, None])).sum(axis=1)
    yield from ((law.weight * (law.family == code)).sum(axis=1) for code in CODES)
    yield from (law.count == k for k in range(1, 6))


@pytest.mark.slow
@pytest.mark.parametrize("spells", [0, 500], ids=["no data", "likelihood off"])
def test_returns_its_prior(spells, monkeypatch):
    monkeypatch.setattr(driver, "ladder", lambda size: np.full(2, 1e-12))
    data = Observations.exact(np.random.default_rng(0).lognormal(0, 1, spells))
    (law,) = sample(data, PRIOR, draws=15000).laws
    direct = PRIOR.sample(np.random.default_rng(1), 400_000)
    for found, expected in zip(features(law), features(direct), strict=True):
        assert_mean(found, expected.mean(), other_error=expected.std() / np.sqrt(expected.size))
    assert_mean(law.count == 1, 1 / sum(0.8**k for k in range(5)))


@pytest.mark.slow
def test_matches_importance_sampling_across_counts_and_families():
    data = Observations.exact(np.array([0.2, 0.25, 0.3, 2.0, 2.4, 3.0]))
    direct = PRIOR.sample(np.random.default_rng(1), 600_000)
    weight = np.exp(log_likelihood(direct, data).sum(axis=1))
    weight /= weight.sum()
    (law,) = sample(data, PRIOR, draws=8000).laws
    for found, values in zip(features(law), features(direct), strict=True):
        expected = weight @ values
        assert_mean(found, expected, other_error=np.sqrt(weight**2 @ (values - expected) ** 2))


def observe(times, seen, laws):
    """Return the stays as they were seen, and SciPy's likelihood of each under each law."""
    short = times < 2.2
    if seen == "exact":
        return spells_of(Kind.EXACT, times), laws.pdf(times)
    if seen == "rounded":
        rounded = times.round()
        likelihood = laws.cdf(rounded + 0.5) - laws.cdf(rounded - 0.5)
        return spells_of(Kind.ROUNDED, rounded, 0.5), likelihood
    if seen == "censored":
        data = spells_of(np.where(short, Kind.EXACT, Kind.CENSORED), np.minimum(times, 2.2))
        return data, np.where(short, laws.pdf(times), laws.sf(2.2))
    data = spells_of(np.where(short, Kind.CUT, Kind.EXACT), times)
    return data, np.where(short, laws.sf(times) / laws.mean(), laws.pdf(times))


@pytest.mark.parametrize("family", CODES)
@pytest.mark.parametrize("seen", ["exact", "rounded", "censored", "cut"])
def test_one_component_matches_quadrature(family, seen):
    times = scipy_law(family, 2.0, 0.6).rvs(25, random_state=3)
    grid = np.meshgrid(np.linspace(-1, 3.5, 240), np.linspace(-2.5, 1.0, 140))
    log_mean, log_sigma = (axis.ravel() for axis in grid)
    laws = scipy_law(family, np.exp(log_mean)[:, None], np.exp(log_sigma)[:, None])
    data, likelihood = observe(times, seen, laws)
    prior_density = stats.norm.pdf(log_mean, 0.3, 0.8) * stats.norm.pdf(log_sigma, np.log(0.5), 1)
    mass = likelihood.prod(axis=1) * prior_density

    prior = replace(PRIOR, families=(family,), most_sigma=np.e).fixed(1)
    (law,) = sample(data, prior).laws
    for found, values in ((np.log(law.mean), log_mean), (np.log(law.sigma[:, 0]), log_sigma)):
        centre = np.average(values, weights=mass)
        assert_mean(found, centre)
        assert_mean((found - centre) ** 2, np.average((values - centre) ** 2, weights=mass))


def test_compiled_likelihood_matches_the_plain_one_for_every_kind():
    rng = np.random.default_rng(2)
    kind = np.repeat([each for each in Kind if each != Kind.ENTERED], 8)
    slack = np.isin(kind, (Kind.ROUNDED, Kind.STAMPED, Kind.CUT_ROUNDED)) * 1.0
    data = spells_of(
        kind,
        np.where(slack, rng.integers(0, 9, kind.size), rng.lognormal(0, 1.5, kind.size)),
        slack,
    )
    data = replace(data, entry=np.where(kind == Kind.CENSORED, data.time / 2, 0.0))
    draws = sample(data, replace(PRIOR, log_mean=0.0), draws=300)
    assert draws.log_like == pytest.approx(
        log_likelihood(draws.laws[0], data).sum(axis=1), abs=1e-6
    )


def test_a_hundred_equal_times_do_not_collapse_the_spread():
    data = spells_of(Kind.ROUNDED, [5.0] * 100 + [4.0, 6.0, 7.0, 9.0, 12.0], 0.5)
    mean = sample(data, default_prior(data), draws=1000).mean
    assert np.quantile(mean, 0.025) < 5.12 < np.quantile(mean, 0.975)
    assert mean.std() > 0.02
