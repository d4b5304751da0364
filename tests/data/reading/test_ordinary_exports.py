"""Kinds of made-up export that need more than one CSV file, or a setting of their own."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from small_logs import doubts, hours, read_rows

import bayes_smp as smp

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
HEADER = ["unit", "start", "end"]
JANUARY = [["a", "2025-01-03 08:00", "2025-01-03 14:00"], ["b", "2025-01-20 22:00", "2025-01-21"]]
FEBRUARY = [["a", "2025-02-13 08:00", "2025-02-13 09:00"]]


def first_choices(source, **settings):
    return smp.interview(source, **settings).with_first_choices()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def test_a_workbook_has_a_sheet_for_each_month_and_one_of_sums(tmp_path):
    sums = [["unit", "hours"], ["a", 7], ["b", 2]]
    workbook(Sums=sums, Jan=[HEADER, *JANUARY], Feb=[HEADER, *FEBRUARY]).save(tmp_path / "a.xlsx")
    asked = first_choices(tmp_path / "a.xlsx")
    assert asked.answers[0].question.topic == "sheet"
    assert hours(asked.log)["down"] == 9


def test_a_workbook_has_a_sheet_for_each_unit(tmp_path):
    def changes(down_at):
        times = ["2025-01-01 00:00", f"2025-01-01 {down_at}:00", "2025-01-02 00:00"]
        return [["time", "state"], *zip(times, ["Up", "Down", "Up"], strict=True)]

    workbook(P1=changes(12), P2=changes(18), P3=changes(21)).save(tmp_path / "a.xlsx")
    log = first_choices(tmp_path / "a.xlsx").log
    assert (len(log.units), hours(log)) == (3, {"Down": 21, "Up": 51})


@pytest.mark.parametrize(
    ("address", "value", "cause"),
    [("A2", 1e12, "far too large"), ("XFD1048576", 1, "reach as far as XFD1048576")],
)
def test_a_fault_on_another_sheet_matters_only_if_it_is_asked_for(tmp_path, address, value, cause):
    book = workbook(Log=[HEADER, *JANUARY], Notes=[["note"]])
    book["Notes"][address] = value
    book["Notes"][address].number_format = "[h]:mm"
    book.save(tmp_path / "a.xlsx")
    for sheet in (None, "Log"):
        assert hours(smp.read_log(tmp_path / "a.xlsx", sheet=sheet, up_state="Up"))["down"] == 8
    with pytest.raises(smp.InputError, match=f"sheet 'Notes'.*{cause}"):
        smp.read_log(tmp_path / "a.xlsx", sheet="Notes")


def test_lives_are_given_as_dates(write):
    path = write(
        "serial,installed,failed\nS1,2020-01-01,2020-04-10\nS2,2020-02-01,\n"
        "S3,2020-03-01,2020-03-31\nS4,2020-12-02,\n"
    )
    log = first_choices(path, as_of="2021-01-01", time_unit="d").log
    assert log.spells["duration"].tolist() == [100, 335, 30, 30]
    assert np.isinf(log.spells["upper"]).tolist() == [False, True, False, True]


def test_an_outage_that_is_repeated_for_each_site_counts_once(write):
    rows = [
        f"{unit},{site},{start},{end}"
        for unit, start, end in [*JANUARY, *FEBRUARY]
        for site in ("North", "South", "East")
    ]
    log = first_choices(write("\n".join(["unit,site,start,end", *rows]))).log
    assert (len(log.units), hours(log)["down"]) == (2, 9)
    assert log.summary().loc["down", "visits"] == 3


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_is_read_by_its_labels(tmp_path, version):
    event = pd.Categorical(["Failed", "Censored", "Failed", "Failed"])
    lives = pd.DataFrame({"days": np.float32([0.1, 7, 2.5, 4]), "event": event})
    lives.to_stata(tmp_path / "a.dta", write_index=False, version=version)
    working = first_choices(tmp_path / "a.dta", time_unit="d").log.summary().loc["working"]
    assert working[["visits", "censored", "time"]].tolist() == pytest.approx([4, 1, 13.6], 1e-12)


def test_a_long_table_of_polls_takes_a_threshold():
    times = pd.date_range("2025-01-01", periods=41, freq="h")
    power = np.random.default_rng(0).uniform(50, 900, (2, 41)).round(1)
    power[0, 5:15] = 0
    power[1, 20:26] = 3
    polls = pd.DataFrame({"time": np.tile(times, 2), "turbine": np.repeat(["A", "B"], 41)})
    polls["power_kw"] = power.ravel()
    assert hours(first_choices(polls).log) == {"down": 10, "up": 70}
    assert hours(smp.read_log(polls, up_above=5)) == {"down": 16, "up": 64}


def test_a_key_follows_a_record_whose_unit_and_start_were_corrected():
    first = pd.DataFrame(JANUARY, columns=HEADER).assign(ticket=[1, 2])
    later = [["a", "2025-01-20 23:00", "2025-01-21"], *FEBRUARY]
    exports = [first, pd.DataFrame(later, columns=HEADER).assign(ticket=[2, 3])]
    log = smp.read_log(exports, up_state="Up", key="ticket")
    assert (log.units, hours(log)["down"]) == (("a",), 8)
    assert "restated" in doubts(log)
    assert hours(smp.read_log(exports, up_state="Up"))["down"] == 10
    with pytest.raises(smp.InputError, match=r"no column 'tiket'.*'ticket'"):
        smp.read_log(exports, up_state="Up", key="tiket")


def test_as_of_cuts_an_outage_and_books_the_later_ones():
    outages = pd.DataFrame([*JANUARY, *FEBRUARY], columns=HEADER)
    log = smp.read_log(outages, up_state="Up", as_of="2025-01-20 23:00")
    assert log.summary().loc["down", ["time", "censored"]].tolist() == [7, 1]
    assert [booking["unit"] for booking in log.account.booked] == ["a"]
    with pytest.raises(smp.InputError, match="every row begins after 2024"):
        smp.read_log(outages, up_state="Up", as_of="2024-01-01")


def test_a_study_names_the_state_and_the_unit_that_it_does_not_know(write, tmp_path):
    write(
        "unit,cause,start,end\na,Jam,2025-01-03,2025-01-04\nb,Jam,2025-01-20,2025-01-22\n", "1.csv"
    )
    study = first_choices(tmp_path / "*.csv", units=3).save(tmp_path / "a.toml")
    write("unit,cause,start,end\nc,Fire,2025-02-03,2025-02-04\n", "2.csv")
    cautions = smp.read_log(study).account.cautions
    state, unit = (each.message for each in cautions if each.code == "unknown-name")
    assert "'Fire'" in state
    assert "'c'" in unit


def test_bad_rows_are_listed(write):
    rows = "unit,start,end / a,1,2 / a,soon,4 / a,5,7 / a,8,9 / a,11,12"
    log = read_rows(write, rows, up_state="Up", bad_rows="skip")
    (listed,) = [each.message for each in log.account.cautions if each.code == "bad-rows"]
    assert "uncounted: row 3." in listed
    assert hours(log)["down"] == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "observed", "said"),
    [
        ("all-down", {"window": ("2025-01-01", "2026-01-01"), "ready": "Up"}, 0, "never-ready"),
        ("date-and-minutes", {}, 1 - 13.75 / 216, "no-time-of-day"),
        ("between-checks", {}, 1, "no-long-run"),
        ("mode-or-empty", {}, 1, "no-long-run"),
    ],
)
def test_the_saved_study_can_be_fitted(tmp_path, name, settings, observed, said):
    study = first_choices(CASES / f"{name}.csv", **settings).save(tmp_path / "a.toml")
    result = smp.fit(study, draws=200)
    assert result.to_dict()["indices"]["readiness"]["observed"] == pytest.approx(observed)
    assert said in [caution.code for caution in result.warnings]


@pytest.mark.parametrize("days", [("45717", "45718"), ("3/1/2025", "3/2/2025")])
def test_days_beside_minutes_lost_are_as_a_spreadsheet_saves_them(write, days):
    rows = [f"{day},Kiln,{minutes}" for day in days for minutes in (60, 45, 15)]
    log = first_choices(write("\n".join(["date,machine,minutes", *rows]))).log
    assert hours(log) == pytest.approx({"Up": 44, "down": 4})


def test_a_row_of_dashes_under_the_header_is_passed_over(write):
    assert hours(read_rows(write, "start,end / -,- / 1,2 / 5,7", up_state="Up"))["down"] == 3


def test_a_stray_full_stop_after_a_unit_is_pointed_out(write):
    log = read_rows(write, "unit,start,end / North,1,2 / North.,5,7", up_state="Up")
    (twins,) = [each for each in log.account.cautions if each.code == "similar-names"]
    assert twins.cure == {"rename_unit": {"North.": "North"}}


def test_an_accent_is_the_same_however_it_is_written(write):
    rows = ["a,Clo\u0302turé,1,2", "a,Clôturé,4,5", "b,Clôturé,2,3", "a,Ouvert,6,", "b,Ouvert,7,"]
    path = write("\n".join(["unit,status,start,end", *rows]))
    assert hours(first_choices(path, window=(0, 10)).log) == {"Up": 10, "down": 10}
