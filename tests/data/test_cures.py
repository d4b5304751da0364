"""Following a warning's cure never leads further from the truth, and its outcome is told."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp

FIRST = pd.Timestamp("2025-01-01")
HOURS = 24 * 243  # to the end of August
OUTAGES = {"up_state": "Up", "units": 40, "window": ("2025-01-01", "2025-09-01")}


def outages(seed):
    """Simulate 40 steady units, up for about 100 h and down for about 10 h."""
    rng = np.random.default_rng(seed)
    ends = rng.gamma(2, [50, 5] * 120, (40, 240)).cumsum(axis=1) - 2000
    rows = pd.DataFrame(
        {
            "unit": np.repeat([f"u{n}" for n in range(40)], 120),
            "start": ends[:, 0::2].ravel().clip(min=0),
            "end": ends[:, 1::2].ravel().clip(max=HOURS),
        }
    )
    return rows[rows["end"] > rows["start"]]


def dated(rows):
    hours = rows.filter(["start", "end"])
    return rows.assign(**{n: FIRST + pd.to_timedelta(hours[n], "h").dt.round("s") for n in hours})


def some_units(rows):
    return rows["unit"].isin([f"u{n}" for n in range(8)])


def without_june_fortnight(rows):
    return rows[(rows["end"] < 24 * 160) | (rows["start"] > 24 * 174)]


FAULTS = {
    "retirements": lambda rows: rows[~some_units(rows) | (rows["start"] < 2000)],
    "late-arrivals": lambda rows: rows[~some_units(rows) | (rows["start"] > 4000)],
    "fleet-silence": without_june_fortnight,
    "incomplete-export": lambda rows: rows[(rows["start"] > 2500) | (rows.index % 25 == 0)],
    "repeated-rows": lambda rows: pd.concat([rows, rows]),
    "cancelled-rows": lambda rows: pd.concat(
        [rows.assign(status="closed"), outages(99)[::3].assign(status="cancelled")]
    ),
}


def down_share(log):
    return 1 - log.summary().loc["Up", "observed_share"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", FAULTS)
def test_no_cure_leads_further_from_the_truth(fault, seed):
    rows = outages(seed)
    truth = (rows["end"] - rows["start"]).sum() / (40 * HOURS)
    export = dated(FAULTS[fault](rows))
    first = smp.read_log(export, **OUTAGES)
    error = abs(down_share(first) - truth)
    cures = {each.code: each.cure for each in first.account.cautions if each.cure}
    assert fault in cures or error < 1e-6
    for code, cure in cures.items():
        cured_error = abs(down_share(smp.read_log(export, **OUTAGES | cure)) - truth)
        assert cured_error <= error + 1e-6, code


def test_a_cure_that_turns_the_verdict_says_so():
    export = dated(FAULTS["retirements"](outages(0)))
    content = smp.check(export, **OUTAGES, ready="Up", target=0.92, period="month").to_dict()
    (warning,) = [each for each in content["warnings"] if each["code"] == "retirements"]
    assert warning["decisive"]
    assert "now miss the target" in warning["message"]
    assert "of 32 units" in warning["message"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_hole_in_a_steady_log_is_not_a_change(seed):
    export = dated(without_june_fortnight(outages(seed)))
    result = smp.fit(export, **OUTAGES, ready="Up", period="month", chains=2, draws=100)
    content = result.to_dict()
    assert not content["calendar"]["indices"]
    assert "drift" not in [each["code"] for each in content["warnings"]]


@pytest.mark.slow
def test_retiring_the_escalators_that_are_named_keeps_the_open_outages(shared_data):
    settings = {"ready": "ON", "target": 0.93, "timezone": "America/New_York"}
    content = smp.check(shared_data / "escalators.csv", **settings).to_dict()
    (warning,) = [each for each in content["warnings"] if each["code"] == "retirements"]
    assert len(warning["cure"]["retired"]) == 2
    assert "92.88%" in warning["message"]
    assert "still miss the target" in warning["message"]
