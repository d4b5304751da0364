"""Stays that were first watched at a known age."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, sample, scipy_law, spells_of
from scipy import special, stats

import bayes_smp as smp
from bayes_smp.inference import convergence
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.families import WEIBULL
from bayes_smp.process.observations import Kind


def survivors(size, seed):
    """Return simulated Weibull(40, 3) lives that reached their ages at entry, and those ages."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(0, 45, 3 * size)
    life = 40 * rng.weibull(3, age.size)
    return life[life > age][:size], age[life > age][:size]


def test_the_sampler_matches_quadrature_of_the_truncated_likelihood():
    life, age = survivors(150, seed=0)
    ended = life < age + 10
    time = np.minimum(life, age + 10)
    seen = replace(spells_of(np.where(ended, Kind.EXACT, Kind.CENSORED), time), entry=age)
    prior = MixturePrior(3.5, families=(WEIBULL,)).fixed(1)
    grid = np.meshgrid(np.linspace(3, 4.2, 120), np.linspace(-1.8, 0.2, 120))
    log_mean, log_sigma = (axis.reshape(-1, 1) for axis in grid)
    law = scipy_law(WEIBULL, np.exp(log_mean), np.exp(log_sigma))
    terms = np.where(ended, law.logpdf(time), law.logsf(time)) - law.logsf(age)
    mass = terms.sum(axis=1, keepdims=True) + stats.norm.logpdf(log_mean, 3.5, prior.log_mean_sd)
    mass += stats.norm.logpdf(log_sigma, np.log(prior.typical_sigma), prior.log_sigma_sd)
    expected = np.average(log_mean, weights=np.exp(mass - mass.max()))
    assert_mean(np.log(sample(seen, prior, draws=2000).mean), expected)


@pytest.mark.slow
def test_assets_that_enter_at_known_ages_give_the_true_reliability(tmp_path):
    life, age = survivors(800, seed=1)
    rows = {"from": "up", "to": np.where(life < age + 10, "failed", "up"), "age": age}
    frame = pd.DataFrame({**rows, "duration": np.minimum(life - age, 10)}).rename_axis("unit")
    result = smp.fit(frame, age="age", time_unit="y", ready="up", absorbing="failed", level=0.99)
    loaded = smp.load(result.save(tmp_path, report=False)).with_options(time_unit="d")
    assert loaded.log.spells["age"].max() == pytest.approx(365.25 * age.max())
    found = loaded.reliability(["10 y", "40 y"])
    truth = np.exp(-((np.array([10, 40]) / 40) ** 3))
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()


@pytest.mark.long
def test_both_samplers_condition_on_ages_and_weigh_counts_alike():
    life, age = survivors(800, seed=2)
    ended = life < age + 10
    lives = {"from": "up", "to": np.where(ended, "down", "up"), "age": age.round()}
    lives["duration"] = np.minimum(life - age, 10).round(1)
    frame = pd.DataFrame(lives).value_counts().reset_index()
    log = smp.read_log(frame, age="age", count="count", time_unit="y")
    settings = {"components": 1, "family": "weibull", "absorbing": "down", "cores": 1}
    one, other = (
        np.log(result.idata["posterior"]["mean_sojourn"].sel(state="up").to_numpy())
        for result in (smp.fit(log, sampler=name, **settings) for name in ("nuts", "rj"))
    )
    assert abs(one.mean() - np.log(40 * special.gamma(4 / 3))) < 4 * one.std()
    for a, b in ((one, other), (abs(one - other.mean()), abs(other - other.mean()))):
        assert_mean(a, b.mean(), other_error=convergence.mean_error(b))
