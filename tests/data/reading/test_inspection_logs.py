"""Recognising a log of inspections, and keeping its rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_logs import doubts, hours, read_rows

import bayes_smp as smp
from bayes_smp.data import subsets
from validation.inspected_logs import FIVE_STATES, WEARING_OUT, Inspected

CASE = Path(__file__).parents[2] / "fixtures" / "cases" / "inspections.csv"
SMALL = Inspected(units=15)


def simulated(system):
    return system.log(np.random.default_rng(0))


def seen(log):
    """Each inspection as its state and time, with | before one that follows none."""
    rows = log.inspections.itertuples()
    return " ".join(f"{'' if row.follows else '|'}{row.state}{row.time:g}" for row in rows)


def exact_changes(heartbeats):
    """A unit's exact changes, with further rows that repeat its state at these times."""
    rng = np.random.default_rng(0)
    changes = np.append(0, rng.exponential(np.tile([40, 10], 100)).cumsum())
    times = np.sort(np.append(changes, heartbeats[heartbeats < changes[-1]]))
    is_up = np.searchsorted(changes, times, side="right") % 2 == 1
    return pd.DataFrame({"time_d": times, "state": np.where(is_up, "Up", "Down")})


# Recognition


def test_each_unit_is_watched_from_its_first_inspection_to_its_last():
    log = smp.read_log(CASE, time_unit="y")
    assert log.account.layout == "inspections"
    assert sum(hours(log).values()) == pytest.approx(25.5)
    assert len(log.inspections) == 13
    assert not doubts(smp.read_log(CASE, time_unit="y", unit="id"))


@pytest.mark.parametrize(
    "system",
    [
        SMALL,
        replace(SMALL, gaps=(7, 7)),
        replace(FIVE_STATES, units=10, gaps=(50, 200)),
        replace(WEARING_OUT, units=20),
    ],
    ids=["uneven", "coarse samples", "five states, far apart", "wear"],
)
def test_inspections_need_no_flag(system):
    assert smp.read_log(simulated(system)).account.layout == "inspections"


@pytest.mark.parametrize(("gaps", "layout"), [((0.25, 0.25), "samples"), ((0.1, 0.4), "changes")])
def test_fine_polls_stand_for_exact_changes(gaps, layout):
    log = smp.read_log(simulated(Inspected(units=2, inspections=4000, gaps=gaps)))
    assert (log.account.layout, log.inspections) == (layout, None)
    assert not any(caution.likely for caution in log.account.cautions)


@pytest.mark.parametrize(
    "heartbeats",
    [
        np.random.default_rng(1).uniform(0, 5000, 10),
        np.random.default_rng(1).uniform(10, 20, 500).cumsum(),
        np.arange(0.5, 6000, 3),
    ],
    ids=["a few repeats", "uneven heartbeats", "steady heartbeats"],
)
def test_exact_changes_among_repeats_are_not_inspections(heartbeats):
    log = smp.read_log(exact_changes(heartbeats))
    assert log.inspections is None
    assert not any(caution.likely for caution in log.account.cautions)


def test_rows_that_close_a_record_are_not_inspections():
    closed = smp.fit("bus-service").simulate(units=200, time=0.3, seed=1)
    assert smp.read_log(closed).inspections is None


@pytest.mark.slow
def test_the_escalators_are_not_inspections(shared_data):
    log = smp.read_log(shared_data / "escalators.csv")
    assert log.inspections is None
    assert "inspections" not in doubts(log)


def test_a_pace_that_depends_on_the_state_is_left_to_the_user(cured):
    table = simulated(SMALL)
    gap = np.where(table["state"] == "Up", 3, 1) * np.random.default_rng(0).uniform(
        5, 9, len(table)
    )
    table["time_d"] = gap.cumsum() - gap
    log = smp.read_log(table)
    assert log.account.layout == "changes"
    assert [each.code for each in log.account.cautions if each.likely] == ["inspections"]
    log, settings = cured(table)
    assert settings == {"layout": "inspections"}
    assert len(log.inspections) == len(table)


def test_coarse_samples_can_be_taken_as_exact_with_a_warning():
    table = simulated(replace(SMALL, gaps=(7, 7)))
    log = smp.read_log(table, layout="samples")
    (caution,) = [each for each in log.account.cautions if each.code == "coarse-samples"]
    assert smp.read_log(table, **caution.cure).inspections is not None


# The rows that are kept

ROWS = "unit,time,state / a,0,U / a,2,U / a,5,D / a,9,? / a,11,U / a,20,D / b,4,D / b,6,U"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "|U0 U2 D5 |U11 D20 |D4 U6"),
        ({"window": (1, 15)}, "|U1 D4 |U10 |D3 U5"),
        ({"skip": (3, 3.5)}, "|U0 U2 |D5 |U11 D20 |D4 U6"),
        ({"max_gap": 5}, "|U0 U2 D5 |U11 |D20 |D4 U6"),
    ],
)
def test_no_pair_spans_time_that_was_left_out(write, settings, expected):
    log = read_rows(write, ROWS, layout="inspections", unobserved="?", **settings)
    assert seen(log) == expected


def test_parts_and_other_units_of_time_keep_the_inspections(write):
    log = read_rows(write, ROWS, layout="inspections", unobserved="?")
    assert seen(subsets.of_units(log, ["b"], "b")) == "|D4 U6"
    assert seen(subsets.between(log, 1, 6, "a while")) == "|U2 D5 |D4 U6"
    assert seen(subsets.of_units(log.in_unit("min"), ["b"], "b")) == "|D240 U360"
    assert seen(log.with_states(("Up", "D"), {"U": "Up"})).endswith("|D4 Up6")


def test_only_units_that_start_at_time_zero_are_taken_as_new():
    table = simulated(replace(WEARING_OUT, means=(60, 150, 100, np.inf), gaps=(90, 100)))
    assert smp.read_log(table).inspections["entered"].sum() == WEARING_OUT.units
    later = table.assign(time_d=table["time_d"] + 500)
    assert not smp.read_log(later).inspections["entered"].any()


def test_two_states_at_one_inspection_need_a_priority(write):
    rows = "time,state / 0,U / 2,D / 2,U / 5,U"
    with pytest.raises(smp.InputError, match="two states at one inspection"):
        read_rows(write, rows, layout="inspections")
    assert seen(read_rows(write, rows, layout="inspections", priority="D")) == "|U0 D2 U5"
