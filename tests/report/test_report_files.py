"""The files and notebook cells that leave the package, in which users' text stays text."""

import openpyxl
import pandas as pd
import pytest
from awkward_logs import NAMES, awkward_result

import bayes_smp as smp


@pytest.mark.slow
def test_names_survive_saving(tmp_path):
    folder = awkward_result().save(tmp_path, report=False)
    assert sorted(smp.load(folder).states) == sorted(NAMES)


@pytest.mark.slow
def test_no_cell_of_a_workbook_is_a_formula(tmp_path):
    book = openpyxl.load_workbook(awkward_result().export(tmp_path / "tables.xlsx"))
    cells = [cell for row in book["summary"] for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.slow
def test_no_cell_of_a_csv_file_is_a_formula(tmp_path):
    result = awkward_result()
    table = pd.read_csv(result.export(tmp_path / "tables") / "summary.csv")
    assert "'=1+1" in set(table["name"])
    assert table["median"].to_numpy() == pytest.approx(result.summary()["median"].to_numpy())


@pytest.mark.slow
def test_names_are_escaped_in_a_notebook():
    cell = awkward_result()._repr_html_()
    assert "<script>" not in cell
    assert "&lt;script&gt;" in cell


@pytest.mark.slow
def test_the_report_can_be_skipped_and_rebuilt(cli, tmp_path):
    report = tmp_path / "out" / "report.html"
    assert cli("fit", "honker", "--out", "out").status == 0
    first = report.read_bytes()
    assert cli("fit", "honker", "--out", "out", "--no-report").status == 0
    assert not report.exists()
    assert cli("report", "out").status == 0
    assert report.read_bytes() == first
