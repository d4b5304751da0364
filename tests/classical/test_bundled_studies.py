"""The bundled studies, through the command."""

import re

import pytest
from helpers import codes

import bayes_smp as smp
from bayes_smp.classical.papers.reproduction import PAPERS
from bayes_smp.study.options import BUNDLED, read_study


@pytest.mark.slow
def test_honker_has_a_posterior_and_a_what_if(cli):
    content = cli("fit", "honker", "--json", "--out", "out").json
    assert content["indices"]["K_r"]["lower"] < 0.9073 < content["indices"]["K_r"]["upper"]
    assert ("assumed-spread", None) in codes(content)
    halved = cli("what-if", "out", "--scale-time", "S9=0.5", "--json").json["indices"]["K_r"]
    assert halved["median"] == pytest.approx(0.949, abs=0.002)
    assert halved["difference"]["lower"] < 0.04146 < halved["difference"]["upper"]


def test_a_study_without_counts_gives_point_values_and_says_why(cli):
    content = cli("fit", "city-bus", "--json", "--out", "out").json
    assert content["states"]["S2"]["share"] == {
        "mean": pytest.approx(0.726276),
        "median": pytest.approx(0.726276),
        "lower": None,
        "upper": None,
        "ess": None,
        "r_hat": None,
    }
    assert ("no-counts", None) in codes(content)
    assert smp.load("out").to_dict() == content


# Shares from the papers, recomputed. Honker's is its index K_r.
PUBLISHED_SHARES = {
    "honker": {"K_r": 0.907334},
    "city-bus": {"S1": 0.27352245, "S4": 0.00017408},
    "patrol-fleet": {"S1": 0.60266, "S2": 0.34195},
    "bus-service": {"S1": 0.897924, "S3": 0.057578},
}


def share_in(content, command, study):
    """Return the share that a command's own answer implies for the expected states or index."""
    expected = PUBLISHED_SHARES[study]
    (index,) = [name for name in expected if name.startswith("K_")] or [None]
    states = read_study(BUNDLED / "honker.toml").indices[index].states if index else expected
    if command == "check":
        return sum(content["states"][name]["observed_share"] for name in states)
    if command == "classical":
        return sum(row["semi_markov"] for row in content["shares"] if row["state"] in states)
    if command == "forecast":  # By renewal, a share is the mean stay over the time between entries.
        between_entries = {row["state"]: row["median"] for row in content["recurrence"]}
        stays = smp.fit(study).summary().loc["mean_sojourn", "median"]
        return sum(stays[name] / between_entries[name] for name in states)
    return sum(content["states"][name]["share"]["median"] for name in states)


@pytest.mark.parametrize(
    "study",
    [pytest.param("honker", marks=pytest.mark.slow), "city-bus", "patrol-fleet", "bus-service"],
)
@pytest.mark.parametrize("command", ["check", "fit", "forecast", "what-if", "classical"])
def test_every_command_gives_each_study_its_published_shares(cli, command, study):
    expected = PUBLISHED_SHARES[study]
    content = cli(command, study, "--json").json
    if command == "check" and study != "honker":  # Without counts, nothing was observed.
        assert list(content["states"]) == list(read_study(BUNDLED / f"{study}.toml").states)
    else:
        # Honker has counts, so its median under the prior is near its point value, not at it.
        tolerance = 0.02 if study == "honker" else 1e-4
        assert share_in(content, command, study) == pytest.approx(
            sum(expected.values()), abs=tolerance
        )
    run = cli(command, study, "--details")
    assert run.status == 0
    for state in read_study(BUNDLED / f"{study}.toml").states:
        assert state in run.out
    assert not re.search(r"\b(nan|None|inf)\b", run.out)


@pytest.mark.slow
def test_studies_are_listed_and_copied_without_overwriting(cli):
    assert set(cli("studies", "--json").json["studies"]) == {*PAPERS, "bus-depot"}
    assert cli("studies", "police-car", "--out", "mine").status == 0
    assert cli("check", "mine/police-car.toml", "--json").json["states"]["VI"]["visits"] == 12
    cli("studies", "police-car", "--out", "mine").refused("exists already")


@pytest.mark.slow
def test_the_log_seconds_index_is_the_papers_and_is_labelled(cli):
    run = cli("fit", "police-car", "--log-seconds", "--json")
    assert run.json["log_seconds"]["indices"]["readiness"]["median"] == pytest.approx(
        0.918, abs=0.005
    )
    assert run.json["indices"]["readiness"]["median"] < 0.87
    assert "not a share of time" in run.err
