"""The diagnostics of convergence, beside ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from bayes_smp.inference import convergence


def chains(correlation, shape, form):
    noise = np.random.default_rng(shape).normal(size=shape)
    draws = signal.lfilter([1], [1, -correlation], noise)
    if form == "counts":
        return draws.round()
    if form == "apart":
        return draws + np.arange(shape[0])[:, None]
    return np.exp(draws / draws.std())


@pytest.mark.parametrize("form", ["skewed", "counts", "apart"])
@pytest.mark.parametrize("shape", [(4, 1000), (2, 51), (1, 200), (4, 4), (3, 10), (4, 13), (4, 3)])
@pytest.mark.parametrize("correlation", [-0.9, 0, 0.6, 0.99])
def test_the_figures_are_those_of_arviz(correlation, shape, form):
    draws = chains(correlation, shape, form)
    ours = [convergence.ess(draws), convergence.r_hat(draws), convergence.mean_error(draws)]
    with np.errstate(all="ignore"):
        r_hat = np.minimum(array_stats.rhat(draws), 99)
    theirs = [array_stats.ess(draws), r_hat, array_stats.mcse(draws)]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_draws_that_are_not_numbers_have_no_figures():
    draws = chains(0, (4, 100), "skewed")
    draws[0, 0] = np.nan
    assert np.isnan([convergence.ess(draws), convergence.r_hat(draws)]).all()
