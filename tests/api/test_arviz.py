"""The installed ArviZ takes what `to_arviz` gives."""

import numpy as np
import pytest
from helpers import up_down_log
from scipy import special

import bayes_smp as smp

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def az():
    return pytest.importorskip("arviz")


@pytest.fixture(scope="module")
def result():
    log = up_down_log(40)
    return smp.fit(log, ready="up", family="gamma", components=1, groups="log_likelihood")


def test_summary_gives_the_result_s_own_mean(az, result):
    table = az.summary(result.to_arviz(), var_names=["index"], round_to=6)
    expected = result.to_dict()["indices"]["readiness"]["mean"]
    assert float(table["mean"].iloc[0]) == pytest.approx(expected, abs=1e-3)


def test_loo_matches_plain_importance_sampling(az, result):
    values = result.idata["log_likelihood"]["duration"].to_numpy().reshape(4000, -1)
    plain = -(special.logsumexp(-values, axis=0) - np.log(4000)).sum()
    loo = az.loo(result.to_arviz())
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(plain, abs=0.2)


def test_a_plot_is_drawn(az, result):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    az.plot_trace(result.to_arviz(), var_names=["index"], backend="matplotlib")
    assert any(axes.lines for axes in pyplot.gcf().axes)
    pyplot.close("all")
