"""The report in a browser, the plots, and the tables that leave the package."""

import json
import re
from itertools import cycle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from browser import look
from matplotlib.figure import Figure

import bayes_smp as smp

DESKTOP, PHONE = 1200, 360
NAMES = ["<script>alert(1)</script>", "$5 to $6_^", "a/b\\c", "=1+1", "修理中", 'ремонт & "x"']
QUICK = {"components": 1, "family": "gamma", "draws": 250}


def wandering_log(names, spells=600):
    """A simulated path that mostly goes round the states."""
    rng = np.random.default_rng(0)
    path = rng.choice([1, 2, 3], spells, p=[0.7, 0.2, 0.1]).cumsum() % len(names)
    return pd.DataFrame(
        {"state": np.array(names)[path], "duration": rng.gamma(2, 1.5 ** (path % 9))}
    )


@pytest.fixture(scope="module")
def hostile():
    return smp.fit(
        wandering_log(NAMES), indices={"<b>up</b>": NAMES[:2]}, title="<img src=x> $a$", **QUICK
    )


def assert_tidy(folder):
    assert (folder / "report.html").stat().st_size < 5_000_000
    for width in (DESKTOP, PHONE):
        page = look(folder, width)
        assert (page["clipped"], page["overlapping"], page["overflow"]) == ([], [], 0)
        assert not re.search(r"\b(nan|None|inf)\b(?! of the checks)", page["text"])
    assert page["loaded"] == []
    assert all(link.startswith(("#", "data:")) for link in page["links"])
    return page


def assert_shown(text, values):
    """The last figures in the text are these shares, rounded."""
    for shown, value in zip(
        re.findall(r"[\d.]+", text.replace("95% interval", "")), values, strict=True
    ):
        assert float(shown) == pytest.approx(
            100 * value, abs=0.501 * 10.0 ** -len(shown.partition(".")[2])
        )


def test_the_page_shows_the_numbers_of_the_summary(police_car, tmp_path):
    page = assert_tidy(police_car.save(tmp_path))
    summary, keys = (
        json.loads((tmp_path / "summary.json").read_text()),
        ("median", "lower", "upper"),
    )
    assert_shown(page["headlines"][0], [summary["indices"]["readiness"][key] for key in keys])
    for row, (name, state) in zip(page["rows"], summary["states"].items(), strict=False):
        assert row[0] == name
        assert_shown(
            " ".join(row[2:]), [*(state["share"][key] for key in keys), state["observed_share"]]
        )
    assert len(page["rows"]) == 2 * len(summary["states"])
    for words in (
        "simulated",
        "small sample",
        *(warning["message"] for warning in summary["warnings"]),
    ):
        assert words in page["text"]


@pytest.mark.parametrize("study", ["honker", "city-bus", "patrol-fleet", "bus-service"])
def test_studies_without_a_log_have_a_page(study, tmp_path):
    result = smp.fit(study)
    page = assert_tidy(result.save(tmp_path))
    assert len(page["headlines"]) == len(result.to_dict()["indices"])


def test_thirty_states_with_long_names_stay_legible(tmp_path):
    words = cycle(
        ["Waiting for spare parts at the central depot", "MAINTENANCE WORKSHOP WEST", "Idle"]
    )
    names = [f"{next(words)} {n}" for n in range(30)]
    page = assert_tidy(smp.fit(wandering_log(names), ready=names[:9], **QUICK).save(tmp_path))
    assert all(name in page["text"] for name in names)


def test_names_stay_text_in_the_page(hostile, tmp_path):
    page = assert_tidy(hostile.save(tmp_path))
    assert not {"script", "img", "b"} & set(page["tags"])
    assert page["title"].startswith("<img src=x> $a$")
    assert all(name in page["text"] for name in NAMES)
    assert set(NAMES[1:]) <= set(page["labels"])


def test_names_stay_text_in_files_and_notebooks(hostile, tmp_path):
    assert sorted(smp.load(hostile.save(tmp_path, report=False)).states) == sorted(NAMES)
    cells = [
        cell
        for row in openpyxl.load_workbook(hostile.export(tmp_path / "t.xlsx"))["summary"]
        for cell in row
    ]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    table = pd.read_csv(hostile.export(tmp_path / "tables") / "summary.csv")
    assert "'=1+1" in set(table["name"])
    assert table["median"].to_numpy() == pytest.approx(hostile.summary()["median"].to_numpy())
    assert "<script>" not in hostile._repr_html_()
    assert "&lt;script&gt;" in hostile._repr_html_()


def test_the_report_can_be_skipped_and_rebuilt(cli, tmp_path):
    assert cli("fit", "honker", "--out", "out").status == 0
    first = (tmp_path / "out" / "report.html").read_bytes()
    assert cli("fit", "honker", "--out", "out", "--no-report").status == 0
    assert not (tmp_path / "out" / "report.html").exists()
    assert cli("report", "out").status == 0
    assert (tmp_path / "out" / "report.html").read_bytes() == first


@pytest.mark.parametrize(
    ("plot", "arguments", "question"),
    [
        ("availability", ([1, 5, 20],), lambda r: r.availability([1, 5, 20])),
        ("reliability", ([1, 5, 20],), lambda r: r.reliability([1, 5, 20])),
        ("sweep", (NAMES[1], [0.5, 1, 2]), lambda r: r.sweep(NAMES[1], [0.5, 1, 2])),
    ],
)
def test_curves_draw_their_tables(hostile, plot, arguments, question):
    ax = Figure().subplots()
    assert getattr(smp.plots, plot)(hostile, *arguments, ax=ax) is ax
    assert ax.lines[0].get_ydata() == pytest.approx(question(hostile)["median"].to_numpy())
    ax.figure.draw_without_rendering()  # mathematics in a name would fail here
