"""A fleet that is nearly always up, and has many causes of down time."""

import re

import numpy as np
import pandas as pd
import pytest
from awkward_logs import QUICK

import bayes_smp as smp
from bayes_smp.questions import period_summary

CAUSES = [f"Fault {n}" for n in range(1, 11)]


@pytest.fixture(scope="module")
def log():
    """A simulated machine. Fault 10 alone strikes early, and repairs take about an hour."""
    rng = np.random.default_rng(0)
    causes = rng.choice(CAUSES, 400)
    up_times = rng.gamma(4, np.where(causes == "Fault 10", 10, 100))
    hours = np.column_stack([up_times, rng.gamma(4, 0.25, causes.size)]).ravel()
    states = np.column_stack([np.full(causes.size, "Up"), causes]).ravel()
    return pd.DataFrame({"state": states, "duration": hours})


@pytest.fixture(scope="module")
def result(log):
    return smp.fit(log, ready=["Up"], time_unit="h", **QUICK)


def test_causes_are_small_only_beside_each_other(result):
    content = result.to_dict()
    assert max(content["states"][cause]["share"]["upper"] for cause in CAUSES) < 0.001
    assert content["minor_states"] is None


def test_destinations_that_share_a_law_share_a_row(result):
    shown = re.findall(r"Up → ([^<]+)", result._repr_html_())
    assert shown == ["Fault 10", "9 others"]


def test_a_slow_coming_period_is_simulated_once_it_is_named(log, monkeypatch):
    monkeypatch.setattr(period_summary, "MOST_WORK_UNASKED", 1)
    unasked = smp.fit(log, ready=["Up"], time_unit="h", **QUICK).to_dict()
    asked = smp.fit(log, ready=["Up"], time_unit="h", period="90d", **QUICK).to_dict()
    assert "naming the" in unasked["next_period"]["left_out"]
    assert "left_out" not in asked["next_period"]
