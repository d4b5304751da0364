"""Dates and times that are easy to misread."""

import datetime as dt

import pandas as pd
import pytest
from small_logs import FROM_AND_TO, hours, read_rows

import bayes_smp as smp


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    times = [
        dt.datetime(2025, 1, 3),
        dt.datetime(2025, 12, 3),
        "13/03/2025 00:00",
        "30/03/2025 00:00",
    ]
    with pytest.raises(smp.InputError, match="day and month swapped"):
        smp.read_log(pd.DataFrame({"time": times, "state": ["Run", "Down"] * 2}))
    times[:2] = dt.datetime(2025, 2, 27), dt.datetime(2025, 3, 12)
    assert (
        hours(smp.read_log(pd.DataFrame({"time": times, "state": ["Run", "Down"] * 2})))["Down"]
        == 24
    )


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Time", ["0600", "2230", "0200"]),
        ("Time", ["600", "2230", "200"]),
        ("Time", ["6.00", "22.30", "2.00"]),
        ("Time,AM/PM", ["06:00,AM", "10:30,PM", "02:00,AM"]),
    ],
)
def test_times_of_day_beside_a_date(write, header, times):
    rows = "Date,{},State / 2025-03-01,{},Run / 2025-03-02,{},Down / 2025-03-03,{},Run".format(
        header, *times
    )
    assert hours(read_rows(write, rows)) == {"Run": 40.5, "Down": 3.5}


@pytest.mark.parametrize(
    ("rows", "cure"),
    [
        ("Date,Time,State / 2025-03-01,6,Run / 2025-03-02,7.5,Down", "duration='Time'"),
        ("Date,State / 250313,Run / 250330,Down / 250402,Run", "time_format="),
        (
            "State,Start,End / Run,2025-03-01,2025-03-02 / Down,2025-03-02,3025-03-21",
            "Correct its year",
        ),
    ],
)
def test_unclear_times_are_refused(write, rows, cure):
    with pytest.raises(smp.InputError, match=cure):
        read_rows(write, rows)


def test_oracle_timestamps(write):
    rows = "time,state / 13-MAR-25 06.00.00.000000 AM,Run / 23-MAR-25 06.30.00.000000 PM,Down"
    assert hours(read_rows(write, rows))["Run"] == 252.5


def test_a_window_must_show_its_order_of_day_and_month(write):
    rows = FROM_AND_TO.format("time,old state,state")
    assert hours(read_rows(write, rows, window=("02.03.2025", "13/03/2025"))) == {
        "Run": 240,
        "Down": 24,
    }
    with pytest.raises(smp.InputError, match="`window`"):
        read_rows(write, rows, window=("start", "11/03/2025"))


@pytest.mark.parametrize(
    "end", ["9999-12-31 00:00", "2099-12-31 23:59", "0001-01-01 00:00", "1900-01-01 00:00"]
)
@pytest.mark.parametrize("first", ["2025-03-01 00:00", "1 March 2025 00:00"])
def test_a_placeholder_date_is_an_open_end(write, first, end):
    rows = f"state,start,end / Run,{first},2025-03-02 00:00 / Down,2025-03-02 00:00,{end}"
    log = read_rows(write, rows, window=("start", "2025-03-04"))
    assert hours(log) == {"Run": 24, "Down": 48}
    assert log.summary().loc["Down", "censored"] == 1
