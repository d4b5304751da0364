"""Cells as the names of states and units, as numbers, and as durations."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import spelled_seconds
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import tidy
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import Choice, InputError, Question, listing

BLANK = "(blank)"
TRUE_WORDS = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "+", "✓", "✔", "tak", "ja"}
FALSE_WORDS = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "-", "nie", "nein"}


def clean(name: object) -> str:
    """A whole number loses the decimals that a spreadsheet gave it, and keeps its leading zeros."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(name))


def key(name: object) -> str:
    """Return what two spellings of one name share."""
    return clean(name).casefold()


def spelled_as(names: Collection[str], known: Collection[str]) -> list[str]:
    """Return each name as it is spelled among the known ones, where it is there."""
    spelling = {key(name): name for name in known}
    return [name if name in known else spelling.get(key(name), name) for name in names]


def rejoined(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Join again the parts of any known name that a list split at the name's own commas."""
    by_parts = {tuple(map(key, name.split(","))): name for name in known if "," in name}
    found = []
    rest = list(names)
    while rest:
        fitting = [parts for parts in by_parts if tuple(map(key, rest[: len(parts)])) == parts]
        longest = max(fitting, key=len, default=())
        found.append(by_parts[longest] if longest else rest[0])
        rest = rest[max(len(longest), 1) :]
    return found


def read_names(
    table: Table,
    columns: list[str],
    kind: str,
    preferred: Collection[str] = (),
    may_be_blank: Collection[str] = (),
) -> list[pd.Categorical]:
    """Read the columns over one sorted set of names.

    Spellings that differ in case alone become the preferred one, or else the commonest.
    """
    texts = [table.text(column) for column in columns]
    for column, text in zip(columns, texts, strict=True):
        if column not in may_be_blank and (empty := (text == "").to_numpy(bool)).any():
            cure = f"Fill it in, give {option('fill_down', column)} if it means the same as above"
            if kind == "state":
                cure += f", or mark such time with {option('unobserved', BLANK)}"
            unwatched = Choice("Nobody knew the state then", {"unobserved": [BLANK]})
            rather = unwatched if kind == "state" else None
            table.refuse(empty, column, f"names no {kind}", f"{cure}.", rather)
    codes, raw = pd.factorize(pd.concat(texts))
    if len(raw) > limits.MOST_UNITS:
        setting = "by" if kind == "group" else kind
        raise InputError(
            f"{table.source}: the column {columns[0]!r} holds {len(raw):,} different values, too "
            f"many to be a {kind}. Name the right column with {option(setting)}."
        )
    spellings = pd.DataFrame(
        {"name": [clean(name) or BLANK for name in raw.tolist()], "count": np.bincount(codes)}
    )
    totals = spellings.groupby("name")["count"].sum().reset_index()
    totals = totals.assign(
        key=totals["name"].str.casefold(), preferred=totals["name"].isin(list(preferred))
    )
    totals = totals.sort_values(["preferred", "count", "name"], ascending=[False, False, True])
    chosen = dict(
        zip(totals["name"], totals.groupby("key")["name"].transform("first"), strict=True)
    )
    if merged := [f"{name} as {to}" for name, to in chosen.items() if name != to]:
        table.notes.warn(
            "merged-names",
            f"Names of {kind}s that differ only in letter case were merged: {listing(merged, 6)}.",
        )
    names = pd.Categorical(spellings["name"].map(chosen))[codes]
    return [names[c * len(table) : (c + 1) * len(table)] for c in range(len(columns))]


def renamed(names: pd.Categorical, changes: Mapping[str, str]) -> pd.Categorical:
    """Give some states or units new names. Those given the same name become one."""
    old = spelled_as(changes, list(names.categories))
    new = dict(zip(old, map(clean, changes.values()), strict=True))
    return pd.Categorical([new.get(name, name) for name in names.categories])[names.codes]


def require_few_states(states: Collection[str], column: str | None, place: str) -> None:
    if len(states) > limits.MOST_STATES:
        raise InputError(
            f"{place}: the column {column!r} holds {len(states):,} different states, such as "
            f"{listing(name[:40] for name in list(states)[:3])}, and the limit is "
            f"{limits.MOST_STATES}. If it is free text, name the right column with "
            f"{option('state')}; or merge states with {option('rename')}."
        )


def is_yes_or_no(table: Table, column: str) -> bool:
    """Tell whether a sample of the column holds only words for yes and no."""
    return bool(table.sample(column).isin(TRUE_WORDS | FALSE_WORDS).all())


def read_flags(table: Table, column: str) -> Bools:
    text = table.text(column).str.casefold()
    if (odd := ~text.isin(TRUE_WORDS | FALSE_WORDS).to_numpy(bool)).any():
        table.refuse(odd, column, "is neither yes nor no", "Write 1 or 0.")
    return text.isin(TRUE_WORDS).to_numpy(bool)


def read_markers(table: Table, columns: list[str]) -> pd.Categorical:
    marks = np.column_stack([read_flags(table, column) for column in columns])
    if (odd := marks.sum(axis=1) != 1).any():
        position = int(odd.argmax())
        raise InputError(
            f"{table.place(position)}: it has {marks[position].sum()} marks among "
            f"{listing(columns)}. Mark exactly one state."
        )
    # A header such as 'S₁' is typed as 'S1'.
    names = [unicodedata.normalize("NFKC", re.sub(" (?=[₀-₉])", "", column)) for column in columns]
    return pd.Categorical(names)[marks.argmax(axis=1)]


_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_NUMBER_LIKE = r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?"
_LARGEST_LENGTH = 1e300  # which stays finite in seconds, whatever its unit
_SPACER = "[ \u00a0\u202f'’]"  # between thousands
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|\.(?=\d+:\d+:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
)
_ISO_PERIOD = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_EXCEL_DAY = re.compile(r"(1899-12-3[01]|190\d-\d\d-\d\d)[t ]?(.*)")


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"


def _decimal_mark(table: Table, column: str, text: pd.Series) -> str:
    """Find the decimal mark from the whole column. A value such as 1,234 does not show it."""
    shown = {
        mark: text.str.contains(rf"\{mark}\d*(?:[eE][-+]?\d+)?$")
        & ~text.str.fullmatch(_grouped(mark))
        for mark in ".,"
    }
    if shown["."].any() and shown[","].any():
        rarer = min(shown.values(), key=lambda found: found.sum()).to_numpy(bool)
        # Both are plainly decimal marks, unless some value could also be grouped in thousands.
        if (text.str.fullmatch(_grouped(".")) | text.str.fullmatch(_grouped(","))).any():
            table.refuse_column(
                rarer, column, "has another decimal mark than the rest", "Use one mark throughout."
            )
        return ".,"
    for mark, other in (".,", ",."):
        if shown[mark].any() or text.str.fullmatch(rf"[-+]?\d{{1,3}}(\{other}\d{{3}}){{2,}}").any():
            return mark
    european = table.separator == ";"
    unclear = text.str.fullmatch(_grouped(",")) | (
        text.str.fullmatch(_grouped(".")) & european & text.str.fullmatch(r"\d+").any()
    )
    if unclear.any() and not (european and text[text != ""].str.contains(",", regex=False).all()):
        # A file with semicolons between its cells has them because its commas are decimal.
        marks = ("comma", "point") if european else ("point", "comma")
        choices = tuple(Choice(f"A {mark}", {"decimal": mark}) for mark in marks)
        table.ask(
            unclear.to_numpy(bool),
            column,
            "could hold a decimal mark or a thousands mark",
            Question("decimal", "Which is the decimal mark?", choices),
        )
    return "," if unclear.any() else "."


def read_numbers(table: Table, column: str, decimal: str | None) -> Floats:
    """Read a column of numbers, with NaN where a cell is none."""
    cells = table.cells[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan)
    text = table.figures(column)
    may_have_points = decimal != "comma" and table.separator != ";"
    if may_have_points and text.str.fullmatch(r"-?[0-9]+(\.[0-9]+)?").all():
        return text.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
    text = text.str.replace("−", "-", regex=False)
    text = text.mask(
        text.str.match(rf"[-+]?\d{{1,3}}({_SPACER}\d{{3}})+([.,]|$)"),
        text.str.replace(_SPACER, "", regex=True),
    )
    text = text.where(
        text.str.fullmatch(_NUMBER_LIKE) & ~text.str.fullmatch(r"\d{1,4}\.\d\d?\.\d+\.?"), ""
    )
    mark = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(table, column, text)
    if "," in mark:
        table.notes.chose("decimal mark", "comma" if mark == "," else "point or comma")
    if len(mark) == 1:
        other = "." if mark == "," else ","
        text = text.mask(
            text.str.match(rf"{_grouped(other)}(\{mark}|$)"),
            text.str.replace(other, "", regex=False),
        )
        text = text.mask(text.str.contains(other, regex=False), "")
    text = text.str.replace(",", ".", regex=False).str.removeprefix("+")
    return (
        text.where(text.str.fullmatch(_NUMBER))
        .astype("float64[pyarrow]")
        .to_numpy(float, na_value=np.nan)
    )


def written_seconds(text: str) -> float:
    """Return the seconds in a written length of time, or NaN.

    The forms are 1:30:00, 36:15 (hours and minutes), '2 days 01:00:00', '2h 15m' and PT2H15M.
    """
    text = re.sub(r"(?<=\d),(?=\d)", ".", text.casefold())
    if text.startswith("-"):
        return -written_seconds(text[1:])
    # A spreadsheet may show a duration of over a day as a date.
    if found := _EXCEL_DAY.fullmatch(text):
        days = max((pd.Timestamp(found[1]) - pd.Timestamp("1899-12-31")).days, 0)
        days += days >= 60  # Excel counts a 29 February 1900
        return 86400 * days + written_seconds(found[2] or "0:00")
    if found := _CLOCK.fullmatch(text):
        return float(np.dot([float(part or 0) for part in found.groups()], [86400, 3600, 60, 1]))
    text = re.sub(r"^(\d+ ?h ?[0-5]\d)$", r"\1m", text)
    if found := _ISO_PERIOD.fullmatch(text):
        text = found[1] + (found[2] or "")
    seconds = spelled_seconds(text)
    return np.nan if seconds is None else seconds


class Lengths(NamedTuple):
    """A column of lengths of time. An empty cell is NaN."""

    values: Floats  # plain numbers, or seconds where the cell gives its own unit
    is_plain: Bools

    def in_seconds(self, unit_seconds: float) -> Floats:
        """Return the lengths in seconds, given the unit of the plain numbers."""
        return np.where(self.is_plain, self.values * unit_seconds, self.values)


def read_lengths(table: Table, column: str, decimal: str | None, *, may_be_blank: bool) -> Lengths:
    """Read a column of lengths of time, and refuse any cell that is not one."""
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        values = cells.dt.total_seconds().to_numpy(float)
        is_plain = np.zeros(values.size, bool)
    else:
        values = read_numbers(table, column, decimal).copy()
        is_plain = ~np.isnan(values)
        if not is_plain.all():
            codes, written = pd.factorize(table.figures(column)[~is_plain])
            seconds = np.array([written_seconds(text) for text in written.tolist()])
            values[~is_plain] = seconds[codes]
            if written.str.fullmatch(r"\d+:\d\d").any():
                table.notes.chose("durations such as 36:15", "hours and minutes")
    bad = ~(np.abs(values) < _LARGEST_LENGTH)
    if may_be_blank and bad.any():
        bad &= ~table.text(column).str.casefold().isin(OPEN_WORDS).to_numpy(bool)
    if bad.any():
        table.refuse(
            bad, column, "is not a duration", "Write a number, or text such as 1:30:00 or 2h 15m."
        )
    if (negative := values < 0).any():
        table.refuse(negative, column, "is a negative duration", "Correct it, or delete the row.")
    return Lengths(values, is_plain)
