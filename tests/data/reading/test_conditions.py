"""Choosing rows with `where`."""

import pandas as pd
import pytest

import bayes_smp as smp

JOBS = pd.DataFrame(
    {
        "state": ["A", "B", "A", "B"],
        "duration": [1, 2, 4, 8],
        "site": ["North", "south", "East, far", ""],
        "load>=": ["0.50", "10", "", "-3"],
        "seen": ["13/01/2025", "14/01/2025", "01/02/2025", "02/02/2025"],
        "wait": ["0:05", "0:20", "2h", "1 min"],
    }
)


def read_jobs(where):
    return smp.read_log(JOBS, layout="durations", duration="duration", unit="none", where=where)


@pytest.mark.parametrize(
    ("where", "hours"),
    [
        ("site=north,South", 3),
        ("SITE = East, far", 4),
        ("site!=North", 14),
        ("site!=", 7),
        ("load>==0.5", 1),
        ("load>=>0", 3),
        ("load>=<0", 8),
        ("duration>=4", 12),
        ("seen>2025-01-20", 12),
        ("wait>10min", 6),
        (["duration>1", "site!="], 6),
    ],
)
def test_only_matching_rows_are_kept(where, hours):
    assert read_jobs(where).spells["duration"].sum() == pytest.approx(hours)


def test_rows_left_out_are_counted():
    rows = read_jobs(["duration>1", "site!="]).account.rows
    assert rows["read"] == 4
    assert rows["left out, as not duration>1"] == 1
    assert rows["left out, as not site!="] == 1


def test_a_value_that_no_row_has_is_named():
    cautions = read_jobs("site!=Nort").account.cautions
    assert any("Did you mean 'North'" in caution.message for caution in cautions)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("site", "not a condition"),
        ("sight=North", "no column 'sight'"),
        ("site=West", "leaves no rows"),
        ("site>3", "row 0, column 'site': 'North' is not a number"),
        ("duration>1+1", "cannot be compared"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(smp.InputError, match=message):
        read_jobs(where)


def test_leaving_out_a_change_of_state_is_warned_of():
    changes = pd.DataFrame({"start": [0, 1, 2, 5], "state": ["A", "B", "C", "A"]})
    cautions = smp.read_log(changes, where="state!=B").account.cautions
    assert "changes-left-out" in [caution.code for caution in cautions]
