"""The five published systems."""

import shutil

import pytest
from helpers import codes

import bayes_smp as smp
from bayes_smp.published.figures import Figure, Reason
from bayes_smp.published.papers import PAPERS, reproduction
from bayes_smp.studies import loading


def recomputed(study, table):
    return [
        f["recomputed"]
        for f in reproduction(study)["studies"][study]["figures"]
        if f["table"] == table
    ]


@pytest.mark.parametrize("study", PAPERS)
def test_every_figure_agrees_or_has_its_reason(cli, study):
    figures = cli("reproduce", study, "--json").json["studies"][study]["figures"]
    assert len(figures) > 15
    assert [f for f in figures if not (f["agrees"] or f["reason"])] == []


def test_a_difference_beyond_its_reason_stays_unexplained():
    assert Figure("t", "i", "0.50", 0.504).to_dict()["agrees"]
    assert (
        Figure("t", "i", "0.50", 0.51, Reason("rounding", 0.02)).to_dict()["reason"] == "rounding"
    )
    assert Figure("t", "i", "0.50", 0.53, Reason("rounding", 0.02)).to_dict()["reason"] is None


@pytest.mark.parametrize(
    ("study", "table", "expected", "within"),
    [
        (
            "police-car",
            "Π as a share of real time",
            [0.0036, 0.439, 0.053, 0.028, 0.012, 0.381, 0.0005, 0.083, 0.860],
            1e-3,
        ),
        ("police-car", "Markov test, corrected", [38, 0], 1e-9),
        ("honker", "Table 7", [0.907334, 0.909947, 0.911342], 1e-6),
        ("patrol-fleet", "Table 5", [0.60266, 0.34195, 0.05540, 0.9446], 1e-5),
        ("bus-service", "Table 2: variant A", [0.897924, 0.023283, 0.057578, 0.021215], 1e-6),
        ("bus-service", "Table 2: variant B", [0.943706, 0.017088, 0.023013, 0.016193], 1e-6),
        (
            "bus-service",
            "Variant A at t = 1, from S1",
            [0.924583, 0.021816, 0.033791, 0.019811],
            1e-5,
        ),
        (
            "bus-service",
            "Variant B at t = 1, from S1",
            [0.947227, 0.016567, 0.020547, 0.015659],
            1e-5,
        ),
    ],
)
def test_corrected_values(study, table, expected, within):
    assert recomputed(study, table) == pytest.approx(expected, abs=within)


def test_likelihood_rates_and_the_patrol_curve():
    assert recomputed("honker", "Markov model with likelihood rates")[-1] == pytest.approx(
        0, abs=1e-9
    )
    curve = recomputed("patrol-fleet", "Its formula for P1(t), evaluated")
    assert (curve[0], curve[-1]) == pytest.approx((1, 0.6027), abs=1e-4)


def test_reproduce_computes_from_the_study_files(tmp_path, monkeypatch):
    study = shutil.copytree(loading.BUNDLED, tmp_path / "models") / "city-bus.toml"
    study.write_text(study.read_text().replace("stay = 6", "stay = 7"))
    monkeypatch.setattr(PAPERS["city-bus"], "BUNDLED", study.parent)
    figures = reproduction("city-bus")["studies"]["city-bus"]["figures"]
    assert any(not (f["agrees"] or f["reason"]) for f in figures)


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


@pytest.mark.parametrize("study", ["honker", "city-bus", "patrol-fleet", "bus-service"])
@pytest.mark.parametrize("command", ["check", "fit", "forecast", "what-if", "classical"])
def test_every_command_takes_every_study(cli, command, study):
    assert cli(command, study, "--json").json["format"] == 1
    assert "S1" in cli(command, study).out


def test_studies_are_listed_and_copied_without_overwriting(cli):
    assert set(cli("studies", "--json").json["studies"]) == set(PAPERS)
    assert cli("studies", "police-car", "--out", "mine").status == 0
    assert cli("check", "mine/police-car.toml", "--json").json["states"]["VI"]["visits"] == 12
    cli("studies", "police-car", "--out", "mine").refused("exists already")


def test_the_log_seconds_index_is_the_papers_and_is_labelled(cli):
    run = cli("fit", "police-car", "--log-seconds", "--json")
    assert run.json["log_seconds"]["indices"]["readiness"]["median"] == pytest.approx(
        0.918, abs=0.005
    )
    assert run.json["indices"]["readiness"]["median"] < 0.87
    assert "not a share of time" in run.err
