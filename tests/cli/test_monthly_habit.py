"""A new export beside the old ones, and one command."""

import json
from pathlib import Path

import pandas as pd
import pytest

import bayes_smp as smp
from bayes_smp.study.options import BUNDLED

pytestmark = pytest.mark.slow
STUDY = """
period = "month"
[log]
file = "exports/*.csv"
unit = "bus"
state = "cause"
up_state = "Up"
units = 24
window = ["2025-01-01", "end"]
[indices]
availability = ["Up"]
[targets]
availability = 0.93
[model]
components = 1
pooling = "pooled"
[sampling]
draws = 100
"""


def export(first, last):
    """Write the simulated outages between two dates, as they stood at the last."""
    table = pd.read_csv(BUNDLED / "bus-depot.csv", parse_dates=["start", "end"])
    table = table[(table["start"] < last) & ~(table["end"] < first)]
    table["end"] = table["end"].where(table["end"] < last)
    Path("exports").mkdir(exist_ok=True)
    table.to_csv(f"exports/until {last}.csv", index=False)
    return table


def test_the_new_report_scores_last_times_forecast_and_keeps_its_result(cli, write):
    study = write(STUDY, "depot.toml")
    cli("fit", study).refused("no file matches")
    first = export("2025-01-01", "2025-12-01")
    assert first["end"].isna().any()
    november = cli("fit", study, "--no-report", "--json").json
    assert november["next_period"]["period"] == "2025-12"
    kept = Path("depot-results/posterior.nc").read_bytes()

    export("2025-11-20", "2026-01-01")
    run = cli("fit", study)
    december = json.loads(Path("depot-results/summary.json").read_text())
    whole = smp.check(
        export("2025-01-01", "2026-01-01"),
        unit="bus",
        state="cause",
        up_state="Up",
        units=24,
        window=("2025-01-01", "end"),
    )
    assert december["log"]["spells"] == whole.to_dict()["log"]["spells"]
    assert december["states"]["Up"]["time"] == pytest.approx(
        whole.to_dict()["states"]["Up"]["time"]
    )

    (scored,) = december["earlier_forecasts"]
    assert scored["median"] == november["next_period"]["median"]
    assert scored["achieved"] == pytest.approx(december["last_period"]["achieved"])
    assert "Last time" in run.out
    assert "Last time" in Path("depot-results/report.html").read_text(encoding="utf-8")
    (earlier,) = Path("depot-results/earlier").iterdir()
    assert (earlier / "posterior.nc").read_bytes() == kept

    # The same log again replaces its result, and still knows the earlier forecast.
    again = cli("fit", study, "--no-report", "--json", "--exclude", "Service").json
    assert len(list(Path("depot-results/earlier").iterdir())) == 1
    assert [each["same_index"] for each in again["earlier_forecasts"]] == [False]


def test_a_backtest_joins_the_report_and_the_new_tables_are_exported(cli, write):
    study = write(STUDY, "depot.toml")
    export("2025-01-01", "2025-07-01")
    assert cli("fit", study, "--no-report").status == 0
    checked = cli("backtest", study, "--every", "40 d", "--out", "depot-results", "--json").json
    assert cli("report", "depot-results", "--tables", "tables.xlsx").status == 0
    page = Path("depot-results/report.html").read_text(encoding="utf-8")
    assert "How past forecasts did" in page
    assert checked["dates"][0]["date"] in page
    sheets = pd.read_excel("tables.xlsx", sheet_name=None)
    assert sheets.keys() >= {
        "failure_figures",
        "periods",
        "next_period",
        "unit_records",
        "down_now",
    }
    june = sheets["periods"].set_index("period").loc["2025-06", "observed"]
    assert sheets["down_time"]["loss"].sum() == pytest.approx(1 - june)
