"""Lengths of time, their units and their rounding."""

import numpy as np
import pandas as pd
import pytest
from small_logs import doubts, hours, read_rows

import bayes_smp as smp

MARCH = {"up_state": "Up", "units": 1, "window": ("2025-03-01", "2025-04-01")}


def test_outages_of_several_days(write):
    rows = "Date,Start,End,{} / 2025-03-02,08:00,09:00,{} / 2025-03-10,08:00,10:00,{}"
    assert (
        hours(read_rows(write, rows.format("Date Restored", "2025-03-04", "2025-03-10"), **MARCH))[
            "down"
        ]
        == 51
    )
    assert "unused-column" in doubts(
        read_rows(write, rows.format("Second date", "2025-03-04", "2025-03-10"), **MARCH)
    )
    with pytest.raises(smp.InputError, match="more than one way"):
        read_rows(write, rows.format("Downtime (h)", 49, 2), **MARCH)
    assert "unused-column" not in doubts(
        read_rows(write, rows.format("Downtime", 60, 120), **MARCH)
    )


def test_outages_whose_lengths_name_no_unit(write):
    rows = "Start,{} / 2025-03-02 08:00,7 / 2025-03-10 08:00,5"
    assert "time-format" in doubts(read_rows(write, rows.format("Downtime"), **MARCH))
    assert "time-format" not in doubts(read_rows(write, rows.format("Downtime (h)"), **MARCH))


@pytest.mark.parametrize(
    "rows",
    [
        "state,Duration,UOM / Up,2,days / Down,90,min",
        "state,Hours,Minutes / Up,48,0 / Down,1,30",
        "state,Hours,Minutes / Up,48,2880 / Down,1.5,90",
        "state,Duration / Up,1900-01-02T00:00:00 / Down,1h30",
        "state,Duration (mm:ss) / Up,2880:00 / Down,90:00",
    ],
)
def test_lengths_with_their_unit_elsewhere(write, rows):
    assert hours(read_rows(write, rows)) == pytest.approx({"Up": 48, "Down": 1.5})


def test_a_spreadsheet_duration_past_its_false_leap_day(write):
    assert (
        hours(read_rows(write, "state,Duration / Up,1900-03-02T12:00:00 / Down,1:00"))["Up"]
        == 62.5 * 24
    )


def test_rounding_is_found_in_any_unit():
    hours = np.arange(1, 41) * 0.01 + 1
    for scale, unit in ((1, "h"), (3600, "s")):
        log = smp.read_log(
            pd.DataFrame({"state": ["A", "B"] * 20, "duration": hours * scale}), time_unit=unit
        )
        assert log.account.resolution_seconds == pytest.approx(36)
