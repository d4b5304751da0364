"""What the last rows of a log say of the present. All logs here are made up."""

import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.data.sightings import present_of

COLUMNS = ["unit", "state", "start", "end"]
EARLY = [("a", "Repair", 10, 12), ("b", "Repair", 20, 25), ("a", "Service", 30, 31)]


def outages(*rows):
    return pd.DataFrame([*rows], columns=COLUMNS)


def states_now(log):
    present = present_of(log)
    return {log.units[u]: log.states[s] for u, s in zip(present.unit, present.state, strict=True)}


def doubts(log, code):
    return [caution for caution in log.account.cautions if caution.code == code]


@pytest.mark.parametrize(
    ("last_rows", "window", "expected"),
    [
        ([("b", "Repair", 40, 50)], (0, "end"), {"a": "Up", "b": "Up"}),
        ([("b", "Repair", 40, 50)], None, {"a": "Up", "b": "Up"}),
        ([("b", "Repair", 40, 50)], (0, 50), {"a": "Up", "b": "Repair"}),
        ([("b", "Repair", 40, 50), ("a", "Repair", 45, None)], None, {"a": "Repair", "b": "Up"}),
        ([("b", "Repair", 40, 50), ("a", "Repair", 45, 50)], None, {"a": "Repair", "b": "Repair"}),
    ],
    ids=[
        "open window",
        "no window",
        "cut by the window",
        "beside an open row",
        "cut by the export",
    ],
)
def test_the_outage_that_ends_the_log_is_over_unless_it_was_cut_off(last_rows, window, expected):
    log = smp.read_log(outages(*EARLY, *last_rows), up_state="Up", window=window)
    assert states_now(log) == expected


def test_an_open_row_under_later_rows_is_named_and_gets_no_guessed_priority():
    exports = [outages(*EARLY, ("b", "Repair", 40, None)), outages(("b", "Service", 60, 61))]
    with pytest.raises(smp.InputError, match="DataFrame 1, row 3 has no end") as refusal:
        smp.read_log(exports, up_state="Up")
    assert refusal.value.cure is None

    (doubt,) = doubts(smp.read_log(exports, up_state="Up", priority=["Service"]), "never-closed")
    assert doubt.question.topic == "open rows"


@pytest.mark.parametrize("is_repeated", [False, True])
def test_an_open_row_is_doubted_unless_the_next_export_repeats_it(is_repeated):
    still_open = ("b", "Repair", 40, None)
    later = outages(*[still_open] * is_repeated, ("a", "Repair", 60, 61))
    log = smp.read_log([outages(*EARLY, still_open), later], up_state="Up")
    assert bool(doubts(log, "never-closed")) != is_repeated


@pytest.mark.parametrize(
    ("hours", "is_doubted"),
    [
        ([1000] * 8, True),
        ([310, 420, 770, 1000, 1000, 1000, 1000], True),
        ([310, 420, 770, 810, 1000], False),
        ([1, 1, 1, 2, 2, 2, 2, 3, 3, 3], False),
    ],
)
def test_lives_that_stop_together_are_not_silently_taken_as_failures(hours, is_doubted):
    table = pd.DataFrame({"unit": range(len(hours)), "state": "Up", "hours": hours})
    assert bool(doubts(smp.read_log(table), "unseen-ends")) == is_doubted


def test_records_that_stop_with_their_rows_end_in_a_return_to_service():
    log = smp.read_log(outages(*EARLY, ("b", "Repair", 40, None)), up_state="Up", watch="own")
    table = log.summary()
    assert table.loc["Service", "censored"] == 0
    assert table.loc["Repair", "censored"] == 1
