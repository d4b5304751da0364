"""The main job, from end to end."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, codes, spells_of, up_down_log
from scipy import linalg, stats

import bayes_smp as smp
from bayes_smp.engines import discrete
from bayes_smp.engines.problem import StayProblem
from bayes_smp.process.chain import draw_rows, stationary
from bayes_smp.stays import repeats
from bayes_smp.stays.observations import Kind

ESTIMATE = {"mean", "median", "lower", "upper", "ess", "r_hat"}


def path_log(states, seed=0):
    return pd.DataFrame(
        {"state": list(states), "duration": np.random.default_rng(seed).gamma(3, size=len(states))}
    )


def test_police_car(police_car):
    content = police_car.to_dict()
    readiness = content["indices"]["readiness"]
    assert readiness["lower"] < 0.860 < readiness["upper"]
    assert 0.13 < readiness["upper"] - readiness["lower"] < 0.24
    assert readiness["ess"] >= 1000
    for state in content["states"].values():
        assert set(state["share"]) == set(state["mean_sojourn"]) == ESTIMATE
        assert state["mean_sojourn"]["r_hat"] <= 1.01
        assert state["components"]["r_hat"] <= 1.05
        assert sum(state["components"]["probabilities"].values()) == pytest.approx(1)
    assert {("few-visits", "VI"), ("discrete-law", "Rp")} <= codes(content)
    assert content["states"]["Rp"]["mean_sojourn"]["mean"] == pytest.approx(
        (44 * 16 + 13 * 64) / 57, rel=0.01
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


def test_rows_are_dirichlet_with_a_total_prior_mass_of_one(police_car):
    jumps = (
        police_car.idata["posterior"]["jump_probability"]
        .sel(transition="VI → Rp")
        .to_numpy()
        .ravel()
    )
    assert stats.kstest(jumps, stats.beta(7 + 1 / 7, 5 + 6 / 7).cdf).pvalue > 1e-3


def test_hours_and_seconds_give_the_same_shares():
    hours = up_down_log().round(2)
    one = smp.fit(hours).summary()
    other = smp.fit(hours.assign(duration=hours["duration"] * 3600), time_unit="s").summary()
    limits = ["lower", "median", "upper"]
    assert other.loc["share", limits].to_numpy() == pytest.approx(
        one.loc["share", limits].to_numpy(), abs=1e-6
    )
    assert other.loc["mean_sojourn", limits].to_numpy() == pytest.approx(
        3600 * one.loc["mean_sojourn", limits].to_numpy(), rel=1e-5
    )


def test_the_seed_alone_decides_the_result():
    one, three, other = (
        smp.fit(up_down_log(), ready="up", seed=s, cores=c).to_dict()
        for s, c in ((1, 1), (1, 3), (2, 1))
    )
    assert one == three
    assert one["indices"] != other["indices"]


def test_sampling_goes_on_until_the_index_converges_and_warns_at_the_cap():
    capped = smp.fit("police-car", indices={"parked": ["S"]}, ess=2600, max_sweeps=1).to_dict()
    assert ("not-converged", None) in codes(capped)
    free = smp.fit("police-car", indices={"parked": ["S"]}, ess=2600).to_dict()
    assert free["indices"]["parked"]["ess"] >= 2600
    assert ("not-converged", None) not in codes(free)


def test_warnings_reach_python_users():
    with pytest.warns(smp.ResultWarning, match="completed visits"):
        smp.fit(up_down_log(cycles=5))


def test_heavy_censoring_warns_of_extrapolation_and_mismatch():
    rng = np.random.default_rng(0)
    rows = [(-1, "up", 10.0)]
    for unit in range(300):
        times = np.append(0, rng.exponential([20, 10] * 5).cumsum())
        rows += [(unit, ["up", "down"][i % 2], t) for i, t in enumerate(times) if t < 10]
    content = smp.fit(
        pd.DataFrame(rows, columns=["unit", "state", "time"]),
        first_spell="whole",
        components=1,
        family="gamma",
    ).to_dict()
    assert {("extrapolation", "up"), ("share-mismatch", "up")} <= codes(content)
    assert (
        content["states"]["up"]["share"]["lower"]
        < 2 / 3
        < content["states"]["up"]["share"]["upper"]
    )


def test_a_clean_log_has_no_warnings():
    assert smp.fit(up_down_log(cycles=200), ready="up").warnings == ()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (path_log("ABABZ"), "leaving 'Z'"),
        (path_log("A"), "leaving 'A'"),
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


def test_coarse_rounding_is_not_a_discrete_law():
    assert not repeats.looks_discrete(spells_of(Kind.STAMPED, [1.0, 2.0, 3.0] * 10, 1.0))
    assert repeats.looks_discrete(spells_of(Kind.STAMPED, [16.0, 64.0] * 10, 1.0))
    assert not repeats.looks_discrete(spells_of(Kind.EXACT, [16.0, 64.0]))


def test_a_discrete_law_counts_censored_spells():
    data = spells_of(
        [Kind.EXACT] * 30 + [Kind.CENSORED] * 10, [1.0] * 20 + [9.0] * 10 + [1.001] * 10
    )
    (law,) = discrete.sample_discrete(StayProblem(data, ()), np.random.default_rng(0), 4000).laws
    # Of the 41 counts, with the unseen value's, the short value has only its own 20.
    assert_mean(law.weight[:, 0], 20 / 41)


def test_a_discrete_law_undoes_the_length_bias_of_cut_spells():
    rng = np.random.default_rng(0)
    remainder = rng.choice([1.0, 9.0], 2000, p=[0.1, 0.9]) * rng.random(2000)
    data = spells_of([Kind.EXACT] * 2000 + [Kind.CUT] * 2000, [1.0, 9.0] * 1000 + list(remainder))
    (law,) = discrete.sample_discrete(StayProblem(data, ()), rng, 4000).laws
    w = np.linspace(0.4, 0.6, 2001)
    long = (remainder > 1).sum()
    log_mass = 999 * np.log(w) + (999 + long) * np.log(1 - w) - 2000 * np.log(w + 9 * (1 - w))
    expected = np.average(w, weights=np.exp(log_mass - log_mass.max()))
    assert_mean(law.weight[:, 0] / law.weight[:, :2].sum(axis=1), expected, other_error=1 / 2000)


def test_equal_durations_still_give_an_interval():
    frame = up_down_log(cycles=10)
    frame.loc[frame["state"] == "down", "duration"] = 2.0
    mean = smp.fit(frame).summary().loc["mean_sojourn", "down"]
    assert mean["lower"] < 1.9
    assert mean["upper"] > 2.1


def test_a_log_of_brief_outages_says_what_it_cannot_know():
    assert ("brief-outages", None) in codes(
        smp.fit(up_down_log(200, down=0.02), ready="up").to_dict()
    )


@pytest.mark.parametrize("censored", [0, 0.04])
def test_a_large_state_keeps_the_full_precision_of_its_mean(censored):
    """For exponential stays the mean's posterior is the total time over a gamma variable."""
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {
            "state": ["up", "down"] * 20_000,
            "duration": rng.exponential(np.tile([10.0, 2.0], 20_000)),
        }
    )
    log["unit"] = np.arange(len(log)) // (round(1 / censored) * 2 if censored else len(log))
    log["censored"] = (log["unit"] != log["unit"].shift(-1)) & bool(censored)
    log.loc[log["censored"], "duration"] = (
        3.0  # a stay that is not over counts for more than its time so far
    )
    result = smp.fit(log, pooling="pooled", shape_spells=1000)
    assert ("coarsened", None) in codes(result.to_dict())
    down = log[log["state"] == "down"]
    exact = stats.invgamma((~down["censored"]).sum(), scale=down["duration"].sum())
    draws = result.idata["posterior"]["mean_sojourn"].sel(state="down").to_numpy()
    assert draws.mean() == pytest.approx(exact.mean(), abs=0.5 * exact.std())
    assert draws.std() == pytest.approx(exact.std(), rel=0.15)


def test_too_few_draws_stay_quick_and_name_the_cure():
    result = smp.fit(up_down_log(40), ready="up", chains=2, draws=100)
    assert max(result.to_dict()["run"]["sweeps"].values()) <= 2500
    unmet = [c.message for c in result.warnings if c.code == "not-converged" and c.state]
    assert len(unmet) == 2
    assert all(message.endswith("Raise `draws`.") for message in unmet)
