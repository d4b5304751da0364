"""Bad or ambiguous input is refused with its place, cause and cure."""

import gzip

import pandas as pd
import pytest
from small_logs import CHANGES_OF_TWO_UNITS

import bayes_smp as smp
from bayes_smp.data.reading import limits


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("unit,time\na,1\n", ["What is a row?", "--layout lives"]),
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
    cli("check", write(CHANGES_OF_TWO_UNITS), "--state", "stat").refused("Did you mean 'state'")
    cli("fit", write(CHANGES_OF_TWO_UNITS), "--ready", "upp").refused(
        "readiness", "Did you mean 'up'"
    )
    cli("fit", "police-cars").refused("Did you mean 'police-car'")
    with pytest.raises(smp.InputError, match="Did you mean 'duration'"):
        smp.read_log(write(CHANGES_OF_TWO_UNITS), durration="x")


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
        ("A,2024-01-01\nB,2024-01-02\n", ["What is a row?", "column 1"]),
        ('{"state": "A", "duration": 1}\n{"state": \n', ["row 2", "JSON"]),
        ("state,start,end\nA,5,3\n", ["row 2", "before the row's start"]),
    ],
)
def test_damaged_files_are_refused(cli, write, content, words):
    cli("check", write(content)).refused(*words)


@pytest.mark.parametrize(
    ("content", "words", "cure"),
    [
        (
            "state,time\nA,01/02/2024\nB,03/02/2024\nA,05/02/2024\n",
            ["row 2", "--date-order dmy"],
            ["--date-order", "dmy"],
        ),
        ('state,duration\nA,"1,250"\nB,"2,500"\n', ["row 2", "--decimal"], ["--decimal", "comma"]),
        (
            "state,time\nA,2024-01-01 10:00Z\nB,2024-01-01 12:00\n",
            ["row 3", "--timezone"],
            ["--timezone", "UTC"],
        ),
        (
            "unit,state,duration\na,A,1\n,B,2\n,A,3\n",
            ["row 3", "--fill-down"],
            ["--fill-down", "unit"],
        ),
    ],
)
def test_an_ambiguity_names_its_flag(cli, write, content, words, cure):
    cli("check", write(content)).refused(*words)
    assert cli("check", write(content), *cure).status == 0
