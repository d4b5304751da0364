"""The two basic layouts."""

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp

CHANGES = """unit,state,time
b,up,2024-01-01 00:00
a,down,2024-01-01 05:00
a,up,2024-01-01 00:00
a,up,2024-01-01 02:00
b,down,2024-01-01 10:00
a,up,2024-01-01 06:00
"""


def test_changes_merge_sort_and_censor(write):
    log = smp.read_log(write(CHANGES))
    spells = log.spells
    assert spells["state"].tolist() == ["up", "down", "up", "up", "down"]
    assert spells["duration"].tolist() == [5, 1, 4, 10, 0]
    assert spells["upper"].tolist() == [6, 2, np.inf, 11, np.inf]
    assert spells["lower"].tolist() == [4, 0, 4, 9, 0]
    assert spells["cut"].tolist() == [True, False, False, True, False]
    assert log.transitions().loc["up", "down"] == 2
    assert log.account.rows == {"read": 6, "merged": 1}


def test_first_spells_can_be_declared_whole(write):
    assert not smp.read_log(write(CHANGES), first_spell="whole").spells["cut"].any()


def test_durations_merge_within_a_unit_only():
    frame = pd.DataFrame(
        {"unit": [1, 2, 1, 1, 2], "state": list("AABBB"), "duration": [1.5, 2, 3, 4, 5]}
    )
    log = smp.read_log(frame)
    assert log.spells["duration"].tolist() == [1.5, 7, 2, 5]
    assert log.transitions().to_numpy().tolist() == [[0, 2], [0, 0]]


def test_rounding_is_found_in_any_unit():
    hours = np.arange(1, 41) * 0.01 + 1
    for scale, unit in ((1, "h"), (3600, "s")):
        log = smp.read_log(
            pd.DataFrame({"state": ["A", "B"] * 20, "duration": hours * scale}), time_unit=unit
        )
        assert log.account.resolution_seconds == pytest.approx(36)


def test_rows_at_one_time_follow_the_direction_of_the_file():
    frame = pd.DataFrame({"state": list("ABCAB"), "time": [0, 4, 4, 9, 12]})
    assert smp.read_log(frame).spells["state"].tolist() == list("ABCAB")
    assert smp.read_log(frame[::-1]).spells["state"].tolist() == list("ABCAB")
    with pytest.raises(smp.InputError, match="same time"):
        smp.read_log(frame.iloc[[3, 1, 4, 0, 2]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("unit,time\na,1\n", ["--state", "'unit', 'time'"]),
        ("unit,state\na,up\n", ["--start", "--duration"]),
        (
            "state,time\nup,2024-01-01\ndown,soon\nup,2024-01-03\n",
            ["log.csv, row 3", "'soon'", "2024-03-01"],
        ),
        ("state,duration\nup,1\ndown,-2\n", ["log.csv, row 3", "negative"]),
        ("state,duration\nup,1\ndown,inf\n", ["row 3", "not a duration"]),
        ("state,duration\nup,1\n,2\nup,3\n", ["row 3", "empty cell"]),
        ("state,duration\nup,0\ndown,0\n", ["no time"]),
        ("state,duration\n", ["empty"]),
        ("", ["empty"]),
    ],
)
def test_bad_logs_are_refused(cli, write, content, words):
    cli("fit", write(content)).refused(*words)


def test_unknown_names_get_suggestions(cli, write):
    cli("check", write(CHANGES), "--state", "stat").refused("Did you mean 'state'")
    cli("fit", write(CHANGES), "--ready", "upp").refused("readiness", "Did you mean 'up'")
    cli("fit", "police-cars").refused("Did you mean 'police-car'")
    with pytest.raises(smp.InputError, match="Did you mean 'duration'"):
        smp.read_log(write(CHANGES), durration="x")


def test_check_shows_what_was_read(cli, write):
    content = cli("check", write(CHANGES), "--ready", "up", "--json").json
    assert content["indices"]["readiness"] == {"states": ["up"], "observed": pytest.approx(0.95)}
    assert (content["log"]["units"], content["log"]["spells"]) == (2, 5)
    assert content["states"]["up"]["visits"] == 3
    assert "1 merged" in cli("check", write(CHANGES)).out


def test_escalator_shares(shared_data):
    table = smp.read_log(shared_data / "escalators.csv", unit="escalator").summary()
    table = table.loc[["ON", "BROKEN", "REHAB", "OFF", "INSPECTION"]]
    assert table["visits"].tolist() == [36705, 25706, 91, 1920, 10385]
    assert table["observed_share"].tolist() == pytest.approx(
        [0.92901, 0.02904, 0.02036, 0.01307, 0.00851], abs=5e-6
    )
