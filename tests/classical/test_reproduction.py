"""The published figures beside the recomputed ones, and the reasons for their differences."""

import math
import shutil
from dataclasses import replace

import pytest

from bayes_smp.classical.papers.figures import PublishedFigure, Reason
from bayes_smp.classical.papers.reproduction import PAPERS, reproduction
from bayes_smp.report.blocks import Grid
from bayes_smp.report.classical_blocks import reproduction_blocks
from bayes_smp.study import options


def recomputed(study, table):
    figures = reproduction(study)["studies"][study]["figures"]
    return [figure["recomputed"] for figure in figures if figure["table"] == table]


def unexplained(figures):
    return [figure for figure in figures if not (figure["agrees"] or figure["reason"])]


@pytest.mark.parametrize("study", PAPERS)
def test_every_figure_agrees_or_has_its_reason(cli, study):
    figures = cli("reproduce", study, "--json").json["studies"][study]["figures"]
    assert len(figures) > 15
    assert unexplained(figures) == []


def test_a_figure_agrees_if_it_rounds_to_the_printed_one():
    assert PublishedFigure("table", "item", printed="0.50", value=0.504).agrees
    assert not PublishedFigure("table", "item", printed="0.50", value=0.506).agrees


@pytest.mark.parametrize(
    ("reason", "value", "expected"),
    [
        (Reason("rounding", within=0.02), 0.51, "rounding"),
        (Reason("rounding", within=0.02), 0.53, None),
        (Reason("mistake", within=0.02, corrected=0.9), 0.91, "mistake"),
        (Reason("mistake", within=0.02, corrected=0.9), 0.93, None),
        (Reason("mistake", within=0.02, corrected=0.9), 0.51, None),
        (Reason("mistake", within=0.02, corrected=0.9), math.nan, None),
    ],
)
def test_a_reason_explains_only_values_within_its_bound(reason, value, expected):
    figure = PublishedFigure("table", "item", printed="0.50", value=value, reason=reason)
    assert figure.to_dict()["reason"] == expected


def test_a_reason_cannot_be_unbounded():
    with pytest.raises(ValueError, match="finite bound"):
        Reason("anything", within=math.inf)


@pytest.mark.parametrize("study", PAPERS)
def test_no_reason_excuses_a_wrong_value(study):
    """Each explained figure is put off by 5% and 0.01, and must then show as unexplained."""
    explained = [
        figure for figure in PAPERS[study].figures() if figure.printed and figure.explanation
    ]
    wrong = [
        replace(figure, value=figure.value + 0.05 * abs(figure.value) + 0.01)
        for figure in explained
    ]
    # A value that happens to land on the printed one needs no reason.
    differing = [figure.to_dict() for figure in wrong if not figure.agrees]
    assert differing
    paper = {"source": "", "undetermined": "", "figures": differing}
    blocks = reproduction_blocks({"studies": {study: paper}})
    verdicts = {row[-1] for block in blocks if isinstance(block, Grid) for row in block.rows}
    assert verdicts == {"UNEXPLAINED"}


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


def test_likelihood_rates_give_the_semi_markov_shares():
    mean_error = recomputed("honker", "Markov model with likelihood rates")[-1]
    assert mean_error == pytest.approx(0, abs=1e-9)


def test_the_patrol_curve_starts_at_one_and_ends_at_the_share():
    curve = recomputed("patrol-fleet", "Its formula for P1(t), evaluated")
    assert (curve[0], curve[-1]) == pytest.approx((1, 0.6027), abs=1e-4)


def test_reproduce_computes_from_the_study_files(tmp_path, monkeypatch):
    study = shutil.copytree(options.BUNDLED, tmp_path / "models") / "city-bus.toml"
    study.write_text(study.read_text().replace("stay = 6", "stay = 7"))
    monkeypatch.setattr(PAPERS["city-bus"], "BUNDLED", study.parent)
    figures = reproduction("city-bus")["studies"]["city-bus"]["figures"]
    assert unexplained(figures)
