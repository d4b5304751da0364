"""The chain of jumps in a fit: its rows, its stationary law, and when it has none."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, up_down_log
from scipy import linalg, stats

import bayes_smp as smp
from bayes_smp.process.chain import draw_rows, stationary


def path_log(states, seed=0):
    return pd.DataFrame(
        {"state": list(states), "duration": np.random.default_rng(seed).gamma(3, size=len(states))}
    )


def test_stationary_law_matches_the_null_space():
    jumps = draw_rows(np.random.default_rng(0), (1 - np.eye(6)) * 0.3, 20)
    for matrix, found in zip(jumps, stationary(jumps), strict=True):
        expected = linalg.null_space(matrix.T - np.eye(6))[:, 0]
        assert found == pytest.approx(expected / expected.sum(), abs=1e-10)


def test_tiny_concentrations_leave_the_chain_whole():
    assert np.isfinite(
        stationary(draw_rows(np.random.default_rng(0), (1 - np.eye(3)) * 1e-4, 1000))
    ).all()


@pytest.mark.slow
def test_rows_are_dirichlet_with_a_total_prior_mass_of_one(police_car):
    jumps = (
        police_car.idata["posterior"]["jump_probability"]
        .sel(transition="VI → Rp")
        .to_numpy()
        .ravel()
    )
    assert stats.kstest(jumps, stats.beta(7 + 1 / 7, 5 + 6 / 7).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (path_log("ABZ" * 12).assign(unit=np.arange(36) // 3), "leaving 'Z'"),
        (path_log("ABABACDCDC").assign(unit=[1] * 5 + [2] * 5), r"\('A', 'B'\) and \('C', 'D'\)"),
        (path_log("ABABABCDCDC"), "leaves 'A', 'B' for good"),
    ],
)
def test_a_long_run_that_does_not_exist_is_refused(frame, message):
    with pytest.raises(smp.InputError, match=message):
        smp.fit(frame)


def test_the_prior_gives_no_share_to_a_state_that_is_never_entered():
    content = smp.fit(path_log("N" + "AB" * 40)).to_dict()
    assert content["states"]["N"]["share"]["upper"] == 0
    assert ("never-entered", "N") in codes(content)


@pytest.mark.slow
def test_each_index_is_given_with_and_without_the_stated_priors():
    log = up_down_log(8)
    plain = smp.fit(log, ready="up").to_dict()["indices"]["readiness"]["median"]
    stated = smp.fit(log, ready="up", prior={"down": "about 4 h, at most 5 h"})
    effect = stated.prior_effect().loc["readiness"]
    assert effect["without_median"] == pytest.approx(plain, abs=0.01)
    assert effect["difference"] == pytest.approx(effect["median"] - effect["without_median"])
    assert effect["difference"] < -0.03
    assert "prior-driven" not in [each.code for each in stated.warnings if each.state == "down"]
