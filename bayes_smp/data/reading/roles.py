"""The column that plays each role in a resolved reading, and cells that need a neighbour."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.cell_values import clean, read_lengths, read_numbers
from bayes_smp.data.reading.headers import unit_of_numbers
from bayes_smp.data.reading.tables import Table, find_header, find_headers
from bayes_smp.errors import Choice, InputError, Question, counted
from bayes_smp.study.schema import Reading, Study

NO_COLUMN = "none"  # what the user gives to say that no column plays a role
ROLES = (
    "unit", "state", "previous_state", "next_state", "start", "end", "date", "end_date",
    "duration", "censored", "ended", "mode", "count", "age",
)  # fmt: skip
_MAY_BE_SEVERAL = ("unit", "state", "duration")


@dataclass(frozen=True)
class Columns(Mapping[str, str]):
    """A read-only mapping from a role, such as "start", to its header."""

    _headers: Mapping[str, str]

    def __getitem__(self, role: str) -> str:
        return self._headers[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._headers)

    def __len__(self) -> int:
        return len(self._headers)

    def with_role(self, role: str, header: str) -> "Columns":
        """Return the columns with this role given to this header."""
        return Columns({**self, role: header})

    def without(self, *roles: str) -> "Columns":
        """Return the columns with these roles left unplayed."""
        return Columns({role: header for role, header in self.items() if role not in roles})

    def moved(self, old_role: str, new_role: str) -> "Columns":
        """Return the columns with the header of one role playing another instead."""
        return self.without(old_role).with_role(new_role, self[old_role])

    def spare(self, table: Table) -> list[str]:
        """List the table's headers that play no role."""
        return [header for header in table.cells.columns if header not in self.values()]


def named_headers(table: Table, reading: Reading) -> dict[str, list[str]]:
    """Return the headers that the settings give to each role. Most roles have one."""
    found = {}
    for role in ROLES:
        name = getattr(reading, role)
        if not name or name == NO_COLUMN:
            continue
        if role in _MAY_BE_SEVERAL:
            found[role] = find_headers(table, name, role)
        else:
            found[role] = [find_header(table, name, role)]
    for role, name in zip(("last_working", "first_failed"), reading.between or (), strict=False):
        found[role] = [find_header(table, name, "between")]
    return found


def with_columns(table: Table, study: Study) -> tuple[Table, Columns, tuple[str, ...]]:
    """Give each role one column, which may be made from several. Return any marker columns too."""
    headers = named_headers(table, study.log)
    markers = tuple(headers.pop("state")) if len(headers.get("state", ())) > 1 else ()
    columns = Columns({role: ",".join(names) for role, names in headers.items()})
    made = {}
    if "unit" in headers:
        made[columns["unit"]] = _unit_names(table, headers["unit"], study.log)
    if len(headers.get("duration", ())) > 1:
        made[columns["duration"]] = _added_up(table, headers["duration"], study)
    table = replace(table, cells=table.cells.assign(**made))
    if "unit" in columns and study.log.split_units and study.log.split_units != NO_COLUMN:
        table = _with_a_row_for_each_unit(table, columns["unit"], study.log.split_units)
    return table, columns, markers


def require_in_every_file(table: Table, headers: list[str]) -> None:
    """Refuse a file that lacks a column in use. Its cells would pass for empty ones."""
    for header in headers:
        if parts := table.lacking.get(header):
            raise InputError(
                f"{table.places[parts[0]]}: it has no column {header!r}, as the other files do. "
                "Add the column, or give it that name."
            )


def _unit_names(table: Table, headers: list[str], reading: Reading) -> pd.Series:
    for header in headers:
        _require_unit_names(table, header, reading)
    if len(headers) == 1:
        return table.text(headers[0])
    parts = []
    for header in headers:
        codes, written = pd.factorize(table.text(header))
        parts.append(pd.Series(written.map(clean).take(codes), dtype="string[pyarrow]"))
    return parts[0].str.cat(parts[1:], sep=" / ")


def _require_unit_names(table: Table, header: str, reading: Reading) -> None:
    """Ask about rows that name no unit. They are either nobody's, or under a merged cell."""
    text = table.text(header)
    empty = (text == "").to_numpy(bool)
    if not empty.any():
        return
    rows = counted(empty.sum(), "row")
    nobodys = Choice(f"No unit: leave out {rows}", {"where": [*reading.where, f"{header}!="]})
    as_above = Choice("The same unit as above", {"fill_down": [*reading.fill_down, header]})
    named = text[~empty].to_numpy(object)
    named_once_a_run = not (named[1:] == named[:-1]).any()
    seems_merged = not empty[0] and empty.mean() >= 0.5 and named_once_a_run
    choices: tuple[Choice, ...]
    choices = (as_above, nobodys) if seems_merged else (nobodys, as_above)
    if empty.all():
        choices = (Choice("All rows are one unit's", {"unit": NO_COLUMN}),)
    text = f"What does an empty cell in {header!r} mean?"
    table.ask(empty, header, "names no unit", Question("empty_units", text, choices))


