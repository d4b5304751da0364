"""The forecast from the end of a log."""

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log
from scipy import stats
from small_studies import QUICK

import bayes_smp as smp

LIMITS = ["lower", "upper"]


@pytest.mark.slow
def test_the_forecast_from_today_matches_the_renewal_equation():
    frames = [
        up_down_log(30, seed, unit=seed).assign(
            time=lambda f: f["duration"].cumsum() - f["duration"]
        )
        for seed in range(6)
    ]
    result = smp.fit(
        pd.concat(frames).drop(columns="duration"),
        window=(0, 250),
        first_spell="whole",
        pooling="pooled",
        **QUICK,
    )
    each = result.from_today([1, 6], by_unit=True)
    for _, unit in each.iterrows():
        exact = result.availability([1, 6], start=unit["state"], elapsed=unit["elapsed"])[
            "mean"
        ].to_numpy()
        assert (
            np.abs(unit[[1.0, 6.0]].to_numpy(float) - exact)
            < 4.5 * np.sqrt(exact * (1 - exact) / 4000) + 0.003
        ).all()
    assert result.from_today([0, 6])["mean"].tolist() == pytest.approx(
        [(each["state"] == "up").sum(), each[6.0].sum()], abs=0.1
    )
    with pytest.raises(smp.InputError, match="present is not known"):
        smp.fit(up_down_log().assign(ended=1), ended="ended", **QUICK).from_today()


@pytest.mark.slow
def test_units_that_fail_together_widen_the_forecast():
    """Each of 12 simulated units is copied five times, so the count has five times the variance of
    independent ones.
    """
    rng = np.random.default_rng(0)
    ends = rng.exponential(np.tile([20, 5], (12, 600))).cumsum(axis=1)
    rows = pd.DataFrame(
        {
            "unit": np.repeat(range(12), 600),
            "start": ends[:, ::2].ravel(),
            "end": ends[:, 1::2].ravel(),
        }
    )
    copies = pd.concat([rows.assign(unit=rows["unit"] + 12 * n) for n in range(5)])
    alone, together = (
        smp.fit(log, up_state="up", window=(100, 10_000), pooling="pooled", **QUICK).from_today(
            [0, 100]
        )
        for log in (rows, copies)
    )
    assert alone["shared_sd"].max() < 0.3 * (12 * 0.8 * 0.2) ** 0.5
    assert together["shared_sd"].tolist() == pytest.approx(
        [0, (4 * 60 * 0.8 * 0.2) ** 0.5], rel=0.2
    )
    assert np.diff(together.loc[100, LIMITS]).item() > 1.7 * np.ptp(
        stats.binom.interval(0.95, 60, 0.8)
    )
