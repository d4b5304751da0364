"""Which warnings people are shown, and in what order."""

import pytest
from conftest import ROOT

from bayes_smp.report.warning_groups import grouped


def content_with(*warnings):
    shares = {"Up": 0.7, "Repair": 0.2, "Check": 0.09, "Wash": 0.01}
    return {
        "states": {name: {"observed_share": share} for name, share in shares.items()},
        "warnings": [{"state": None, "message": each["code"], **each} for each in warnings],
    }


def test_warnings_are_ranked_by_how_far_they_could_move_a_share():
    content = content_with(
        {"code": "discrete-law", "state": "Repair"},
        {"code": "few-visits", "state": "Wash"},
        {"code": "extrapolation", "state": "Repair"},
        {"code": "fleet-silence", "effect": 0.08},
        {"code": "no-window", "likely": True},
    )
    expected = ["no-window", "extrapolation", "fleet-silence", "few-visits", "discrete-law"]
    assert [group.code for group in grouped(content)] == expected


def test_warnings_of_one_kind_are_merged_under_the_weightiest():
    states = ["Wash", "Repair", "Check"]
    alike = [{"code": "few-visits", "state": name, "message": f"{name}."} for name in states]
    (group,) = grouped(content_with(*alike))
    assert group.line == "Repair. The same kind of warning holds for 'Check', 'Wash'."


@pytest.mark.slow
def test_states_that_hardly_matter_get_one_line_and_the_json_keeps_all(cli):
    file = ROOT / "tests" / "fixtures" / "cases" / "rare-codes.csv"
    run = cli("fit", file, "--ready", "Run", "--json", "--no-report", "--details")
    rare = [name for name, state in run.json["states"].items() if state["observed_share"] < 1e-5]
    assert len(rare) == 10
    assert {warning["state"] for warning in run.json["warnings"]} >= set(rare)
    lines = [line for line in run.err.splitlines() if line.startswith("Warning")]
    assert sum(any(repr(name) in line for name in rare) for line in lines) == 1
