"""What a table means is decided from its values, and each cure leads to the right value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_logs import described, hours, read_rows

import bayes_smp as smp

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
JANUARY = {"up_state": "Up", "window": ("2025-01-01", "2025-01-11")}
JUNE = {"up_state": "Up", "window": ("2025-06-01", "2025-06-11")}


def censored(log):
    return int(np.isinf(log.spells["upper"]).sum())


def lives(size=60):
    random = np.random.default_rng(1)
    life = random.exponential(1000, size).round()
    limit = random.uniform(300, 2000, size).round()
    return np.minimum(life, limit), life < limit


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("stoppages", {}, {"Up": 237, "Slow": 2, "Broken": 1}),
        ("work-orders", {}, {"Up": 1356, "Repair": 72, "Service": 12}),
        ("outages-with-status", {}, {"Up": 4416, "planned": 288, "forced": 96}),
        ("two-sites", JUNE, {"Up": 744, "down": 216}),
        ("unnamed-unit", JANUARY, {"Up": 432, "down": 48}),
    ],
)
def test_the_cures_lead_to_the_right_hours(cured, name, settings, expected):
    log, _ = cured(CASES / f"{name}.csv", **settings)
    assert hours(log) == pytest.approx(expected)


def test_the_owner_says_whether_a_partial_outage_is_down_time():
    asked = smp.interview(CASES / "derates.csv", **JANUARY, units=1)
    assert asked.questions[0].topic == "partial"
    assert [hours(asked.answer(choice).log)["down"] for choice in (1, 2)] == [216, 24]


def test_outages_with_a_column_called_status_are_no_whole_history():
    path = CASES / "outages-with-status.csv"
    assert hours(smp.read_log(path))["Up"] == 4416
    assert "Up" not in hours(smp.read_log(path, layout="intervals"))


def test_a_row_for_each_possible_exit_is_one_stay():
    log = smp.read_log(CASES / "competing-exits.csv")
    moves = log.spells.groupby(["state", "next_state"], observed=True).size().to_dict()
    assert moves == {
        ("Good", "Worn"): 2,
        ("Good", "Scrapped"): 1,
        ("Worn", "Good"): 1,
        ("Worn", "Scrapped"): 1,
    }
    assert censored(log) == 2


def test_two_exits_from_one_stay_are_refused(write):
    with pytest.raises(smp.InputError, match="two exits"):
        read_rows(write, "id,from,to,Tstart,Tstop,status / a,A,B,0,4,1 / a,A,C,0,4,1")


@pytest.mark.parametrize("length", ["duration", "time"])
@pytest.mark.parametrize("flag", ["status", "event"])
@pytest.mark.parametrize("words", [(1, 0), (2, 1), ("Failed", "Censored")])
def test_a_survival_table_is_one_state_that_fails(cured, length, flag, words):
    watched, failed = lives()
    log, _ = cured(pd.DataFrame({length: watched, flag: np.where(failed, *words)}))
    assert len(log.units) == watched.size
    assert censored(log) == (~failed).sum()
    assert log.spells["duration"].sum() == pytest.approx(watched.sum())
    assert set(log.spells["next_state"].dropna()) == {"failed"}


def test_an_event_flag_beside_the_states_is_used(cured):
    watched, failed = lives()
    log, settings = cured(pd.DataFrame({"state": "Up", "duration": watched, "status": 1 * failed}))
    assert not settings
    assert censored(log) == (~failed).sum()


def test_states_of_one_and_zero_that_alternate_stay_states(cured):
    log, settings = cured(pd.DataFrame({"status": [1, 0] * 10, "duration": [9, 1] * 10}))
    assert not settings
    assert hours(log) == {"1": 90, "0": 10}


def test_a_count_stands_for_that_many_units(cured, write):
    log, _ = cured(write("from,to,duration,count\nUp,Up,1000,490\nUp,Down,400,10\nUp,Down,5,0"))
    assert log.unit_total == 500
    assert log.summary()["censored"].sum() == 490


@pytest.mark.parametrize("count", ["-1", "1.5", "many", "1e12"])
def test_a_bad_count_is_refused(write, count):
    with pytest.raises(smp.InputError, match="count"):
        read_rows(write, f"hours,event,n / 5,1,{count}", count="n")


def test_the_length_is_the_age_at_exit_less_the_age_at_entry(cured):
    frame = pd.DataFrame({"time": [34.5, 45, 45], "event": [1, 0, 0], "entry": [30, 0, 40]})
    log, settings = cured(frame)
    assert log.spells["duration"].tolist() == [4.5, 45, 5]
    for given in (settings, {"age": "entry"}):
        assert smp.read_log(frame, **given).spells["age"].tolist() == [30, 0, 40]


def test_an_age_at_exit_that_is_given_as_a_length_is_doubted(cured):
    frame = pd.DataFrame({"time": np.arange(30) + 6, "event": 1, "entry": np.arange(30) + 1})
    log, _ = cured(frame, duration="time", age="entry")
    assert set(log.spells["duration"]) == {5}


def test_ages_at_repeated_events_are_refused():
    rows = [
        (unit, age + unit, event)
        for unit in range(6)
        for age, event in [(300, "Replacement"), (700, "Replacement"), (900, "End")]
    ]
    frame = pd.DataFrame(rows, columns=["engine", "days", "event"])
    with pytest.raises(smp.InputError, match="age at repeated events"):
        smp.read_log(frame)
    assert len(smp.read_log(frame, layout="durations").units) == 6


def test_an_end_and_a_length_give_the_start(cured):
    ends = pd.date_range("2025-01-01 02:00", periods=5, freq="D")
    log, _ = cured(pd.DataFrame({"finished": ends, "hours": 2, "state": list("ABABA")}))
    assert hours(log) == {"Up": 88, "A": 6, "B": 4}


def test_a_second_time_is_offered_as_the_end(cured):
    starts = pd.date_range("2025-01-01", periods=5, freq="D")
    frame = pd.DataFrame({"time": starts, "state": list("ABABA")})
    log, _ = cured(frame.assign(back=starts + pd.Timedelta(hours=2)))
    assert hours(log) == {"Up": 88, "A": 6, "B": 4}


def test_units_and_states_are_found_under_unknown_headers(cured):
    days = np.repeat(pd.date_range("2025-01-01", periods=8, freq="D"), 3)
    frame = pd.DataFrame({"who": list("pqr") * 8, "a": days, "b": days + pd.Timedelta(hours=3)})
    log, _ = cured(frame)
    assert len(log.units) == 3
    assert hours(log)["down"] == 72


def test_a_column_of_codes_called_t_is_no_clock(cured):
    stamps = pd.date_range("2025-01-01 06:30", periods=12, freq="h")
    frame = pd.DataFrame({"Logged": stamps, "T": [1, 6] * 6, "state": ["Run", "Stop"] * 6})
    log, _ = cured(frame)
    assert hours(log) == {"Run": 6, "Stop": 5}


def test_a_header_with_a_comma_wins_over_two_columns():
    frame = pd.DataFrame({"a": ["x", "y"], "b": "z", "a,b": "one", "state": ["A", "B"], "hours": 1})
    assert list(smp.read_log(frame, unit="a,b").units) == ["one"]
    assert list(smp.read_log(frame.drop(columns="a,b"), unit="a,b").units) == ["x / z", "y / z"]


def test_merged_cells_of_units_are_filled_down(cured, write):
    log, _ = cured(write("unit,state,hours\na,A,1\n,B,2\n,A,1\nb,A,3\n,B,1"))
    assert hours(log) == {"A": 5, "B": 3}


def test_full_width_letters_are_the_usual_ones(write):
    wide = {code: code + 0xFEE0 for code in range(0x30, 0x7B)}
    rows = f"{'state'.translate(wide)},hours / S1,1 / B,2 / {'S1'.translate(wide)},3"
    assert hours(read_rows(write, rows)) == {"S1": 4, "B": 2}


def test_numpy_integers_name_states():
    states = pd.Series([np.int64(1), np.int32(2), np.int64(3)], dtype=object)
    frame = pd.DataFrame({"state": states, "hours": [1, 2, 3]})
    assert described(smp.read_log(frame)) == "11 22 33)"
