"""Windows, gaps, samples, outages and overlaps; what `check` points out; limits; and the real files."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import codes, up_down_log

import bayes_smp as smp
from bayes_smp.reading import limits


def described(log):
    """Each spell as its state and length, with ( for a start that was not seen and ) for an end."""
    return " ".join(
        f"{'(' * s.cut}{s.state}{s.duration:g}{')' * (s.upper == np.inf)}"
        for s in log.spells.itertuples()
    )


def intervals(text):
    return pd.DataFrame(
        [(row[0], *row[1:].split("-")) for row in text.split()], columns=["state", "start", "end"]
    )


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


def test_inclusive_ends_are_no_gaps():
    frame = pd.DataFrame(
        {"state": list("ABAB"), "start": ["2024-01-01", "2024-01-04", "2024-01-05", "2024-01-09"]}
    )
    log = smp.read_log(
        frame.assign(end=["2024-01-03", "2024-01-04", "2024-01-08", "2024-01-11"]), time_unit="d"
    )
    assert described(log).startswith("A3 B1 A4 ")


def test_overlaps_are_refused_with_examples_unless_priority_settles_them():
    frame = intervals("A0-10 B4-6 A10-12 B12-20")
    with pytest.raises(
        smp.InputError, match=r"row 1 \('B'\) starts 6 h before row 0 \('A'\) ends.*--priority"
    ):
        smp.read_log(frame)
    assert described(smp.read_log(frame, priority="B")) == "A4 B2 A6 B8)"
    assert described(smp.read_log(frame, priority="A")) == "A12 B8)"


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


def test_a_short_window_does_not_bias_the_fit():
    """Most up spells outlast the window, so the completed ones alone average half the truth."""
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


def test_an_unfamiliar_column_of_units_is_not_missed():
    frames = [
        up_down_log(20, seed).assign(Kran=f"K{seed}", time=lambda f: f["duration"].cumsum())
        for seed in range(5)
    ]
    log = smp.read_log(pd.concat(frames)[["Kran", "state", "time"]].sort_values("time"))
    assert (len(log.units), log.account.cautions[0].code) == (5, "unit-guessed")


def test_check_points_out_what_looks_wrong(cli, write):
    frame = pd.concat(
        [up_down_log(40, seed, unit=f"u{seed}") for seed in range(4)], ignore_index=True
    )
    frame.loc[5, "duration"], frame.loc[7, "state"], frame.loc[9, "state"] = 0, "repair", "repiar"
    frame["start"] = (
        frame.groupby("unit")["duration"].cumsum().groupby(frame["unit"]).shift(fill_value=0)
    )
    frame.loc[frame["start"] > 200, "start"] += 900
    found = codes(
        cli("check", write(frame.drop(columns="duration").to_csv(index=False)), "--json").json
    )
    assert {code for code, _ in found} >= {
        "zero-length",
        "similar-names",
        "stuck-spell",
        "fleet-silence",
    }


def test_limits(cli, write, monkeypatch):
    notes = pd.DataFrame({"state": [f"note {n}" for n in range(500)], "duration": 1})
    cli("check", write(notes.to_csv(index=False))).refused("500 different states", "free text")
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    cli("check", write(notes.to_csv(index=False))).refused("limit is 100 rows")
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    cli("check", write(gzip.compress(b"0" * 2**21), "log.gz")).refused("limit of 1 MB")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x1f\x8b\x08 broken", ["damaged"]),
        (b"PK\x03\x04 broken", ["damaged"]),
        (b"PAR1 broken", ["damaged"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), ["log.csv"]),
        ('state,duration\nA,1\n"B,2\nA,3\n', ["row 3", "quotation mark"]),
        ("state,duration\nA,1\nB,2,5\nA,3\n", ["row 3", "more cells"]),
        ("A,2024-01-01\nB,2024-01-02\n", ["not a header"]),
        ('{"state": "A", "duration": 1}\n{"state": \n', ["row 2", "JSON"]),
        ("state,start,end\nA,5,3\n", ["row 2", "before the row's start"]),
    ],
)
def test_damaged_files_are_refused(cli, write, content, words):
    cli("check", write(content)).refused(*words)


def test_check_imports_no_sampler():
    script = "import sys, atexit; atexit.register(lambda: print(sorted({'numba', 'pymc', 'nutpie'} & set(sys.modules))));"
    script += "from bayes_smp.cli.main import main; main(['check', 'police-car'])"
    assert subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.endswith("[]\n")


def test_gpu_faults(cli, shared_data):
    flags = (
        shared_data / "gpu-faults.csv",
        "--up-state",
        "up",
        "--window",
        0,
        348.9798,
        "--ready",
        "up",
        "--json",
    )
    assert cli("check", *flags).json["indices"]["readiness"]["observed"] == pytest.approx(
        0.9599, abs=5e-5
    )
    index = cli("fit", *flags, "--units", 400).json["indices"]["readiness"]
    assert index["observed"] == pytest.approx(0.97685, abs=5e-6)
    assert index["lower"] < 0.977 < index["upper"]


def test_asthma(cli, shared_data):
    content = cli("fit", shared_data / "asthma.csv", "--time-unit", "y", "--json").json
    assert [s["observed_share"] for s in content["states"].values()] == pytest.approx(
        [0.4186, 0.3107, 0.2707], abs=5e-5
    )
    assert sum(s["censored"] for s in content["states"].values()) == 371


@pytest.mark.parametrize(
    "flags", [[], ["--up-state", "running"], ["--state", "stop_cat", "--up-state", "running"]]
)
def test_turbine_alarms_get_a_message_about_overlaps(cli, shared_data, flags):
    cli("fit", shared_data / "turbine-alarms.csv", *flags).refused("overlap", "concurrent alarms")
