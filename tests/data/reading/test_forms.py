"""One log, saved in every form, gives one result."""

import datetime as dt
import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_smp as smp

STATES = ["Jazda", "Postój", "Obsługa bieżąca", "NA"]


BEGINS = pd.Timestamp("2024-03-01 06:00")


def simulated_rows():
    """Two units in whole minutes, over one period that crosses the change to summer time."""
    rng = np.random.default_rng(0)
    rows = []
    for unit in ("007", "7b"):
        minutes = np.append(0, np.sort(rng.choice(np.arange(1, 60 * 24 * 40), 29, replace=False)))
        states = np.cumsum(rng.integers(1, 4, 30)) % 4
        ends = np.append(minutes[1:], 60 * 24 * 40)
        rows += [
            (unit, STATES[s], *(BEGINS + pd.Timedelta(minutes=m) for m in pair))
            for s, *pair in zip(states, minutes, ends, strict=True)
        ]
    return pd.DataFrame(rows, columns=["unit", "state", "start", "end"])


ROWS = simulated_rows()


LENGTHS = ROWS["end"] - ROWS["start"]


HOURS = LENGTHS / pd.Timedelta(hours=1)


CHANGES = pd.concat(
    [ROWS.drop(columns="end"), ROWS[-1:].drop(columns="start").rename(columns={"end": "start"})],
    ignore_index=True,
)


LAST = ROWS["unit"] != ROWS["unit"].shift(-1)


CSV = ROWS.to_csv(index=False)


def assert_is_the_log(log):
    spells = log.spells
    assert spells["unit"].tolist() == ROWS["unit"].tolist()
    assert spells["state"].tolist() == ROWS["state"].tolist()
    assert spells["duration"].to_numpy() == pytest.approx(HOURS.to_numpy(), abs=1e-6)
    assert (
        spells["next_state"].isna().tolist() == np.isinf(spells["upper"]).tolist() == LAST.tolist()
    )


def with_times(form):
    return ROWS.assign(start=form(ROWS["start"]), end=form(ROWS["end"])).to_csv(index=False)


def with_durations(values, **options):
    return (
        ROWS[["unit", "state"]]
        .assign(duration=values, censored=LAST)
        .to_csv(index=False, **options)
    )


def local(times):
    return times.dt.tz_localize("UTC").dt.tz_convert("Europe/Warsaw")


def marker_sheet():
    marks = pd.get_dummies(CHANGES["state"]).map(lambda on: "1" if on else "")
    head = {
        "No.": CHANGES.index,
        "Vehicle": CHANGES["unit"],
        "Date": CHANGES["start"].dt.strftime("%d.%m.%Y"),
        "Time": CHANGES["start"].dt.time,
    }
    return pd.DataFrame(head).join(marks).to_csv(index=False, sep="\t")


def zipped():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("log.csv", CSV)
    return buffer.getvalue()


PATTERNS = [
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%d.%m.%Y %H.%M",
    "%d-%b-%Y %H:%M:%S",
    "%B %d, %Y %H:%M",
    "%Y/%m/%d %H:%M",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%SZ",
    "%a %b %d %H:%M:%S UTC %Y",
    "%y-%m-%d %H:%M",
]


MINUTES = LENGTHS // pd.Timedelta(minutes=1)


