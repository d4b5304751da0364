"""The bundled studies, through the command."""

import re

import pytest
from helpers import codes

import bayes_smp as smp
from bayes_smp.published.papers import PAPERS
from bayes_smp.studies.loading import BUNDLED, read_study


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


@pytest.mark.parametrize(
    "study",
    [pytest.param("honker", marks=pytest.mark.slow), "city-bus", "patrol-fleet", "bus-service"],
)
@pytest.mark.parametrize("command", ["check", "fit", "forecast", "what-if", "classical"])
def test_every_command_takes_every_study(cli, command, study):
    assert cli(command, study, "--json").json["format"] == 1
    run = cli(command, study)
    assert run.status == 0
    for state in read_study(BUNDLED / f"{study}.toml").states:
        assert state in run.out
    assert not re.search(r"\b(nan|None|inf)\b", run.out)


@pytest.mark.slow
def test_studies_are_listed_and_copied_without_overwriting(cli):
    assert set(cli("studies", "--json").json["studies"]) == set(PAPERS)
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
