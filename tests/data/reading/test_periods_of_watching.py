"""Each unit's own periods of watching, and which stays count as completed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_logs import described, hours, intervals, read_rows

import bayes_smp as smp
from bayes_smp.data.sightings import present_of

CASES = Path(__file__).parents[2] / "fixtures" / "cases"


def test_a_record_that_stops_a_minute_early_is_censored_and_still_present():
    log = smp.read_log(CASES / "last-rows.csv")
    assert log.summary().loc["Up", ["visits", "censored"]].tolist() == [5, 3]
    assert len(present_of(log)) == 3


@pytest.mark.parametrize("window", [None, (0, 2000)])
def test_records_that_stop_at_different_times_add_no_failures(window):
    rng = np.random.default_rng(0)
    rows = []
    for unit in range(100):
        stop = 1000 - rng.uniform(0, 1 / 60)
        edges = np.append(0, rng.exponential([1000, 10] * 20).cumsum())
        edges = np.append(edges[edges < stop], stop)
        rows += [(unit, "UD"[n % 2], edges[n], edges[n + 1]) for n in range(edges.size - 1)]
    frame = pd.DataFrame(rows, columns=["unit", "state", "start", "end"])
    up = smp.read_log(frame, window=window).summary().loc["U"]
    assert up["visits"] - up["censored"] == (frame["state"] == "D").sum()


def test_a_column_can_say_that_a_last_stay_ended():
    frame = intervals("A0-10 B10-12 A20-30 B30-31").assign(ended=[1, 1, 1, 1])
    assert described(smp.read_log(frame, ended="ended")) == "A10 B2 (A10 B1"


def test_lives_that_do_not_say_which_ended_get_a_warning(write):
    log = read_rows(write, "unit,state,start,end / a,Up,0,3 / b,Up,1,9")
    assert described(log) == "Up3) Up8)"
    assert "unseen-ends" in [caution.code for caution in log.account.cautions]


def test_the_last_of_some_durations_is_censored_but_a_list_of_lives_is_not(write):
    assert described(read_rows(write, "state,duration / A,3 / B,1 / A,4")) == "A3 B1 A4)"
    assert described(read_rows(write, "unit,state,duration / a,A,3 / b,A,4")) == "A3 A4"


def test_a_roster_says_when_a_unit_arrived():
    log = smp.read_log(
        CASES / "late-arrival.csv",
        up_state="Up",
        window=("2020-01-01", "2025-01-01"),
        roster=CASES / "late-arrival-roster.csv",
        time_unit="d",
    )
    assert hours(log) == pytest.approx({"Up": 1849, "down": 70})
    assert log.account.seconds == {"outside the unit's watching": (2 * 1827 - 1919) * 86400}


def test_a_roster_overrides_watch_and_a_retired_unit_is_not_present(write):
    roster = write("unit,in service,retired\na,0,20\na,30,40\nb,,100\n", "roster.csv")
    rows = "unit,start,end / a,5,6 / a,22,23 / b,50,52"
    log = read_rows(write, rows, up_state="U", window=(0, 100), roster=roster, watch="own")
    assert described(log) == "(U5 down1 U14) (U10) down2 U48)"
    assert log.account.rows["outside the unit's watching"] == 1
    assert present_of(log).unit.tolist() == [1]


def test_a_roster_ends_a_record_of_changes(write):
    roster = write("unit,retired\na,20\nb,\n", "roster.csv")
    path = write("unit,state,start\na,U,0\na,D,5\na,U,6\nb,U,1\nb,D,50\n")
    log = smp.read_log(path, roster=roster)
    assert described(log) == "U5 D1 U14) U49 D0)"
    assert present_of(log).unit.tolist() == [1]


@pytest.mark.parametrize(
    ("roster", "cause"),
    [("a,9,3\nb,0,5", "leaves before it arrives"), ("a,soon,9\nb,0,5", "'soon' is not a time")],
)
def test_bad_dates_in_a_roster_are_refused(write, roster, cause):
    path = write(f"unit,start,end\n{roster}\n", "roster.csv")
    with pytest.raises(smp.InputError, match=f"row 2.*{cause}"):
        read_rows(write, "unit,start,end / a,5,6 / b,1,2", up_state="U", roster=path)


def test_skips_may_overlap_and_are_counted():
    log = smp.read_log(intervals("A0-10 B10-12 A12-30 B30-31"), skip=[(8, 13), (11, 15)])
    assert described(log) == "A8) (A15 B1)"
    assert log.account.seconds == {"skipped": 7 * 3600}
    assert log.account.rows["skipped"] == 1


@pytest.mark.parametrize(("skip", "cause"), [((5, 2), "must end after"), ((0, 99), "all of the")])
def test_a_senseless_skip_is_refused(skip, cause):
    with pytest.raises(smp.InputError, match=cause):
        smp.read_log(intervals("A0-10 B10-12"), skip=skip)
