"""Made-up exports of tickets, daily totals and survival studies, read by following the cures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_logs import doubts, hours

import bayes_smp as smp
from bayes_smp.data.reading.times import start_of
from bayes_smp.study.schema import Reading

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
DAY_ONE = pd.Timestamp("2025-01-01")


def at(offsets):
    return DAY_ONE + pd.to_timedelta(np.asarray(offsets), unit="h")


def tickets():
    """Twelve outages of 2 h on two pumps, of which the third was cancelled."""
    begins = np.arange(12) * 50
    frame = pd.DataFrame(
        {
            "pump": ["a", "b"] * 6,
            "status": "Closed",
            "status code": "CL",
            "cause": ["Seal", "Seal", "Motor"] * 4,
            "start": at(begins),
            "end": at(begins + 2),
        }
    )
    frame.loc[2, ["status", "status code"]] = ["Cancelled", "X"]
    return frame


@pytest.mark.parametrize("has_an_end", [True, False])
def test_a_cancelled_ticket_is_no_outage_and_a_tickets_status_is_no_state(cured, has_an_end):
    frame = tickets()
    if not has_an_end:
        frame.loc[2, "end"] = pd.NaT
    log, _ = cured(frame)
    assert hours(log) == {"Seal": 16, "Motor": 6, "Up": 2 * 552 - 22}


def test_cancelled_tickets_can_be_kept():
    log = smp.read_log(tickets(), up_state="Up", state="cause", where=["status!="])
    assert hours(log)["Motor"] == 8
    assert "cancelled-rows" not in doubts(log)


def test_outages_that_are_reported_again_and_again_belong_to_their_generators(cured):
    rows = []
    for ticket in range(30):
        begin = 100 * (ticket // 3)
        kind = "Forced" if ticket % 2 else "Planned"
        for report in range(begin, begin + 60, 12):
            rows.append((9000 + ticket, "xyz"[ticket % 3], kind, report, report + 12))
    frame = pd.DataFrame(rows, columns=["ref", "generator name", "outage type", "start", "end"])
    log, _ = cured(frame.assign(start=at(frame["start"]), end=at(frame["end"])))
    assert list(log.units) == ["x", "y", "z"]
    assert hours(log) == {"Forced": 900, "Planned": 900, "Up": 3 * 960 - 1800}


def test_outages_that_never_overlap_are_still_divided_among_named_things(cured):
    frame = tickets()[["pump", "start", "end"]].rename(columns={"pump": "resource id"})
    log, _ = cured(frame)
    assert hours(log) == {"down": 24, "Up": 2 * 552 - 24}


def test_kinds_that_nobody_asked_for_may_overlap():
    frame = pd.DataFrame(
        {
            "outage type": ["Forced", "Planned"] * 3,
            "start": at([0, 5, 100, 105, 200, 205]),
            "end": at([10, 15, 110, 115, 210, 215]),
        }
    )
    log = smp.read_log(frame)
    assert hours(log) == {"Forced": 30, "Planned": 15, "Up": 170}


@pytest.mark.parametrize(("step", "days"), [("D", 10), ("7D", 70), ("MS", 304)])
def test_down_time_alone_is_a_share_of_the_calendar(cured, step, days):
    frame = pd.DataFrame(
        {
            "date": np.tile(pd.date_range(DAY_ONE, periods=10, freq=step).strftime("%Y-%m-%d"), 2),
            "product": np.repeat(["mail", "chat"], 10),
            "minor_outage_minutes": [0, 30] * 10,
            "full_outage_minutes": [0, 0, 0, 60] * 5,
        }
    )
    frame["total_outage_minutes"] = frame["minor_outage_minutes"] + frame["full_outage_minutes"]
    log, _ = cured(frame)
    assert len(log.units) == 2
    assert hours(log) == {"minor outage": 5, "full outage": 5, "up": 48 * days - 10}


def test_the_calendar_needs_regular_dates():
    frame = pd.DataFrame({"date": ["2025-01-01", "2025-01-04"], "down hours": [0, 1]})
    with pytest.raises(smp.InputError, match="a day, a week or a month apart"):
        smp.read_log(frame, time_in=["down hours"], total_time="calendar")


def test_lives_that_are_given_twice_beside_a_place_are_a_unit_each(cured):
    days = np.random.default_rng(1).integers(10, 900, 60)
    frame = pd.DataFrame(
        {"time": days * 86400, "node": [0, 1, 2] * 20, "days": days, "dead": [1, 0, 0, 0] * 15}
    )
    log, _ = cured(frame)
    assert len(log.units) == 60
    assert hours(log)["working"] == 24 * days.sum()
    assert np.isfinite(log.spells["upper"]).sum() == 15


def test_a_column_of_the_same_lengths_gives_the_unit_of_time(cured):
    frame = pd.read_csv(CASES / "competing-exits.csv")
    assert "time-format" in doubts(smp.read_log(frame))
    log, _ = cured(frame.assign(days=frame["Tstop"] - frame["Tstart"]))
    assert hours(log)["Worn"] == 25 * 24
    assert "time-format" not in doubts(log)


def test_long_silences_among_samples_are_left_out(cured):
    times = np.r_[0:40, 200:240]
    frame = pd.DataFrame({"time": at(times), "state": np.where(times % 10 < 8, "Up", "Down")})
    log, settings = cured(frame)
    assert settings == {"max_gap": "3h"}
    assert hours(log) == {"Up": 64, "Down": 8 + 2 + 7}


def test_a_split_is_in_the_zone_of_the_frame():
    times = at([0, 30, 50]).tz_localize("Asia/Tokyo")
    log = smp.read_log(pd.DataFrame({"time": times, "state": ["Up", "Down", "Up"]}))
    log.account.choices.clear()
    assert start_of(log, "2025-01-02", Reading(), "split") == 24


def test_a_lazy_frame_is_collected():
    polars = pytest.importorskip("polars")
    frame = polars.LazyFrame({"time": [0, 9, 10], "state": ["Up", "Down", "Up"]})
    assert hours(smp.read_log(frame)) == {"Up": 9, "Down": 1}


def test_units_that_appear_at_their_first_fault_were_up_until_then(cured):
    onsets = 100 * np.arange(6)
    frame = pd.DataFrame(
        {
            "node": np.repeat(list("abcdef"), 2),
            "time": at(np.column_stack([onsets, onsets + 10]).ravel()),
            "event": ["alarm raised", "alarm cleared"] * 6,
        }
    )
    log, _ = cured(frame)
    assert hours(log) == {"alarm raised": 60, "alarm cleared": 6 * 510 - 60}
    assert "outage-list" not in doubts(smp.read_log(frame, layout="changes"))


@pytest.mark.parametrize("start", ["start", "phoned in"])
def test_a_time_to_repair_is_the_length_of_an_outage(cured, start):
    frame = pd.DataFrame(
        {start: at(np.arange(6) * 50), "cause": ["Seal", "Motor"] * 3, "repair hours": [1, 3] * 3}
    )
    log, _ = cured(frame)
    assert hours(log) == {"Seal": 3, "Motor": 9, "Up": 253 - 12}


def test_a_cause_that_is_empty_for_survivors_is_no_state(cured):
    days = np.arange(1, 9) * 10
    frame = pd.DataFrame(
        {
            "start": at(np.arange(8) * 24),
            "end": at((np.arange(8) + days) * 24),
            "span_days": days,
            "cause": ["Wear", "", "Crack", ""] * 2,
            "observed": [1, 0] * 4,
        }
    )
    log, _ = cured(frame)
    assert hours(log)["working"] == 24 * days.sum()
    assert np.isfinite(log.spells["upper"]).sum() == 4


def test_numbered_times_and_a_censor_column_that_marks_events(cured):
    rows = []
    for unit in range(15):
        rows.append((unit, "first", 0, 5 + unit, 1))
        rows.append((unit, "second", 5 + unit, 30 + unit, unit % 2))
    log, _ = cured(pd.DataFrame(rows, columns=["id", "phase", "time0", "time1", "censor"]))
    assert hours(log) == {"first": 180, "second": 375}
    assert np.isfinite(log.spells["upper"]).sum() == 15 + 7
