"""Ordinary files that are easy to misread. Each gives the right times, or says what is in doubt."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp


@pytest.fixture
def read(write):
    return lambda rows, **options: smp.read_log(write(rows.replace(" / ", "\n")), **options)


def hours(log):
    return log.summary()["time"].to_dict()


def doubts(log):
    return {caution.code for caution in log.account.cautions}


CHANGES = (
    "{} / 2025-03-01,Down,Run / 2025-03-10,Run,Down / 2025-03-11,Down,Run / 2025-03-21,Run,Down"
)


@pytest.mark.parametrize(
    "header",
    ["Previous State,State", "Old Status,Status", "Old Status,New Status", "From Status,To Status"],
)
def test_the_state_left_is_not_taken_for_the_state(read, header):
    assert hours(read(CHANGES.format(f"time,{header}"))) == {"Run": 19 * 24, "Down": 24}


def test_the_state_left_alone_is_refused(read):
    with pytest.raises(smp.InputError, match="state that it enters"):
        read(CHANGES.format("time,Previous State,Now"))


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


def test_units_of_one_name_at_two_sites_stay_apart(write):
    rng = np.random.default_rng(0)
    sites = [
        pd.DataFrame(
            {
                "unit": 1,
                "state": ["Run", "Down"] * 40,
                "start": rng.exponential([50, 5] * 40).cumsum(),
            }
        )
        for _ in "ab"
    ]
    right = smp.read_log(pd.concat([sites[0], sites[1].assign(unit=2)]))
    files = [write(site.to_csv(index=False), f"{n}.csv") for n, site in enumerate(sites)]
    for source in (pd.concat([site.assign(site=n) for n, site in enumerate(sites)]), files):
        log = smp.read_log(source)
        assert hours(log) == pytest.approx(hours(right))
        assert "unit-guessed" in doubts(log)
    # The same rows from two sources are copies.
    assert len(smp.read_log(pd.concat([sites[0].assign(source=n) for n in "ab"])).units) == 1
    # Each month's export opens with the state that the last one closed with.
    months = [sites[0][first : first + 21].assign(month=first) for first in range(0, 80, 20)]
    months = [
        month.assign(start=month["start"] + 1e-3 * (month.index == month.index[0]))
        for month in months
    ]
    assert len(smp.read_log(pd.concat(months)).units) == 1


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Time", ["0600", "2230", "0200"]),
        ("Time", ["600", "2230", "200"]),
        ("Time", ["6.00", "22.30", "2.00"]),
        ("Time,AM/PM", ["06:00,AM", "10:30,PM", "02:00,AM"]),
    ],
)
def test_times_of_day_beside_a_date(read, header, times):
    rows = "Date,{},State / 2025-03-01,{},Run / 2025-03-02,{},Down / 2025-03-03,{},Run".format(
        header, *times
    )
    assert hours(read(rows)) == {"Run": 40.5, "Down": 3.5}


@pytest.mark.parametrize(
    ("rows", "cure"),
    [
        ("Date,Time,State / 2025-03-01,6,Run / 2025-03-02,7.5,Down", "--duration"),
        ("Date,State / 250313,Run / 250330,Down / 250402,Run", "--time-format"),
        (
            "State,Start,End / Run,2025-03-01,2025-03-02 / Down,2025-03-02,3025-03-21",
            "Correct its year",
        ),
    ],
)
def test_unclear_times_are_refused(read, rows, cure):
    with pytest.raises(smp.InputError, match=cure):
        read(rows)


def test_oracle_timestamps(read):
    rows = "time,state / 13-MAR-25 06.00.00.000000 AM,Run / 23-MAR-25 06.30.00.000000 PM,Down"
    assert hours(read(rows))["Run"] == 252.5


MARCH = {"up_state": "Up", "units": 1, "window": ("2025-03-01", "2025-04-01")}


def test_outages_of_several_days(read):
    rows = "Date,Start,End,{} / 2025-03-02,08:00,09:00,{} / 2025-03-10,08:00,10:00,{}"
    assert (
        hours(read(rows.format("Date Restored", "2025-03-04", "2025-03-10"), **MARCH))["down"] == 51
    )
    assert "unused-column" in doubts(
        read(rows.format("Second date", "2025-03-04", "2025-03-10"), **MARCH)
    )
    assert "unused-column" in doubts(read(rows.format("Downtime (h)", 49, 2), **MARCH))
    assert "unused-column" not in doubts(read(rows.format("Downtime", 60, 120), **MARCH))


def test_outages_whose_lengths_name_no_unit(read):
    rows = "Start,{} / 2025-03-02 08:00,7 / 2025-03-10 08:00,5"
    assert "time-format" in doubts(read(rows.format("Downtime"), **MARCH))
    assert "time-format" not in doubts(read(rows.format("Downtime (h)"), **MARCH))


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
def test_lengths_with_their_unit_elsewhere(read, rows):
    assert hours(read(rows)) == pytest.approx({"Up": 48, "Down": 1.5})


def test_a_window_must_show_its_order_of_day_and_month(read):
    rows = CHANGES.format("time,old state,state")
    assert hours(read(rows, window=("02.03.2025", "13/03/2025"))) == {"Run": 240, "Down": 24}
    with pytest.raises(smp.InputError, match="--window"):
        read(rows, window=("start", "11/03/2025"))


@pytest.mark.parametrize(
    "end", ["9999-12-31 00:00", "2099-12-31 23:59", "0001-01-01 00:00", "1900-01-01 00:00"]
)
@pytest.mark.parametrize("first", ["2025-03-01 00:00", "1 March 2025 00:00"])
def test_a_placeholder_date_is_an_open_end(read, first, end):
    rows = f"state,start,end / Run,{first},2025-03-02 00:00 / Down,2025-03-02 00:00,{end}"
    log = read(rows, window=("start", "2025-03-04"))
    assert hours(log) == {"Run": 24, "Down": 48}
    assert log.summary().loc["Down", "censored"] == 1


def test_python_values_as_states_and_times():
    log = pd.DataFrame(
        {"state": [True, False] * 10, "hours": np.random.default_rng(0).exponential(5, 20)}
    )
    result = smp.fit(log, ready=[True], components=1)
    assert result.availability([pd.Timedelta("1D")]).index.tolist() == [24]
    with pytest.raises(smp.InputError, match="not a duration"):
        result.availability([None])


def test_a_spreadsheet_duration_past_its_false_leap_day(read):
    assert hours(read("state,Duration / Up,1900-03-02T12:00:00 / Down,1:00"))["Up"] == 62.5 * 24
