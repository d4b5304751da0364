"""The dates on which a roster says that units came and went."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError, listing
from bayes_smp.reading.cells.dates import OPEN_WORDS
from bayes_smp.reading.headers import is_usual_name
from bayes_smp.reading.names import clean, key
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.tables import Table, load_table
from bayes_smp.studies.schema import Reading

# Ends are looked for first, since "in service until" holds a word of each kind.
_WORDS = {
    "end": r"end|ended|to|until|left|exit|retire\w*|decommission\w*|scrapped|sold|removed"
    r"|withdrawn|disposed|out of service",
    "start": r"start|started|from|since|joined|entry|entered|arriv\w+|commission\w*|install\w*"
    r"|acquired|delivered|in service",
}
_FAR_YEAR = r"(2[1-9]|[3-9]\d)\d\d-\d\d-\d\d.*|\d\d[./]\d\d[./]9999.*"
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}.*"


def roster_dates(rows: Rows, fleet: pd.Index) -> pd.DataFrame | None:
    """Return the unit's code, start and end of each row of the roster; NaN where it has no date.

    A roster without dates gives None. A unit that came back has several rows.
    """
    if not rows.reading.roster:
        return None
    try:
        table = load_table(Path(rows.reading.roster), Reading())
    except InputError:  # It is a bare list of names, which is read as such elsewhere.
        return None
    code_of = {key(name): code for code, name in enumerate(fleet)}
    codes = {
        header: np.array([code_of.get(key(clean(cell)), -1) for cell in table.text(header)])
        for header in table.cells.columns
    }
    unit_column = max(codes, key=lambda header: np.unique(codes[header][codes[header] >= 0]).size)

    without_rows = (codes[unit_column] < 0).sum()
    rows.notes.count("of the roster whose unit is not in the log", without_rows)

    dates: dict[str, Floats] = {}
    unused = []
    for header in table.cells.columns.drop(unit_column):
        side = _side_of(header)
        if side and side not in dates and (moments := _moments(table, header, rows)) is not None:
            dates[side] = moments
            rows.notes.chose(f"{side} of each unit's watching", f"{header!r} in the roster")
        elif table.all_match(header, _DATE):
            unused.append(header)
    if unused and len(dates) < len(_WORDS):
        rows.notes.warn(
            "roster-dates",
            f"The roster's dates in {listing(unused)} were not used. If they say when units came "
            "or went, call those columns 'start' and 'end', and write them as the log's times are.",
        )
    if not dates:
        return None
    listed = pd.DataFrame({"unit": codes[unit_column], "start": np.nan, "end": np.nan} | dates)
    if (backward := (listed["end"] < listed["start"]).to_numpy()).any():
        table.refuse(backward, unit_column, "leaves before it arrives", "Correct its dates.")
    return listed[listed["unit"] >= 0]


def _side_of(header: str) -> str | None:
    """Tell whether a header names the start or the end of a unit's service."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header).casefold()
    for side, words in _WORDS.items():
        if re.search(rf"\b({words})\b", spaced):
            return side
    return "end" if is_usual_name(header, "end") else None


def _moments(table: Table, header: str, rows: Rows) -> Floats | None:
    """Read a column as moments of the log's own axis, or return None if it holds none."""
    text = table.text(header)
    is_open = text.str.casefold().isin(OPEN_WORDS) | text.str.fullmatch(_FAR_YEAR)
    seconds = {}
    unreadable = []
    for cell in text[~is_open].unique():
        try:
            seconds[cell] = rows.times.axis.moment(cell, header)
        except InputError:
            unreadable.append(cell)
    if not seconds:
        return None
    if unreadable:
        table.refuse(
            text.isin(unreadable).to_numpy(bool),
            header,
            "is not a time of this log",
            "Write it as the log's times are, or leave it empty.",
        )
    return np.array([seconds.get(cell, np.nan) for cell in text])
