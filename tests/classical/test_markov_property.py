"""The test of the Markov property, on simulated chains of first and second order."""

import pytest
from helpers import assert_mean, codes, up_down_log

import bayes_smp as smp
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
