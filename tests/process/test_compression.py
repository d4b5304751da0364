"""A few weighted points give the likelihood of many stays."""

import numpy as np
import pytest
from helpers import spells_of

from bayes_smp.inference.problem import StayProblem
from bayes_smp.inference.reversible_jump.driver import sample_stays
from bayes_smp.model.priors import default_prior
from bayes_smp.process.observations import Kind, compress, log_likelihood
from bayes_smp.study.schema import Sampling
from models import simulate_police_car


def simulated_stays(state, size):
    """The police car's stays in whole seconds. A fifth of them risk being censored."""
    rng = np.random.default_rng(4)
    times = simulate_police_car.draw_seconds(rng, state, size)
    limit = np.where(rng.random(size) < 0.2, rng.exponential(20_000, size), np.inf)
    censored = limit < times
    return spells_of(
        kind=np.where(censored, Kind.CENSORED, Kind.STAMPED),
        time=np.maximum(np.minimum(times, limit).round(), 1),
        slack=np.where(censored, 0.0, 1.0),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("state", "size"), [("D", 1109), ("S", 891), ("S", 20_000)])
def test_compressed_likelihood_matches_the_exact_one(state, size):
    data = simulated_stays(state, size)
    prior = default_prior(data)
    points = compress(data, prior.least_sigma)
    problem = StayProblem(data, (prior,))
    (draws,) = sample_stays([problem], [np.random.SeedSequence(0)], Sampling(max_sweeps=1))
    laws = draws.laws[0][::100]
    error = log_likelihood(laws, points) @ points.count - log_likelihood(laws, data).sum(axis=1)
    assert len(points) < 500
    assert points.count.sum() == pytest.approx(size)
    # Only differences between draws matter. Those of the log-likelihood itself are about 3.
    assert error.std() < 0.1
