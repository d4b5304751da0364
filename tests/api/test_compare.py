"""Comparing component counts, hidden factors, and the groups that ArviZ needs."""

import numpy as np
import pandas as pd
import pytest
from helpers import CODES, up_down_log
from scipy import special, stats

import bayes_smp as smp
from bayes_smp.inference import component_counts
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations
from bayes_smp.questions import hidden
from bayes_smp.questions.comparison import verdict

SLOW = np.arange(300) % 4 == 0


@pytest.fixture(scope="module")
def log():
    frame = up_down_log(300)
    frame.loc[frame["state"] == "down", "duration"] = np.random.default_rng(0).lognormal(
        np.where(SLOW, 3, 0), 0.3
    )
    return frame.assign(censored=False)


@pytest.fixture(scope="module")
def comparison(log):
    return smp.compare(log, ready="up", only="down", max_components=3)


@pytest.mark.slow
def test_two_separate_factors_are_found(comparison):
    counts = comparison.components.loc["down"]
    assert counts["probability"].idxmax() == 2
    assert counts["prior"].tolist() == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    assert counts.loc[3, "bayes_factor"] == pytest.approx(
        2 * counts.loc[3, "probability"] / counts.loc[2, "probability"]
    )
    assert comparison.peaks.loc[("down", 2), "probability"] > 0.9
    assert comparison.families.loc["down", "probability"].idxmax() == "lognormal"
    assert "favour 2 components" in comparison.verdicts["down"]
    assert comparison.loo.query("components == 1")["elpd_diff"].max() < -100
    assert comparison.effects.loc["down", "indices.readiness.median"].size == 3


@pytest.mark.slow
def test_factors_and_membership_recover_the_truth(comparison):
    table = comparison.result.factors("down")
    for key, truth in (((2, "weight"), 0.25), ((2, "mean"), np.exp(3.045)), ((1, "spread"), 0.3)):
        assert table.loc[key, "lower"] < truth < table.loc[key, "upper"]
    assert (comparison.result.membership("down")["component_2"] > 0.5).tolist() == SLOW.tolist()


def test_relabelling_tells_apart_components_with_one_mean():
    rng = np.random.default_rng(0)
    sigma = rng.permuted(np.tile([0.1, 1.5], (200, 1)), axis=1)
    law = Mixture.of(1, rng.lognormal(0, 0.02, (200, 2)), sigma, CODES[1])
    relabelled = hidden.relabel(law, Observations.exact(law.sample(rng, 200)[0]))
    assert np.ptp(relabelled.sigma, axis=0).tolist() == [0, 0]


@pytest.mark.slow
def test_loo_on_compressed_points_matches_leaving_each_spell_out(comparison, log):
    """At K = 1 a log-normal's leave-one-out density is Student's t, under nearly flat priors."""
    x = np.log(log.query("state == 'down'")["duration"].to_numpy())
    rest = np.array([np.delete(x, i) for i in range(x.size)])
    exact = (
        stats.t.logpdf(
            x,
            x.size - 2,
            rest.mean(axis=1),
            rest.std(axis=1, ddof=1) * np.sqrt(1 + 1 / (x.size - 1)),
        )
        - x
    )
    row = comparison.loo.loc["down", 1, "lognormal"]
    assert row["elpd"] == pytest.approx(exact.sum(), abs=0.3)
    assert row["se"] == pytest.approx(exact.std() * np.sqrt(x.size), rel=0.02)


@pytest.mark.slow
def test_a_failed_candidate_is_flagged_and_the_rest_are_ranked(cli, write, monkeypatch):
    score = component_counts.leave_one_out

    def failing(law, *rest):
        if law.count[0] == 2:
            raise ValueError("no tail")
        return score(law, *rest)

    monkeypatch.setattr(component_counts, "leave_one_out", failing)
    arguments = ("compare", write(up_down_log(20).to_csv()), "--components", 3, "--family", "gamma")
    content = cli(*arguments, "--json").json
    assert {row["components"]: row["rank"] for row in content["states"]["up"]["loo"]}.get(
        2, 0
    ) is None
    assert sorted(row["rank"] for row in content["states"]["up"]["loo"] if row["rank"]) == [1, 2]
    assert "candidate-failed" in [warning["code"] for warning in content["warnings"]]
    assert "Failed: PSIS-LOO failed" in cli(*arguments, "--details").out


def test_the_verdict_can_be_that_the_data_cannot_tell():
    counts = [
        {"components": k, "probability": p, "bayes_factor": f}
        for k, p, f in ((1, 0.66, 1), (2, 0.34, 1))
    ]
    assert verdict(counts, [], True) == "The data cannot tell 1 from 2 components."
    assert "no verdict" in verdict(counts, [], False)


@pytest.mark.slow
def test_arviz_works_unaided_on_the_requested_groups(tmp_path):
    import arviz as az

    frame = up_down_log(40)
    frame = pd.DataFrame({"state": frame["state"], "time": frame["duration"].cumsum()})
    result = smp.fit(
        frame,
        ready="up",
        groups="prior,posterior_predictive,log_likelihood",
        family="gamma",
        components=1,
    )
    tree = result.idata
    assert tree["prior"]["index"].std() > 3 * tree["posterior"]["index"].std()
    assert tree["posterior_predictive"]["duration"].mean() == pytest.approx(
        float(tree["observed_data"]["duration"].mean()), rel=0.05
    )
    values = tree["log_likelihood"]["duration"].to_numpy().reshape(4000, -1)
    parts, first = (
        tree["components"].isel(chain=0, draw=0),
        float(tree["observed_data"]["duration"][0]),
    )
    shape, mean = float(parts["sigma"][1]) ** -2, float(np.exp(parts["log_mean"][1]))
    assert values[0, 0] == pytest.approx(
        np.log(first * stats.gamma.pdf(first, shape, scale=mean / shape))
    )
    loo = az.loo(az.from_netcdf(result.save(tmp_path) / "posterior.nc"))
    plain = -(special.logsumexp(-values, axis=0) - np.log(4000)).sum()
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(plain, abs=0.2)
