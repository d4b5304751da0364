"""Windows, gaps and overlaps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_logs import described, intervals

import bayes_smp as smp


def test_a_window_cuts_both_ends():
    log = smp.read_log(intervals("A0-10 B10-12 A12-30 B30-31"), window=(4, 20))
    assert described(log) == "(A6 B2 A8)"
    assert log.account.rows == {"read": 4, "outside the window": 1, "cut by the window": 2}
    assert log.account.seconds == {"outside the window": 15 * 3600}


def test_a_gap_invents_no_transition():
    log = smp.read_log(intervals("A0-10 B10-12 A20-30 B30-31 A31-33"))
    assert described(log) == "A10 B2) (A10 B1 A2)"
    assert log.transitions().loc["B", "A"] == 1
    assert log.account.seconds == {"unobserved": 8 * 3600}


def test_states_are_renamed_merged_and_unobserved():
    log = smp.read_log(
        intervals("A0-10 B10-12 C12-15 ?15-20 A20-30"), rename={"b": "D", "C": "D"}, unobserved="?"
    )
    assert (described(log), log.states) == ("A10 D5) (A10)", ("A", "D"))


def test_overlaps_are_refused_with_examples_unless_priority_settles_them():
    frame = intervals("A0-10 B4-6 A10-12 B12-20")
    with pytest.raises(
        smp.InputError, match=r"row 1 \('B'\) starts 6 h before row 0 \('A'\) ends.*priority="
    ):
        smp.read_log(frame)
    assert described(smp.read_log(frame, priority="B")) == "A4 B2 A6 B8)"
    assert described(smp.read_log(frame, priority="A")) == "A12 B8)"


@pytest.mark.slow
def test_a_short_window_does_not_bias_the_fit():
    """Most up stays outlast the window, so the completed ones alone average half the truth."""
    rng = np.random.default_rng(0)
    ends = rng.gamma(4, np.tile([10, 1], 40) / 4, (400, 80)).cumsum(axis=1)
    frame = pd.DataFrame(
        {
            "unit": np.repeat(range(400), 40),
            "start": ends[:, ::2].ravel(),
            "end": ends[:, 1::2].ravel(),
        }
    )
    mean = (
        smp.fit(frame, up_state="up", window=(200, 210), level=0.99)
        .summary()
        .loc["mean_sojourn", "up"]
    )
    assert 8.5 < mean["lower"] < 10 < mean["upper"] < 12


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.sampled_from("ab"), st.sampled_from("XYZ"), st.integers(0, 90), st.integers(0, 25)
        ),
        min_size=1,
        max_size=25,
    )
)
def test_overlapping_outages_in_a_window_match_a_painted_calendar(rows):
    frame = pd.DataFrame(
        [(u, s, start, start + length) for u, s, start, length in rows],
        columns=["unit", "state", "start", "end"],
    )
    priority = [state for state in "XYZ" if state in set(frame["state"])]
    calendar = np.full((3, 120), "up")
    for state in priority[::-1]:
        for row in frame[frame["state"] == state].itertuples():
            calendar["ab".index(row.unit), row.start : row.end] = state
    time = smp.read_log(
        frame, up_state="up", units=3, window=(10, 100), priority=priority
    ).summary()["time"]
    assert time[time > 0].to_dict() == pytest.approx(
        dict(zip(*np.unique(calendar[:, 10:100], return_counts=True), strict=True))
    )
