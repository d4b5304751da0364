"""Units that differ, on simulated fleets whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes, up_down_log
from scipy import stats
from small_studies import QUICK

import bayes_smp as smp
from bayes_smp.data.totals import Totals
from bayes_smp.inference import convergence
from bayes_smp.questions.answers import posterior_of
from validation.common import holds
from validation.fleets import AGE_RATIO, DEPOT_RATIO, simulated_fleet

LIMITS = ["lower", "upper"]


@pytest.fixture(scope="module")
def fleet():
    log, truth = simulated_fleet(np.random.default_rng(0), units=80)
    return smp.fit(log, covariates="depot,age", target=0.93, **QUICK), truth


def outages(units, spread, seed=0):
    """A simulated fleet, watched from 100 to 400, whose units fail at different rates."""
    rng = np.random.default_rng(seed)
    means = np.column_stack([20 / rng.gamma(spread**-2, spread**2, units), np.full(units, 2.0)])
    ends = rng.exponential(np.tile(means, 150)).cumsum(axis=1)
    frame = pd.DataFrame(
        {
            "unit": np.repeat(range(units), 150),
            "start": ends[:, ::2].ravel(),
            "end": ends[:, 1::2].ravel(),
        }
    )
    return smp.read_log(frame, up_state="up", window=(100, 400))


@pytest.mark.slow
def test_units_and_covariates_are_recovered(fleet):
    result, truth = fleet
    units = result.units().loc[truth.index]
    assert holds(units[LIMITS], truth.to_numpy()).sum() >= stats.binom.ppf(1e-3, truth.size, 0.95)
    assert ((units["mean"] - truth) ** 2).mean() < ((units["observed"] - truth) ** 2).mean()
    assert_mean(units["chance_below_target"] - (truth < 0.93), 0)
    effects = result.with_options(level=0.995).covariate_effects().droplevel("term").sort_index()
    assert holds(effects.loc[("depot", "time_ratio", "repair"), LIMITS], DEPOT_RATIO)
    assert holds(effects.loc[("age", "time_ratio", "up"), LIMITS], AGE_RATIO)
    older = AGE_RATIO * truth / (AGE_RATIO * truth + 1 - truth)
    assert holds(
        effects.loc[("age", "index_difference", "readiness"), LIMITS], (older - truth).mean()
    )
    assert effects.loc[("age", "index_difference", "readiness"), "chance_of_increase"] < 0.05


@pytest.mark.slow
def test_the_three_answers_and_the_questions_agree(fleet):
    result, truth = fleet
    spread, index = result.unit_spread(), result.summary().loc["index", "readiness"]
    assert spread.loc["fleet_average", LIMITS].tolist() == pytest.approx(index[LIMITS].tolist())
    # The average trusts the records where the units' model shrinks them, so they differ a little.
    width = index["upper"] - index["lower"]
    assert index["mean"] == pytest.approx(result.units()["mean"].mean(), abs=width / 4)
    assert spread.loc["new_unit", "lower"] < truth.quantile(0.15) < index["lower"]
    assert result.what_if(scale_time={"repair": 1}).summary().loc[
        ("index", "readiness"), LIMITS
    ].tolist() == pytest.approx(index[LIMITS].tolist())
    assert result.availability("5 y").iloc[0][LIMITS].tolist() == pytest.approx(
        index[LIMITS].tolist(), abs=0.003
    )


@pytest.mark.slow
def test_a_hierarchical_result_is_saved_whole(fleet, tmp_path, cli):
    result, _ = fleet
    assert smp.load(result.save(tmp_path)).to_dict() == result.to_dict()
    assert (tmp_path / "report.html").exists()
    assert "u79" in cli("units", tmp_path).out
    assert result.with_options(time_unit="d").units()["mean"].to_numpy() == pytest.approx(
        result.units()["mean"].to_numpy()
    )


@pytest.mark.slow
@pytest.mark.parametrize("units", [30, 45])
def test_the_population_matches_quadrature(units):
    """With two states there are no rows to infer, and one state's population has two parameters.

    The second log reuses the first one's compiled model, and must not get its data.
    """
    log = outages(units, 0.6, seed=units - 30)
    result, totals = smp.fit(log, **QUICK), Totals.of(log)
    assert result.to_dict()["fleet"]["model"] == "hierarchical"
    prior = posterior_of(result).model.stays[1].priors[0]
    stay, spread = (
        a.reshape(-1, 1)
        for a in np.meshgrid(np.linspace(2.2, 3.9, 150), np.linspace(0.1, 1.5, 150))
    )
    n, time = totals.ended[:, 1] / totals.dispersion[1], totals.time[:, 1] / totals.dispersion[1]
    like = stats.betaprime.logpdf(
        time, np.maximum(n, 1e-9), spread**-2, scale=np.exp(stay) / spread**2
    ).sum(axis=1)
    mass = (
        like
        + (
            stats.norm.logpdf(stay, prior.log_mean, prior.log_mean_sd)
            + stats.halfnorm.logpdf(spread, scale=0.5)
        ).ravel()
    )
    for name, values in (("log_stay", stay), ("stay_spread", spread)):
        assert_mean(
            result.idata["population"][name].sel(state="up"),
            np.average(values.ravel(), weights=np.exp(mass - mass.max())),
        )
    pooled = smp.fit(log, pooling="pooled", **QUICK)
    assert ("units-differ", None) in codes(pooled.to_dict())
    assert result.idata["posterior"]["index"].std() > 1.3 * pooled.idata["posterior"]["index"].std()


@pytest.mark.slow
def test_two_units_or_one_with_a_single_spell_still_work():
    frame = pd.concat(
        [up_down_log(40, 0), up_down_log(40, 1, up=40, unit="b"), up_down_log(1, unit="c")[:1]]
    )
    assert sorted(smp.fit(frame, **QUICK).units().index) == ["a", "b", "c"]
    with pytest.raises(smp.InputError, match="one unit"):
        smp.fit(up_down_log(), pooling="hierarchical")


@pytest.mark.slow
def test_sixty_escalators(shared_data):
    rows = pd.read_csv(shared_data / "escalators.csv")
    some = rows[rows["escalator"].isin(rows["escalator"].unique()[::10])]
    result = smp.fit(some, ready="ON", components=2, family="lognormal")
    content = result.to_dict()
    assert content["fleet"]["model"] == "hierarchical"
    assert (
        content["indices"]["readiness"]["lower"] < 0.929 < content["indices"]["readiness"]["upper"]
    )
    assert content["indices"]["readiness"]["r_hat"] <= convergence.MEAN_R_HAT
    assert result.from_today()["units"].tolist() == [59] * 3
