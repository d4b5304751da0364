"""The record of the last period, and the units that are out now."""

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log

import bayes_smp as smp

pytestmark = pytest.mark.slow
OUTAGES = [
    ("U10", "Repair", "2025-01-10", "2025-01-13"),
    ("U2", "Repair", "2025-01-30", "2025-02-02"),
    ("U2", "Parts", "2025-02-10", "2025-02-17"),
    ("U2", "Repair", "2025-02-17", "2025-02-18"),
    ("U10", "Parts", "2025-03-01", None),
]


def test_the_last_whole_month_is_counted_by_cause_and_by_unit():
    log = pd.DataFrame(OUTAGES, columns=["unit", "state", "start", "end"])
    reading = {
        "up_state": "Up",
        "units": 2,
        "window": ("2025-01-01", "2025-03-04"),
        "time_unit": "d",
    }
    result = smp.fit(log, ready="Up", target=0.85, period="month", draws=100, **reading)
    last = result.to_dict()["last_period"]
    assert (last["period"], last["met"]) == ("2025-02", False)
    assert last["achieved"] == pytest.approx(1 - 9 / 56)
    assert last["before"]["achieved"] == pytest.approx(1 - 5 / 62)

    causes = result.down_time()
    assert list(causes.index) == ["Parts", "Repair"]
    assert causes["time"].tolist() == pytest.approx([7, 2])
    assert causes["change"].tolist() == pytest.approx([7 / 56, 2 / 56 - 5 / 62])
    worst = result.unit_records().iloc[0]
    assert (worst.name, worst["main_cause"], worst["outages"]) == ("U2", "Parts", 1)
    assert result.down_now()[["state", "elapsed"]].to_numpy().tolist() == [["Parts", 3.0]]


def test_the_likely_return_allows_for_the_time_already_spent():
    stays = up_down_log(400)
    stays.loc[len(stays) - 1, "duration"] = 4.0
    log = stays.assign(time=stays["duration"].cumsum() - stays["duration"]).drop(columns="duration")
    window = (0, stays["duration"].sum())
    result = smp.fit(log, window=window, ready="up", components=1, family="gamma", draws=250)
    # Down times are gamma with shape 2 and scale 1, so S(t) = (1 + t) exp(−t).
    waits = np.linspace(0, 20, 2001)
    survival = (5 + waits) / 5 * np.exp(-waits)
    assert result.down_now()["median"].item() == pytest.approx(waits[survival < 0.5][0], rel=0.15)