def _with_a_row_for_each_unit(table: Table, header: str, separator: str) -> Table:
    names = (
        table.text(header).astype(object).str.split(separator, regex=False).explode().str.strip()
    )
    names = names[names != ""]
    table.notes.count("added, to give each unit its own", len(names) - len(table))
    repeated = table.taken(names.index.to_numpy())
    return replace(repeated, cells=repeated.cells.assign(**{header: names.to_numpy()}))


def _added_up(table: Table, headers: list[str], study: Study) -> pd.Series:
    """Add up columns such as 'Hours' and 'Minutes'."""
    parts = [
        read_lengths(table, header, study.log.decimal, may_be_blank=True).in_seconds(
            SECONDS[unit_of_numbers(header, study)]
        )
        for header in headers
    ]
    total = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    return pd.Series(pd.to_timedelta(total, unit="s"))


def with_whole_lengths(table: Table, columns: Columns, reading: Reading) -> Table:
    """Rewrite lengths that are in minutes and seconds, or have a column of units."""
    column = columns["duration"]
    if re.search(r"(?<![:a-z])(mm?|min):(ss?|sec)\b", column.casefold()):
        text = table.text(column).str.replace(
            r"^(\d+):(\d\d(?:\.\d+)?)$", r"\1 min \2 s", regex=True
        )
        return table.rewritten(column, text, "minutes and seconds")
    if not table.all_match(column, r"[\d.,]+"):
        return table
    for header in columns.spare(table):
        if holds_time_units(table, header):
            return _with_units_from(table, column, header, reading)
    return table


def holds_time_units(table: Table, header: str) -> bool:
    """Tell whether a column holds only words such as 'min' and 'days'."""
    words = table.sample(header)
    words = words[words != ""]
    return bool(words.isin(UNIT_OF).all() and (words.str.len() > 1).any())


def _with_units_from(table: Table, column: str, header: str, reading: Reading) -> Table:
    units = table.text(header).str.casefold().map(UNIT_OF)
    unit_seconds = units.map(SECONDS).to_numpy(float, na_value=np.nan)
    numbers = read_numbers(table, column, reading.decimal)
    if (bare := np.isnan(unit_seconds) & ~np.isnan(numbers)).any():
        table.refuse(bare, header, "is not a unit of time", "Write one such as h or min.")
    if (bad := np.isnan(numbers) & (table.text(column) != "").to_numpy(bool)).any():
        table.refuse(bad, column, "is not a duration", "Write a number.")
    lengths = pd.Series(pd.to_timedelta(numbers * unit_seconds, unit="s"))
    return table.rewritten(column, lengths, f"in the unit that {header!r} gives")


CENSORED_WORDS = {
    "censor",
    "censored",
    "right censored",
    "right-censored",
    "suspended",
    "suspension",
}
WENT_ON = CENSORED_WORDS | {"s", "c", "right", "alive", "survived", "running", "working"}
_ENDED = {"failed", "failure", "fail", "f", "dead", "died", "death", "event", "exact"}
_ONE = {"1", "1.0"}
_TWO = {"2", "2.0"}


def read_censoring(table: Table, header: str, role: str) -> Bools:
    """Tell which rows are censored, from a column in the role "censored" or "ended".

    Words mean what they say in either role. So do 1 and 2, which are censored and ended in R's
    package survival.
    """
    text = table.text(header).str.casefold()
    if is_in_words(text):
        return text.isin(WENT_ON).to_numpy(bool)
    if is_one_or_two(text):
        table.notes.chose(f"column {header!r}", "2 where the stay ended, and 1 where it did not")
        return text.isin(_ONE).to_numpy(bool)
    marked = cell_values.read_flags(table, header)
    return marked if role == "censored" else np.logical_not(marked)


def is_in_words(cells: pd.Series) -> bool:
    """Tell whether cells say in words which lives ended. Nothing but 'f' says false."""
    return bool(cells.isin(WENT_ON | _ENDED).all() and (cells != "f").any())


def is_one_or_two(cells: pd.Series) -> bool:
    """Tell whether cells are R's codes for lives that went on and lives that ended."""
    return bool(cells.isin(_ONE | _TWO).all() and cells.isin(_TWO).any())
