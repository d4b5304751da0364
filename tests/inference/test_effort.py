"""States that hardly matter get a cheaper fit, and the result says so."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp


@pytest.mark.slow
def test_a_negligible_state_is_cheaper_and_keeps_its_mean():
    rng = np.random.default_rng(0)
    blips = rng.gamma(4, 0.001, 3000)
    durations = np.column_stack([rng.gamma(2, 50, blips.size), blips]).ravel()
    log = pd.DataFrame({"state": ["up", "blip"] * blips.size, "duration": durations})
    cheap = smp.fit(log, ready="up")
    (note,) = [caution for caution in cheap.warnings if caution.code == "cheaper-fit"]
    assert "'blip'" in note.message
    assert "'up'" not in note.message
    limits = cheap.summary().loc[("mean_sojourn", "blip"), ["lower", "upper"]].to_numpy(float)
    half_width = 1.96 * blips.std() / np.sqrt(blips.size)
    assert limits == pytest.approx(
        blips.mean() + np.array([-1, 1]) * half_width, abs=half_width / 5
    )
    full = smp.fit(log, ready="up", max_sweeps=80_000)
    assert "cheaper-fit" not in [caution.code for caution in full.warnings]