FORMS = {
    "start and end": CSV,
    "changes": CHANGES.to_csv(index=False),
    "shuffled changes": CHANGES.sample(frac=1, random_state=0).to_csv(index=False),
    "changes from and to": CHANGES.assign(old_state=CHANGES["state"].shift())
    .rename(columns={"state": "new_state"})
    .to_csv(index=False),
    "open ends": pd.concat([ROWS[:29], ROWS[29:30].assign(end=pd.NaT), ROWS[30:]]).to_csv(
        index=False
    ),
    "from and to as times": ROWS.rename(columns={"start": "From", "end": "To"}).to_csv(index=False),
    "start and duration": ROWS.drop(columns="end").assign(minutes=MINUTES).to_csv(index=False),
    "from, to, duration": pd.DataFrame(
        {
            "id": ROWS["unit"],
            "from": ROWS["state"],
            "to": ROWS["state"].shift(-1).mask(LAST, ROWS["state"]),
            "time": HOURS,
        }
    ).to_csv(index=False),
    "marker sheet": marker_sheet(),
    "date and time columns": pd.DataFrame(
        {"unit": ROWS["unit"], "state": ROWS["state"]}
        | {
            f"{c} {part}": getattr(ROWS[c].dt, part)
            for c in ("start", "end")
            for part in ("date", "time")
        }
    ).to_csv(index=False),
    "decimal commas": with_durations(HOURS, sep=";", decimal=","),
    "quoted decimal commas": with_durations(HOURS, decimal=","),
    "hours and minutes": with_durations([f"{m // 60}:{m % 60:02}" for m in MINUTES]),
    "spelled durations": with_durations([f"{m // 60}h {m % 60}m" for m in MINUTES]),
    "pandas durations": with_durations(LENGTHS),
    "ISO durations": with_durations([length.isoformat() for length in LENGTHS]),
    "epoch seconds": with_times(lambda t: (t - pd.Timestamp(0)) // pd.Timedelta(seconds=1)),
    "epoch milliseconds": with_times(
        lambda t: (t - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1)
    ),
    "Excel serials": with_times(lambda t: (t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)),
    "mixed offsets": with_times(local),
    **{
        pattern: with_times(lambda t, pattern=pattern: t.dt.strftime(pattern))
        for pattern in PATTERNS
    },
    **{f"separator {s!r}": ROWS.to_csv(index=False, sep=s) for s in "\t;| "},
    **{
        encoding: CSV.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250")
    },
    "old Mac lines": CSV.replace("\n", "\r"),
    "declared separator": "sep=;\r\n" + ROWS.to_csv(index=False, sep=";", lineterminator="\r\n"),
    "titles, gaps and totals": "Fleet report\nExported,2024-05-01\n\n"
    + CSV.replace("\n7b", "\n,,,\n7b", 1)
    + "\nTotal,,,960\nEnd of report\n",
    "stray spaces and case": CSV.replace("unit,state", " UNIT , State ").replace(
        ",Jazda", ", JAZDA\u00a0", 2
    ),
    "repeated header": CSV.replace("\n7b", "\nunit,state,start,end\n7b", 1),
    "copied rows": CSV + "".join(CSV.splitlines(keepends=True)[1:4]),
    "JSON Lines": ROWS.to_json(orient="records", lines=True, date_format="iso"),
    "JSON array": ROWS.to_json(orient="records", date_format="iso", indent=1),
    "Parquet": ROWS.to_parquet(),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_spells(write, form):
    assert_is_the_log(smp.read_log(write(FORMS[form], "log.dat")))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(tmp_path, suffix):
    path = tmp_path / f"log.{suffix}"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["read me", "first"]}).to_excel(book, sheet_name="About")
        ROWS.to_excel(book, sheet_name="Log", index=False, startrow=2, startcol=1)
    assert_is_the_log(smp.read_log(path))
    with pd.ExcelWriter(path) as book:
        for unit, rows in ROWS.groupby("unit"):
            rows.to_excel(book, sheet_name=unit, index=False)
    with pytest.raises(smp.InputError, match="sheet='all'"):
        smp.read_log(path)
    assert smp.read_log(path, sheet="7B").units == ("7b",)
    assert_is_the_log(smp.read_log(path, sheet="all"))


def test_old_excel_and_typed_durations(tmp_path):
    import openpyxl
    import xlwt

    old = xlwt.Workbook()
    style = xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = old.add_sheet("log")
    for r, row in enumerate([ROWS.columns, *ROWS.itertuples(index=False)]):
        for c, value in enumerate(row):
            sheet.write(
                r,
                c,
                *((value.to_pydatetime(), style) if isinstance(value, dt.datetime) else (value,)),
            )
    old.save(tmp_path / "log.xls")
    assert_is_the_log(smp.read_log(tmp_path / "log.xls"))
    book = openpyxl.Workbook()
    for row in [
        ("unit", "state", "duration", "censored"),
        *zip(ROWS["unit"], ROWS["state"], (d.to_pytimedelta() for d in LENGTHS), LAST, strict=True),
    ]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_is_the_log(smp.read_log(tmp_path / "log.xlsx"))


def test_dataframes_standard_input_and_several_files(write, monkeypatch):
    assert_is_the_log(smp.read_log(CHANGES.set_index("start").astype({"state": "category"})))
    assert_is_the_log(smp.read_log(ROWS.assign(start=local(ROWS["start"]), end=local(ROWS["end"]))))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode())))
    assert_is_the_log(smp.read_log("-"))
    assert_is_the_log(
        smp.read_log(
            [
                write(part.to_csv(index=False), f"{n}.csv")
                for n, part in enumerate((CHANGES[:40], CHANGES[30:]))
            ]
        )
    )


def test_a_named_zone_across_daylight_saving(write):
    path = write(with_times(lambda t: local(t).dt.tz_localize(None)))
    assert_is_the_log(smp.read_log(path, timezone="Europe/Warsaw"))
    autumn = pd.DataFrame(
        {
            "state": list("ABABA"),
            "time": [f"2024-10-27 {t}" for t in ("01:30", "02:40", "02:10", "03:10", "04:00")],
        }
    )
    assert (
        smp.read_log(autumn, timezone="Europe/Warsaw", time_unit="min").spells["duration"]
    ).tolist() == pytest.approx([70, 30, 60, 50, 0])
    with pytest.raises(smp.InputError, match="did not exist"):
        smp.read_log(autumn.replace("10-27", "03-31", regex=True), timezone="Europe/Warsaw")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_study_files_from_windows_editors(write, tmp_path, encoding):
    (tmp_path / "new").mkdir()
    write(CSV, "new/trips.csv")
    text = '[log]\nfile = "new\\trips.csv"\nwindow = [2024-03-01T06:00:00, "end"]\n'
    text += '[indices]\nreadiness = ["Obsługa bieżąca"]\n'
    assert_is_the_log(
        smp.read_log(write(text.replace("\n", "\r\n").encode(encoding), "study.toml"))
    )
