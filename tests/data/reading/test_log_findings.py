"""What `check` shows and points out."""

import subprocess
import sys

import pandas as pd
import pytest
from helpers import codes, up_down_log
from small_logs import CHANGES_OF_TWO_UNITS


def test_check_shows_what_was_read(cli, write):
    content = cli("check", write(CHANGES_OF_TWO_UNITS), "--ready", "up", "--json").json
    assert content["indices"]["readiness"] == {"states": ["up"], "observed": pytest.approx(0.95)}
    assert (content["log"]["units"], content["log"]["spells"]) == (2, 5)
    assert content["states"]["up"]["visits"] == 3
    assert "1 merged" in cli("check", write(CHANGES_OF_TWO_UNITS)).out


def test_check_points_out_what_looks_wrong(cli, write):
    frame = pd.concat(
        [up_down_log(40, seed, unit=f"u{seed}") for seed in range(4)], ignore_index=True
    )
    frame.loc[5, "duration"] = 0
    frame.loc[7, "state"] = "repair"
    frame.loc[9, "state"] = "repiar"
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


@pytest.mark.slow
def test_check_imports_no_sampler():
    script = "import sys, atexit; samplers = {'numba', 'pymc', 'nutpie'};"
    script += "atexit.register(lambda: print(sorted(samplers & set(sys.modules))));"
    script += "from bayes_smp.cli.main import main; main(['check', 'police-car'])"
    assert subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.endswith("[]\n")
