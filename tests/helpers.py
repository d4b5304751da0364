"""Independent references and simulated logs that several test files share."""

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_smp.inference import convergence
from bayes_smp.inference.problem import StayProblem
from bayes_smp.inference.reversible_jump.driver import sample_stays
from bayes_smp.process.families import GAMMA, LOGNORMAL, WEIBULL
from bayes_smp.process.observations import Observations
from bayes_smp.study.schema import Sampling

CODES = [WEIBULL, LOGNORMAL, GAMMA]


def scipy_law(family, mean, sigma):
    """Return SciPy's law of this family, with this mean and spread."""
    if family == LOGNORMAL:
        return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))
    if family == GAMMA:
        return stats.gamma(sigma**-2, scale=mean * sigma**2)
    shape = np.pi / np.sqrt(6) / sigma
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def spells_of(kind, time, slack=0.0, destination=-1):
    """Build observations from values that broadcast, with one stay in each row."""
    arrays = np.broadcast_arrays(kind, np.asarray(time, float), slack, 1.0, destination)
    return Observations(*(np.array(a, ndmin=1) for a in arrays))


def sample(spells, prior, draws=4000, seed=0, **problem):
    """Run the reversible-jump sampler on one state's stays."""
    priors = prior if isinstance(prior, tuple) else (prior,)
    return sample_stays(
        [StayProblem(spells, priors, **problem)],
        [np.random.SeedSequence(seed)],
        Sampling(draws=draws),
    )[0]


def assert_mean(draws, expected, chains=4, other_error=0.0):
    """Assert that the draws' mean is within 4.5 Monte Carlo standard errors of the expected one."""
    by_chain = np.asarray(draws, float).reshape(chains, -1)
    error = np.hypot(convergence.mean_error(by_chain), other_error)
    assert abs(np.mean(draws) - expected) <= 4.5 * error + 1e-12, (np.mean(draws), expected, error)


def up_down_log(cycles=100, seed=0, up=10.0, down=2.0, unit="a"):
    """A simulated machine that alternates between two states, with durations in hours."""
    times = np.random.default_rng(seed).gamma(2.0, np.tile([up, down], cycles) / 2)
    return pd.DataFrame({"unit": unit, "state": ["up", "down"] * cycles, "duration": times})


def codes(content):
    """Return the code and the state of each warning in a summary."""
    return {(warning["code"], warning["state"]) for warning in content["warnings"]}
