"""The diagnostics pass independent draws, and catch chains that have not mixed."""

import numpy as np

from bayes_smp.inference.convergence import Convergence

INDEPENDENT = np.random.default_rng(0).normal(size=(4, 1000))
ONE_COMPONENT = np.ones((4, 1000), int)


def test_independent_draws_have_converged():
    reached = Convergence.of([INDEPENDENT], [ONE_COMPONENT])
    assert reached.mean_met()
    assert reached.count_met()


def test_a_chain_that_sits_elsewhere_is_caught():
    shifted = INDEPENDENT + np.array([[0], [0], [0], [1]])
    assert not Convergence.of([shifted], [ONE_COMPONENT]).mean_met()


def test_a_random_walk_is_caught():
    assert not Convergence.of([INDEPENDENT.cumsum(axis=1)], [ONE_COMPONENT]).mean_met()


def test_chains_stuck_at_different_counts_are_caught():
    counts = ONE_COMPONENT + np.array([[0], [0], [1], [1]])
    assert not Convergence.of([INDEPENDENT], [counts]).count_met()
