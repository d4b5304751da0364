"""Sojourns that depend on where they lead."""

import numpy as np
import pandas as pd
import pytest
from helpers import CODES, assert_mean, sample, spells_of

import bayes_smp as smp
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.observations import Kind, mixture_terms
from validation import ranks


def test_joint_posterior_matches_importance_sampling():
    prior = MixturePrior(0.0, log_mean_sd=0.8, most_components=2, families=tuple(CODES))
    kind = [Kind.EXACT] * 4 + [Kind.CUT] + [Kind.CENSORED] * 4 + [Kind.CUT_CENSORED]
    data = spells_of(
        kind, [0.3, 0.5, 0.4, 2.0, 1.0, 1.5, 2.5, 0.2, 3.0, 2.0], 0.0, [0, 0, 0, 1, 1] + [-1] * 5
    )
    rng = np.random.default_rng(0)
    laws, row = [prior.sample(rng, 400_000) for _ in range(2)], rng.dirichlet([0.5, 0.5], 400_000)
    terms = sum(
        row[:, [j]] * mixture_terms(laws[j], data) * np.isin(data.destination, (j, -1))
        for j in range(2)
    )
    mean = row[:, 0] * laws[0].mean + row[:, 1] * laws[1].mean
    weight = terms.prod(axis=1) / mean**2
    weight /= weight.sum()
    found = sample(data, (prior, prior), destinations=(0, 1), concentration=np.full(2, 0.5))
    for draws, values in ((found.row[:, 0], row[:, 0]), (np.log(found.mean), np.log(mean))):
        assert_mean(
            draws, weight @ values, other_error=np.sqrt(weight**2 @ (values - weight @ values) ** 2)
        )


def test_censoring_does_not_hide_the_slow_destination(tmp_path):
    """Half of all stays lead slowly to C.

    Those are censored far more often, so the raw counts favour B.
    """
    rng = np.random.default_rng(0)
    rows = []
    for unit in range(400):
        time = rng.uniform(0, 30)
        while time < 30:
            to = rng.choice(["B", "C"])
            leave = time + rng.gamma(6, {"B": 1, "C": 12}[to] / 6)
            rows += [(unit, "A", time), *([(unit, to, leave)] if leave < 30 else [])]
            time = leave + rng.exponential(0.5)
    log = smp.read_log(pd.DataFrame(rows, columns=["unit", "state", "time"]))
    result = smp.fit(log, by_destination=["A"], level=0.99)
    state = result.to_dict()["states"]["A"]
    slow = state["destinations"]["C"]
    assert (
        log.transitions().loc["A", "C"] / log.transitions().loc["A"].sum()
        < slow["jump_probability"]["lower"]
    )
    assert slow["jump_probability"]["lower"] < 0.5 < slow["jump_probability"]["upper"]
    assert slow["mean_sojourn"]["lower"] < 12 < slow["mean_sojourn"]["upper"]
    assert state["mean_sojourn"]["lower"] < 6.5 < state["mean_sojourn"]["upper"]
    assert smp.load(result.save(tmp_path)).to_dict() == result.to_dict()
    assert len(result.factors("A", to="C")) == 3


@pytest.mark.parametrize(("sampler", "uniform"), [(0, True), (2, False)])
def test_ranks_are_uniform_unless_censoring_is_ignored(sampler, uniform):
    p_values = ranks.uniformity(np.array([ranks.ranks_of((sampler, seed)) for seed in range(40)]))
    assert (min(p_values) > 1e-3) == uniform
