"""The reversible-jump sampler against its prior, quadrature and the plain likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import CODES, assert_mean, sample, scipy_law, spells_of
from scipy import stats

from bayes_smp.engines import convergence
from bayes_smp.engines.reversible_jump import driver
from bayes_smp.stays.compression import compress
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Kind, Observations, log_likelihood
from bayes_smp.stays.priors import MixturePrior, default_prior
from models import simulate_police_car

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


@pytest.mark.parametrize("spells", [0, 500], ids=["no data", "likelihood off"])
def test_returns_its_prior(spells, monkeypatch):
    monkeypatch.setattr(driver, "ladder", lambda size: np.full(2, 1e-12))
    data = Observations.exact(np.random.default_rng(0).lognormal(0, 1, spells))
    (law,) = sample(data, PRIOR, draws=15000).laws
    direct = PRIOR.sample(np.random.default_rng(1), 400_000)
    for found, expected in zip(features(law), features(direct), strict=True):
        assert_mean(found, expected.mean(), other_error=expected.std() / np.sqrt(expected.size))
    assert_mean(law.count == 1, 1 / sum(0.8**k for k in range(5)))


def test_matches_importance_sampling_across_counts_and_families():
    data = Observations.exact(np.array([0.2, 0.25, 0.3, 2.0, 2.4, 3.0]))
    direct = PRIOR.sample(np.random.default_rng(1), 600_000)
    weight = np.exp(log_likelihood(direct, data).sum(axis=1))
    weight /= weight.sum()
    for found, values in zip(
        features(sample(data, PRIOR, draws=8000).laws[0]), features(direct), strict=True
    ):
        expected = weight @ values
        assert_mean(found, expected, other_error=np.sqrt(weight**2 @ (values - expected) ** 2))


@pytest.mark.parametrize("family", CODES)
@pytest.mark.parametrize("seen", ["exact", "rounded", "censored", "cut"])
def test_one_component_matches_quadrature(family, seen):
    times = scipy_law(family, 2.0, 0.6).rvs(25, random_state=3)
    log_mean, log_sigma = (
        a.reshape(-1, 1)
        for a in np.meshgrid(np.linspace(-1, 3.5, 240), np.linspace(-2.5, 1.0, 140))
    )
    grid = scipy_law(family, np.exp(log_mean), np.exp(log_sigma))
    short = times < 2.2
    data, likelihood = {
        "exact": lambda: (spells_of(Kind.EXACT, times), grid.pdf(times)),
        "rounded": lambda: (
            spells_of(Kind.ROUNDED, times.round(), 0.5),
            grid.cdf(times.round() + 0.5) - grid.cdf(times.round() - 0.5),
        ),
        "censored": lambda: (
            spells_of(np.where(short, Kind.EXACT, Kind.CENSORED), np.minimum(times, 2.2)),
            np.where(short, grid.pdf(times), grid.sf(2.2)),
        ),
        "cut": lambda: (
            spells_of(np.where(short, Kind.CUT, Kind.EXACT), times),
            np.where(short, grid.sf(times) / np.exp(log_mean), grid.pdf(times)),
        ),
    }[seen]()
    prior = replace(PRIOR, families=(family,), most_sigma=np.e).fixed(1)
    mass = (
        likelihood.prod(axis=1)
        * (stats.norm.pdf(log_mean, 0.3, 0.8) * stats.norm.pdf(log_sigma, np.log(0.5), 1)).ravel()
    )
    (law,) = sample(data, prior).laws
    for found, values in (
        (np.log(law.mean), log_mean.ravel()),
        (np.log(law.sigma[:, 0]), log_sigma.ravel()),
    ):
        centre = np.average(values, weights=mass)
        assert_mean(found, centre)
        assert_mean((found - centre) ** 2, np.average((values - centre) ** 2, weights=mass))


def test_compiled_likelihood_matches_the_plain_one_for_every_kind():
    rng = np.random.default_rng(2)
    kind = np.repeat(list(Kind), 8)
    slack = np.isin(kind, (Kind.ROUNDED, Kind.STAMPED, Kind.CUT_ROUNDED)) * 1.0
    data = spells_of(
        kind,
        np.where(slack, rng.integers(0, 9, kind.size), rng.lognormal(0, 1.5, kind.size)),
        slack,
    )
    draws = sample(data, replace(PRIOR, log_mean=0.0), draws=300)
    assert draws.log_like == pytest.approx(
        log_likelihood(draws.laws[0], data).sum(axis=1), abs=1e-6
    )


@pytest.mark.parametrize(("state", "size"), [("D", 1109), ("S", 891), ("S", 20_000)])
def test_compressed_likelihood_matches_the_exact_one(state, size):
    rng = np.random.default_rng(4)
    times = simulate_police_car.draw_seconds(rng, state, size)
    limit = np.where(rng.random(size) < 0.2, rng.exponential(20_000, size), np.inf)
    seen = np.maximum(np.minimum(times, limit).round(), 1)
    data = spells_of(
        np.where(limit < times, Kind.CENSORED, Kind.STAMPED), seen, 1.0 * (limit >= times)
    )
    prior = default_prior(data)
    points = compress(data, prior.least_sigma)
    laws = driver.sample_stays(
        [driver.StayProblem(data, (prior,))],
        [np.random.SeedSequence(0)],
        driver.Sampling(max_sweeps=1),
    )[0].laws[0][::100]
    error = log_likelihood(laws, points) @ points.count - log_likelihood(laws, data).sum(axis=1)
    assert len(points) < 500
    assert points.count.sum() == pytest.approx(size)
    # Only differences between draws matter. Those of the log-likelihood itself are about 3.
    assert error.std() < 0.1


def test_a_hundred_equal_times_do_not_collapse_the_spread():
    data = spells_of(Kind.ROUNDED, [5.0] * 100 + [4.0, 6.0, 7.0, 9.0, 12.0], 0.5)
    mean = sample(data, default_prior(data), draws=1000).mean
    assert np.quantile(mean, 0.025) < 5.12 < np.quantile(mean, 0.975)
    assert mean.std() > 0.02


def test_diagnostics_catch_bad_chains():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    counts = [np.ones((4, 1000), int)]
    assert convergence.Convergence.of([good], counts).mean_met()
    assert convergence.Convergence.of([good], counts).count_met()
    assert not convergence.Convergence.of(
        [good + np.array([[0], [0], [0], [1]])], counts
    ).mean_met()
    assert not convergence.Convergence.of([good.cumsum(axis=1)], counts).mean_met()
    assert not convergence.Convergence.of(
        [good], [counts[0] + np.array([[0], [0], [1], [1]])]
    ).count_met()


def test_mixture_mean_is_the_weighted_mean():
    assert Mixture.of([1, 3], [2.0, 6.0], 0.5, CODES[:2]).mean == pytest.approx([5.0])
