"""The evidence that the length of a stay depends on where it leads."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import spells_of
from scipy import stats

from bayes_smp.model.specification import LEVEL, find_dependence, rank_tests
from bayes_smp.process.observations import Kind


def ended(times, destination):
    return spells_of(Kind.EXACT, times, destination=np.asarray(destination))


@pytest.mark.parametrize(("stays", "step"), [(20, 1e-9), (300, 1e-9), (300, 0.5)])
def test_independent_stays_are_seldom_taken_for_dependent_ones(stays, step):
    rng = np.random.default_rng(0)
    repeats = 800
    chosen = 0
    for _ in range(repeats):
        times = np.ceil(rng.lognormal(0, 1, stays) / step) * step
        destination = rng.choice(4, stays, p=[0.5, 0.35, 0.13, 0.02])
        chosen += bool(find_dependence(ended(times, destination)).destinations)
    assert 0 < chosen <= stats.binom.ppf(0.999, repeats, LEVEL)


def test_with_two_values_the_test_is_pearsons_on_the_table():
    times = np.repeat([1.0, 2.0, 1.0, 2.0], [30, 10, 15, 25])
    group = np.arange(80) < 40
    pearson = stats.chi2_contingency([[30, 10], [15, 25]], correction=False).statistic
    assert rank_tests(times, np.ones(80), [group]) == pytest.approx(
        [stats.chi2.sf(pearson * 79 / 80, 1)]
    )


def test_only_the_destination_that_differs_gets_a_law_of_its_own():
    rng = np.random.default_rng(1)
    destination = rng.choice(4, 900)
    times = rng.exponential(np.where(destination == 2, 5.0, 1.0))
    assert find_dependence(ended(times, destination)).destinations == (2,)


def test_a_difference_of_spread_alone_is_found_and_the_narrow_law_stands_apart():
    rng = np.random.default_rng(2)
    destination = rng.choice(2, 100)
    times = rng.lognormal(0, np.where(destination == 1, 0.1, 1.0))
    assert find_dependence(ended(times, destination)).destinations == (1,)


def test_counted_rows_weigh_as_their_copies():
    rows = ended([1.0, 2.0, 3.0, 1.0, 2.0, 3.0], [0, 0, 0, 1, 1, 1])
    count = np.array([9, 5, 2, 3, 6, 8])
    copies = rows[np.repeat(np.arange(6), count)]
    counted = find_dependence(replace(rows, count=count.astype(float)))
    assert counted.p_value == pytest.approx(find_dependence(copies).p_value)


def test_too_few_stays_are_not_tested():
    assert find_dependence(ended([1.0, 2, 3, 9, 9], [0, 0, 0, 1, 1])) == ((), None)
