"""The test of the Markov property, on simulated chains of first and second order."""

import numpy as np
import pytest
from helpers import assert_mean, codes, up_down_log
from scipy import stats

import bayes_smp as smp
from bayes_smp.inference.markov_property import random_tables
from validation.questions import markov_p_values

pytestmark = pytest.mark.slow


def test_the_markov_test_holds_its_level():
    rejected = [markov_p_values((800, False, seed))[0] <= 0.05 for seed in range(200)]
    assert_mean(rejected, 0.05, other_error=0.005)


def test_the_markov_test_has_power_where_the_papers_has_none():
    ours, _, papers = markov_p_values((30_000, True, 0))
    assert ours < 0.01
    assert papers > 0.99


def test_fit_and_check_warn_of_a_second_order_chain(cli, write):
    frame = up_down_log(200).assign(state=list("ABAC") * 100)
    content = cli("check", write(frame.to_csv()), "--json").json
    assert content["tests"]["markov"]["statistic"] == pytest.approx(199)
    assert ("not-markov", None) in codes(content)
    assert ("not-markov", None) in codes(smp.fit(frame).to_dict())


def test_random_tables_have_the_law_of_scipys():
    table = np.array([[2, 0, 1, 1], [0, 3, 0, 0], [1, 0, 1, 0]])
    drawn = random_tables(table, 40_000, np.random.default_rng(0))
    kinds, counts = np.unique(drawn, axis=0, return_counts=True)
    chances = stats.random_table(table.sum(axis=1), table.sum(axis=0)).pmf(kinds)
    assert chances.sum() == pytest.approx(1)
    assert stats.chisquare(counts, chances * len(drawn)).pvalue > 0.001
