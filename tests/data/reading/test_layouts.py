"""Each layout's rows become the right stays."""

import numpy as np
import pandas as pd
import pytest
from helpers import up_down_log
from hypothesis import given
from hypothesis import strategies as st
from small_logs import CHANGES_OF_TWO_UNITS, described

import bayes_smp as smp


def test_changes_merge_sort_and_censor(write):
    log = smp.read_log(write(CHANGES_OF_TWO_UNITS))
    spells = log.spells
    assert spells["state"].tolist() == ["up", "down", "up", "up", "down"]
    assert spells["duration"].tolist() == [5, 1, 4, 10, 0]
    assert spells["upper"].tolist() == [6, 2, np.inf, 11, np.inf]
    assert spells["lower"].tolist() == [4, 0, 4, 9, 0]
    assert spells["cut"].tolist() == [True, False, False, True, False]
    assert log.transitions().loc["up", "down"] == 2
    assert log.account.rows == {"read": 6, "merged": 1}


def test_first_spells_can_be_declared_whole(write):
    assert not smp.read_log(write(CHANGES_OF_TWO_UNITS), first_spell="whole").spells["cut"].any()


def test_durations_merge_within_a_unit_only():
    frame = pd.DataFrame(
        {"unit": [1, 2, 1, 1, 2], "state": list("AABBB"), "duration": [1.5, 2, 3, 4, 5]}
    )
    log = smp.read_log(frame)
    assert log.spells["duration"].tolist() == [1.5, 7, 2, 5]
    assert log.transitions().to_numpy().tolist() == [[0, 2], [0, 0]]


def test_rows_at_one_time_follow_the_direction_of_the_file():
    frame = pd.DataFrame({"state": list("ABCAB"), "time": [0, 4, 4, 9, 12]})
    assert smp.read_log(frame).spells["state"].tolist() == list("ABCAB")
    assert smp.read_log(frame[::-1]).spells["state"].tolist() == list("ABCAB")
    with pytest.raises(smp.InputError, match="same time"):
        smp.read_log(frame.iloc[[3, 1, 4, 0, 2]], start="time")


def test_inclusive_ends_are_no_gaps():
    frame = pd.DataFrame(
        {"state": list("ABAB"), "start": ["2024-01-01", "2024-01-04", "2024-01-05", "2024-01-09"]}
    )
    log = smp.read_log(
        frame.assign(end=["2024-01-03", "2024-01-04", "2024-01-08", "2024-01-11"]), time_unit="d"
    )
    assert described(log).startswith("A3 B1 A4 ")


def test_outages_with_open_ends_and_a_roster(write):
    path = write("server,start,end\na,10,12\na,30,30\nb,40,\n")
    log = smp.read_log(
        path, up_state="u", window=(0, 50), roster=write("server\nb\nA\nspare one\n", "roster.txt")
    )
    assert log.units == ("a", "b", "spare one")
    assert described(log) == "(u10 down2 u18 down0 u20) (u40 down10) (u50)"
    assert {c.code for c in smp.read_log(path, up_state="u").account.cautions} >= {
        "no-window",
        "no-roster",
    }
    with pytest.raises(smp.InputError, match="roster lacks 'b'"):
        smp.read_log(path, up_state="u", roster=write("a\n", "roster.txt"))
    with pytest.raises(smp.InputError, match="2 units are named"):
        smp.read_log(path, up_state="u", units=1)


def test_samples_are_known_to_their_step_and_silences_are_unobserved():
    frame = pd.DataFrame(
        {"state": list("AAAABBBAAAAAAABBBB"), "time": [*range(0, 50, 5), *range(200, 240, 5)]}
    )
    log = smp.read_log(frame, max_gap=5)
    assert described(log) == "(A20 B15 A15) (A20 B15)"
    assert log.spells.loc[1, ["lower", "upper"]].tolist() == [10, 20]
    assert log.account.layout == "samples"
    assert "long-silence" in [caution.code for caution in smp.read_log(frame).account.cautions]


@pytest.mark.slow
def test_unevenly_timed_samples_fit():
    rng = np.random.default_rng(0)
    truth = up_down_log(300)
    at = np.arange(0, truth["duration"].sum() - 1, 0.5)
    at = at + rng.uniform(0, 0.04, at.size)
    frame = pd.DataFrame(
        {
            "time": at,
            "state": truth["state"].to_numpy()[np.searchsorted(truth["duration"].cumsum(), at)],
        }
    )
    share = smp.fit(frame).summary().loc["share", "up"]
    assert share["median"] == pytest.approx(
        smp.read_log(truth).summary().loc["up", "observed_share"], abs=0.004
    )


changes = st.lists(
    st.tuples(st.sampled_from("abc"), st.sampled_from("XYZ"), st.integers(0, 500)),
    min_size=3,
    max_size=40,
    unique_by=lambda row: row[2],
)


@pytest.mark.slow
@given(changes, st.randoms(use_true_random=False))
def test_time_is_conserved_and_row_order_and_unit_change_nothing(rows, random):
    frame = pd.DataFrame(rows, columns=["unit", "state", "start"])
    spells = smp.read_log(frame, layout="changes").spells.drop(columns="row")
    assert spells["duration"].sum() == pytest.approx(
        (frame["start"].max() - frame.groupby("unit")["start"].min()).sum()
    )
    shuffled = frame.iloc[random.sample(range(len(frame)), len(frame))]
    other = smp.read_log(
        shuffled.assign(start=shuffled["start"] * 60), input_unit="min", layout="changes"
    )
    pd.testing.assert_frame_equal(other.spells.drop(columns="row"), spells)
