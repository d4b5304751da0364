"""Logs that are simulated from a model."""

import io

import pandas as pd
import pytest

import bayes_smp as smp


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--spells", 4000], ["--units", 40, "--time", "20 d"]])
def test_simulated_logs_read_back(cli, flags):
    log = pd.read_csv(
        io.StringIO(cli("simulate", "bus-service", "--seed", 1, "--time-unit", "min", *flags).out)
    )
    content = smp.fit(log, level=0.99).to_dict()
    assert content["simulated"]
    assert (
        content["states"]["S3"]["share"]["lower"]
        < 0.057578
        < content["states"]["S3"]["share"]["upper"]
    )
    assert content["states"]["S3"]["mean_sojourn"]["median"] == pytest.approx(1 / 0.8125, rel=0.15)


def test_a_name_that_looks_like_a_formula_is_written_as_text(cli, write):
    study = write(
        "[states.Up]\nrates = { '=2+2' = 1 }\n[states.'=2+2']\nrates = { Up = 1 }", "a.toml"
    )
    log = pd.read_csv(io.StringIO(cli("simulate", study, "--spells", 10).out))
    assert set(log["state"]) == {"Up", "'=2+2"}
