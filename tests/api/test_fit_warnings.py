"""What a fit warns of, and when it keeps quiet."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, up_down_log

import bayes_smp as smp


@pytest.mark.slow
def test_sampling_goes_on_until_the_index_converges_and_warns_at_the_cap():
    capped = smp.fit("police-car", indices={"parked": ["S"]}, ess=2600, max_sweeps=1).to_dict()
    assert ("not-converged", None) in codes(capped)
    free = smp.fit("police-car", indices={"parked": ["S"]}, ess=2600).to_dict()
    assert free["indices"]["parked"]["ess"] >= 2600
    assert ("not-converged", None) not in codes(free)


def test_warnings_reach_python_users():
    with pytest.warns(smp.ResultWarning, match="completed stays"):
        smp.fit(up_down_log(cycles=5))


@pytest.mark.slow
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


def test_a_log_of_brief_outages_says_what_it_cannot_know():
    assert ("brief-outages", None) in codes(
        smp.fit(up_down_log(200, down=0.02), ready="up").to_dict()
    )


def test_too_few_draws_stay_quick_and_name_the_cure():
    result = smp.fit(up_down_log(40), ready="up", chains=2, draws=100)
    assert max(result.to_dict()["run"]["sweeps"].values()) <= 2500
    unmet = [c.message for c in result.warnings if c.code == "not-converged" and c.state]
    assert len(unmet) == 2
    assert all(message.endswith("Raise `draws`.") for message in unmet)
