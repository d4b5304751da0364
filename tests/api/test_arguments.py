"""Keywords are visible to tools, and an argument of the wrong type is bad input."""

import inspect
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from public_interface import FUNCTIONS, MEMBERS, named, sample

import bayes_smp as smp
from bayes_smp.study.settings import SETTINGS

CLASSICAL = [f"classical.{name}" for name in smp.classical.__all__]
CALLABLES = [name for name in [*FUNCTIONS, *CLASSICAL, *MEMBERS] if inspect.isfunction(named(name))]
SOUND = {
    "data": "honker",
    "source": "police-car",
    "times": [1],
    "quantiles": [0.5],
    "to": "S9",
    "state": "S9",
    "values": [1],
    "size": 5,
    "need": 5,
    "date": "2025-01-01",
    "ready": 1,
    "path": "out",
    "folder": "out",
    "model": type("Model", (), {})(),
    "trace": None,
    "index": "K_r",
}


def bound(name):
    owner, _, method = name.partition(".")
    if owner == "Result":
        return getattr(sample("result"), method)
    if owner == "FleetCounts":
        return getattr(sample("result").fleet_counts(5), method)
    return named(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLABLES)
def test_a_wrong_type_is_bad_input(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = bound(name)
    parameters = dict(inspect.signature(function).parameters)
    parameters.pop("self", None)
    parameters.pop("options", None)
    required = {key: SOUND[key] for key, p in parameters.items() if p.default is p.empty}
    if name == "fit_batch":
        required["data"] = ["honker"]
    for key in parameters:
        # The message must be about this argument, under its own name or its name in a study.
        with pytest.raises(smp.InputError, match=f"{key}|<object object"):
            function(**{**required, key: object()})


@pytest.mark.slow
def test_what_behaves_as_the_right_type_is_accepted():
    result = sample("result")
    plain = result.sweep("S9", [1.0, 2.0])
    for values in (np.array([1.0, 2.0]), pd.Series([1.0, 2.0]), (1, 2), iter([1.0, 2.0])):
        assert result.sweep("S9", values).to_numpy() == pytest.approx(plain.to_numpy())
    assert result.fleet_counts(np.int64(5)).size == result.fleet_counts("5").size == 5
    assert result.first_passage("S8,S9").equals(result.first_passage(("S8", "S9")))
    assert result.availability([timedelta(days=1)]).equals(result.availability("1 d"))


def test_help_shows_the_keywords():
    assert set(SETTINGS) <= set(inspect.signature(smp.fit).parameters)
    assert SETTINGS["up_state"].description in smp.read_log.__doc__
    assert "chains" not in inspect.signature(smp.read_log).parameters


@pytest.mark.slow
def test_mypy_reports_a_misspelled_keyword(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import bayes_smp as smp\n"
        "smp.fit('honker', chains=2).with_options(level=0.9)\n"
        "smp.fit('honker', chians=2).with_options(levle=0.9)\n"
        "smp.classical.shares('honker', shet='a')\n"
    )
    command = [sys.executable, "-m", "mypy", str(script)]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert "script.py:2" not in output
    for keyword in ("chians", "levle", "shet"):
        assert f'Unexpected keyword argument "{keyword}"' in output
