"""The roster: units that a log cannot show, when each came and went, and which were new."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.log import picked_by_count
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.cell_values import clean, key
from bayes_smp.data.reading.containers import as_text, open_sheets
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import folded, is_usual_name
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.tables import EmptyLog, Table, load_table
from bayes_smp.data.reading.timeline import Timeline
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.errors import InputError, listing
from bayes_smp.study.schema import OPEN_SIDE, Reading, Study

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
        table.refuse_column(backward, unit_column, "leaves before it arrives", "Correct its dates.")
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
        table.refuse_column(
            text.isin(unreadable).to_numpy(bool),
            header,
            "is not a time of this log",
            "Write it as the log's times are, or leave it empty.",
        )
    return np.array([seconds.get(cell, np.nan) for cell in text])


def absent_units(rows: Rows) -> list[str]:
    """Name the units that the roster or the fleet's size adds to those that have rows."""
    reading = rows.reading
    seen = list(rows.unit.categories)
    with_rows = int(rows.copies_of(rows.unit.categories).sum())
    absent = []
    if reading.roster:
        absent = roster_names(seen, Path(reading.roster), rows.columns.get("unit"))
    if reading.units is None:
        if not reading.roster and with_rows > 1:
            rows.notes.warn(
                "no-roster",
                "Units that never failed are not in a list of outages, and without them the up "
                f"share is too low. Give the fleet's size with {option('units')}, or its names "
                f"with {option('roster')}.",
            )
        return absent
    missing = reading.units - with_rows - len(absent)
    if missing < 0 or reading.units > limits.MOST_UNITS:
        known = set(map(key, reading.unit_names))
        strangers = [name for name in seen if key(name) not in known] if known else []
        among = f" The study does not know {listing(strangers, 5)}." if strangers else ""
        raise InputError(
            f"{option('units')} is {reading.units:,}, but {with_rows + len(absent):,} units are "
            f"named.{among} Give the size of the whole fleet, up to {limits.MOST_UNITS:,}, or say "
            f"which two names are one unit with {option('rename_unit')}."
        )
    return absent + [f"(never failed {n + 1:0{len(str(missing))}})" for n in range(missing)]


def roster_names(seen: list[str], path: Path, unit_column: str | None) -> list[str]:
    """Return the roster's units that are not among those `seen`.

    The roster's column is the one that holds the log's units. It needs no header.
    """
    sheet = open_sheets(path, Reading(), Notes(path.name))[0]
    ragged = max(sheet.widths, default=0) > 1 and len(set(sheet.widths)) > 1
    if ragged:  # These are names with spaces, one on each line.
        sheet = open_sheets(path, Reading(separator=","), Notes(path.name))[0]
    known = set(map(key, seen))
    columns = [
        [clean(cell) for cell in as_text(sheet.cells[c]).tolist() if cell] for c in sheet.cells
    ]
    names = max(columns, key=lambda column: len(known.intersection(map(key, column))), default=[])
    top = names[0] if names else ""
    like_a_header = folded(top) == folded(unit_column) or is_usual_name(top, "unit")
    if like_a_header and key(top) not in known:
        names = names[1:]
    listed = {key(name): name for name in names}
    if strangers := [name for name in seen if key(name) not in listed]:
        raise InputError(
            f"{path.name}: the roster lacks {listing(strangers, 5)}, which the log has. Add them, "
            "or correct their spelling."
        )
    return sorted(name for each, name in listed.items() if each not in known)


_NEW_FLEET = 10  # units; fewer could all be in one state by chance
_ENOUGH_ENDS = 12
_RARE = 1e-4


def end_as_new_ones_do(lengths: Floats, counts: Ints) -> bool:
    """Tell whether too few first stays end soon for them to have been running already.

    What is left of a stay that is met at a random time has a density that never rises (Cox, 1962,
    Renewal Theory, 5.2). So in any time from the start, at least half of the ends are due in its
    first half. A binomial test finds too few.
    """
    lengths = np.sort(lengths[picked_by_count(counts)])
    lengths = lengths[: max(lengths.size // 2, 20)]
    if lengths.size < _ENOUGH_ENDS:
        return False
    early = (lengths[:-1] <= lengths[-1] / 2).sum()
    return bool(early <= lengths.size / 4 and bdtr(early, lengths.size - 1, 0.5) <= _RARE)


def with_new_units_whole(line: Timeline, rows: Rows, copies: Ints, ends_are_seen: bool) -> Timeline:
    """Take units as new if they all start together, in a state that none ever comes back to.

    They must also start at time 0, or else end their first stays as new units do. `copies` says how
    many like units each stands for.
    """
    first = ~line.same_unit
    units = copies[line.unit[first]].sum()
    if rows.reading.first_spell != "auto" or units < _NEW_FLEET:
        return line
    if not line.cut[first].all() or np.ptp(line.start[first]) > 0:
        return line
    in_first_state = line.state == line.state[0]
    comes_back = in_first_state & ~first & ~np.roll(in_first_state, 1)
    if comes_back.any() or not in_first_state[first].all():
        return line

    sign = "start at time 0 in a state that none comes back to"
    if rows.times.axis.dated or line.start[0] != 0:
        if not ends_are_seen:  # No stay seems to end before the second inspection, however old.
            return line
        sign = "start together in a state that few leave soon and none comes back to"
        leaves = in_first_state & np.roll(line.same_unit & ~in_first_state, -1)
        if rows.censored is not None:
            is_last = np.roll(first, -1)
            leaves |= in_first_state & is_last & ~line.censored
        lengths = line.end[leaves] - line.start[0]
        if not end_as_new_ones_do(lengths, copies[line.unit[leaves]]):
            return line
    cure = {"first_spell": "cut"}
    rows.notes.warn(
        "new-units",
        f"All {units:,} units {sign}, so they were taken to be new then. If they were already in "
        f"use, give {options(cure)}.",
        cure=cure,
    )
    return replace(line, cut=line.cut & ~first)


_USUAL_UP_STATE = "Up"
_KEPT_SETTINGS = {
    "window", "as_of", "skip", "roster", "units", "timezone", "date_order", "input_unit",
    "first_spell",
}  # fmt: skip


def as_one_row(empty: EmptyLog, study: Study) -> tuple[pd.DataFrame, Study]:
    """Return a table that says the same of the first unit, and the settings that read it.

    The roster, or the size of the fleet, then adds the others as it does for any list of outages.
    """
    reading = study.log
    first, last = reading.window or ("", "")
    if last in OPEN_SIDE:
        last = reading.as_of or ""
    if first in OPEN_SIDE or not last or not (reading.roster or reading.units):
        raise InputError(
            f"{empty} If it is a list of outages and nothing failed, give the period with "
            f"{option('window', 'START', 'END')}, and the fleet with {option('units')} or "
            f"{option('roster')}."
        )
    listed = roster_names([], Path(reading.roster), unit_column=None) if reading.roster else []
    up = reading.up_state or _USUAL_UP_STATE
    row = {"unit": next(iter(listed), "1"), "state": up, "start": first, "end": last}
    settings = reading.model_dump(include=_KEPT_SETTINGS, exclude_unset=True)
    columns = {role: role for role in row}
    one_row = Reading.model_validate({**settings, **columns, "layout": "outages", "up_state": up})
    return pd.DataFrame([row]), study.model_copy(update={"log": one_row})
