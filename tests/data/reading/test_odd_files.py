"""Files without a usual header, workbooks, frames of other libraries, and other scripts."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from conftest import ROOT
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import parquet

import bayes_smp as smp
from bayes_smp._shared.timeunits import to_duration

CASES = ROOT / "tests/fixtures/cases"
DAYS = [dt.date(2025, 1, day) for day in (1, 4, 5)]
CHANGES = {"start": DAYS, "state": ["Up", "Down", "Up"]}


def hours(log):
    return log.spells.groupby("state", observed=True)["duration"].sum().to_dict()


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book, folder):
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def test_a_log_file_needs_no_header(cured):
    log, _ = cured(CASES / "no-header.log")
    assert hours(log) == {"ok": 3, "bad": 1}


@pytest.mark.parametrize(
    ("text", "up", "down"),
    [
        ("Up,5\nDown,1\nUp,7\nDown,2", 12, 3),
        ("a,0,5,Up\na,5,6,Down\na,6,9,Up\na,9,11,Down", 8, 3),
        ("2025-01-01,06:00,Up\n2025-01-01,09:00,Down\n2025-01-02,06:00,Up", 3, 21),
    ],
)
def test_with_no_header_the_values_show_the_roles(write, cured, text, up, down):
    assert hours(cured(write(text))[0]) == {"Up": up, "Down": down}


@pytest.mark.parametrize("names", ["start", "start,state,unit"])
def test_the_names_must_be_as_many_as_the_columns(names):
    with pytest.raises(smp.InputError, match="it has 2 columns"):
        smp.read_log(CASES / "no-header.log", columns=names)


def test_row_names_are_told_from_an_unquoted_comma(write):
    assert hours(smp.read_log(CASES / "row-names.txt")) == {"Up": 9, "Down": 1}
    with pytest.raises(smp.InputError, match="more cells than the header"):
        smp.read_log(write("id,state,duration\n1,Up,1,5\n2,Down,2,5"))


@pytest.mark.parametrize("settings", [{}, {"duration": "duration"}])
def test_a_row_of_units_gives_the_unit(write, settings):
    log = smp.read_log(write("state,duration\n-,[min]\nUp,120\nDown,30"), **settings)
    assert hours(log) == {"Up": 2, "Down": 0.5}
    assert log.account.rows["of units"] == 1


def test_a_bad_first_cell_is_not_a_row_of_units(write):
    with pytest.raises(smp.InputError, match=r"row 2.*is not a duration"):
        smp.read_log(write("state,duration\nUp,(unknown)\nDown,30\nUp,5"))


def test_iso_dates_beside_dashes_are_year_first(cured):
    log, _ = cured(CASES / "dashes.csv", priority="Halt")
    assert log.account.choices["date order"] == "year, month, day"


@pytest.mark.parametrize("cell", ["#VALUE!", "#REF!", "=A3+1"])
def test_a_faulty_cell_is_not_an_open_end(tmp_path, cell):
    book = workbook([["start", "end"], [0, 1], [500, cell], [999, 1000]])
    with pytest.raises(smp.InputError, match=r"row 3, column 'end': '(#|\(a formula)"):
        smp.read_log(saved(book, tmp_path), up_state="Up")


def test_a_merged_cell_holds_for_each_row(tmp_path):
    rows = [["unit", "start", "end"], ["a", 0, 2], ["b", 1, None], ["a", 999, 1000]]
    book = workbook(rows)
    book.active.merge_cells("C2:C3")
    assert hours(smp.read_log(saved(book, tmp_path), up_state="Up"))["down"] == 4


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("days", [36.25 / 24, 1, 59.5, 60, 60.5, 61.5])
def test_long_durations_in_a_clock_format(tmp_path, from_1904, days):
    book = workbook([["state", "duration"], ["Up", days], ["Down", 0.25]])
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for cell in ("B2", "B3"):
        book.active[cell].number_format = "h:mm"
    assert hours(smp.read_log(saved(book, tmp_path))) == pytest.approx({"Up": 24 * days, "Down": 6})


def old_workbook(folder, days, from_1904=False, error=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("log")
    for row, cells in enumerate([("state", "duration"), ("Up", days), ("Down", 0.25)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str="h:mm"))
    if error:
        sheet.row(1).set_cell_error(2, "#REF!")
    book.save(folder / "log.xls")
    return folder / "log.xls"


def test_the_old_binary_format(tmp_path):
    log = smp.read_log(old_workbook(tmp_path, 1.5, from_1904=True))
    assert hours(log) == {"Up": 36, "Down": 6}
    assert "error-cells" not in [caution.code for caution in log.account.cautions]
    log = smp.read_log(old_workbook(tmp_path, 1.5, error=True))
    assert "error-cells" in [caution.code for caution in log.account.cautions]
    with pytest.raises(smp.InputError, match="59 or 60 days"):
        smp.read_log(old_workbook(tmp_path, 60.5))


def test_a_very_hidden_sheet_is_passed_over(tmp_path):
    book = workbook([["state", "duration"], ["Up", 3], ["Down", 1]])
    book.copy_worksheet(book.active).sheet_state = "veryHidden"
    log = smp.read_log(saved(book, tmp_path))
    assert hours(log) == {"Up": 3, "Down": 1}
    assert "hidden sheets" in log.account.choices


def test_sheets_with_one_header_are_cured_by_joining(tmp_path, cured):
    book = workbook([["unit", "state", "duration"], ["a", "Up", 3], ["a", "Down", 1]])
    other = book.copy_worksheet(book.active)
    other["A2"] = other["A3"] = "b"
    assert hours(cured(saved(book, tmp_path))[0]) == {"Up": 6, "Down": 2}


def test_the_likelier_date_order_is_a_cure(write, cured):
    months = pd.date_range("2023-01-01", periods=24, freq="MS")
    rows = [f"{month:%m/%d/%Y},{'AB'[month.month % 2]}" for month in months]
    assert cured(write("\n".join(["start,state", *rows])))[1]["date_order"] == "mdy"


def test_the_owner_says_whether_a_row_with_no_end_goes_on(write):
    path = write("start,end\n0,1\nNA,NA\n4,NA\n9,10")
    asked = smp.interview(path, up_state="Up", bad_rows="skip", input_unit="h")
    assert asked.questions[0].topic == "open rows"
    assert hours(asked.answer(1).log) == {"Up": 3, "down": 7}
    assert hours(asked.answer(2).log) == {"Up": 8, "down": 2}


@pytest.mark.parametrize("zone", ["Asia/Tokyo", dt.timezone(dt.timedelta(hours=9))])
def test_a_window_is_in_the_zone_of_the_frame(zone):
    frame = pd.DataFrame(CHANGES | {"start": pd.to_datetime(DAYS).tz_localize(zone)})
    log = smp.read_log(frame, window=("2025-01-01", "2025-01-04 12:00"))
    assert hours(log) == {"Up": 72, "Down": 12}


@pytest.mark.parametrize(
    "frame",
    [
        pa.table(CHANGES),
        pa.table(CHANGES).to_pandas(types_mapper=pd.ArrowDtype),
        [pd.DataFrame(CHANGES)[:2], pa.table(CHANGES)[2:]],
        pd.DataFrame(CHANGES | {"start": pd.PeriodIndex(DAYS, freq="D")}),
        pd.DataFrame(CHANGES | {"start": pd.to_timedelta([0, 3, 4], unit="D")}),
    ],
)
def test_frames_and_typed_times(frame):
    assert hours(smp.read_log(frame)) == {"Up": 72, "Down": 24}


def test_a_polars_frame():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame(CHANGES, schema_overrides={"state": polars.Categorical})
    assert hours(smp.read_log(frame)) == {"Up": 72, "Down": 24}


@pytest.mark.parametrize("length", [pd.Timedelta(days=2), np.timedelta64(48 * 3600 * 10**9, "ns")])
def test_typed_lengths_as_settings(length):
    assert to_duration(length, "h") == 48
    assert hours(smp.read_log(pd.DataFrame(CHANGES), max_gap=length))["Up"] == 48
    elapsed = pd.DataFrame(CHANGES | {"start": pd.to_timedelta([0, 3, 4], unit="D")})
    assert hours(smp.read_log(elapsed, window=(length, "end")))["Up"] == 24


def test_a_period_as_a_window_and_numpy_integers_as_states():
    frame = pd.DataFrame(CHANGES | {"state": [1, 2, 3]})
    log = smp.read_log(frame, window=pd.Period("2025-01"), unobserved=np.int64(2))
    assert hours(log) == {"1": 72, "3": 27 * 24}


def test_an_open_end_in_old_parquet(tmp_path):
    starts = [dt.datetime(2025, 1, 1), dt.datetime(2025, 1, 2)]
    ends = [starts[1], dt.datetime(9999, 12, 31)]
    table = pa.table({"state": ["Up", "Down"], "start": starts, "end": ends})
    path = tmp_path / "log.parquet"
    parquet.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert hours(smp.read_log(path, window=("start", "2025-01-04"))) == {"Up": 24, "Down": 48}


def test_a_separator_outside_ascii(write):
    log = smp.read_log(write('state§duration\n"A§1"§3\nB§1'), separator="§")
    assert hours(log) == {"A§1": 3, "B": 1}


@pytest.mark.parametrize(
    "text",
    [
        "state,duration\nUp,１．５\nDown,１：００",
        "state,start\nUp,２０２５／０１／０１　０：００\nDown,2025/01/01 1:30\nUp,2025/01/01 ２:30",
    ],
)
def test_full_width_digits(write, text):
    assert hours(smp.read_log(write(text))) == {"Up": 1.5, "Down": 1}


@pytest.mark.parametrize(
    ("encoding", "states"),
    [
        ("cp932", ["稼働", "停止"]),
        ("cp932", ["運転中", "メンテナンス"]),
        ("euc_jp", ["運転中", "メンテナンス"]),
        ("cp1251", ["Работа", "Ремонт"]),
        ("cp1251", ["простой", "в работе"]),
        ("koi8_r", ["работа", "ремонт"]),
        ("cp866", ["Работа", "Ремонт"]),
        ("cp1252", ["Störung", "Driver’s rest"]),
    ],
)
def test_legacy_code_pages(write, encoding, states):
    text = f"state,duration\n{states[0]},3\n{states[1]},1\n"
    assert set(smp.read_log(write(text.encode(encoding))).states) == set(states)
