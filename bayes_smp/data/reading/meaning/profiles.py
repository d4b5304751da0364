"""What each column of a sample holds. No cell is refused here, and no note is left."""

import re
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.dates import DAY, OPEN_WORDS
from bayes_smp.data.reading.headers import unit_of_numbers
from bayes_smp.data.reading.meaning.header_priors import TOLD, header_points
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.roles import (
    NO_COLUMN,
    is_in_words,
    is_one_or_two,
    named_headers,
    read_censoring,
)
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.times import likeliest_moments, read_numeric
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Study

SAMPLE_ROWS = 10_000
_PROBED_CELLS = 60
_MOSTLY = 0.6  # of the filled cells, since a few may be unreadable
_NUMBER = re.compile(r"[-+−]?[\d.,' \u00a0\u202f]*\d\.?(e[-+]?\d+)?")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?")
_YEAR_1910 = -1.9e9  # A spreadsheet writes a length of over a day as a date before this.


class CellKind(Enum):
    """What most of a column's cells are."""

    EMPTY = auto()
    DATES = auto()  # with or without a time of day
    CLOCK = auto()  # such as 14:30, which is a time of day or a length
    NUMBERS = auto()
    LENGTHS = auto()  # that carry their own unit
    LABELS = auto()


def kind_of(table: Table, header: str, study: Study) -> CellKind:
    """Judge a column by a few cells from all over it."""
    if header not in table.cells:  # It stands for the files' names.
        return CellKind.LABELS
    if table.cells[header].dtype.kind in "mM":
        return CellKind.DATES if table.cells[header].dtype.kind == "M" else CellKind.LENGTHS
    text = table.sample(header)
    filled = text[~text.isin(OPEN_WORDS)]
    if filled.empty:
        return CellKind.LABELS if (text != "").any() else CellKind.EMPTY
    cells = filled.iloc[:: max(1, len(filled) // _PROBED_CELLS)].tolist()

    def mostly(passes: list[bool]) -> bool:
        return bool(np.mean(passes) > _MOSTLY)

    if mostly([bool(_CLOCK.fullmatch(cell)) for cell in cells]):
        return CellKind.CLOCK
    if not mostly([any(map(str.isdigit, cell)) for cell in cells]):
        return CellKind.LABELS
    if mostly([len(cell) >= 6 for cell in cells]):
        probe = replace(table, cells=pd.DataFrame({header: pd.array(cells, "string[pyarrow]")}))
        seconds = likeliest_moments(probe, [header], study.log)[header]
        if mostly(list(np.isfinite(seconds))):
            return CellKind.DATES if np.nanmedian(seconds) > _YEAR_1910 else _early_kind(seconds)
    if mostly([bool(_NUMBER.fullmatch(cell)) for cell in cells]):
        return CellKind.NUMBERS
    is_length = [np.isfinite(cell_values.written_seconds(cell)) or cell == "0" for cell in cells]
    return CellKind.LENGTHS if mostly(is_length) else CellKind.LABELS


def _early_kind(seconds: Floats) -> CellKind:
    """Tell lengths that a spreadsheet wrote as dates from the dates of a very old fleet."""
    return CellKind.LENGTHS if np.nanmax(seconds) < _YEAR_1910 else CellKind.DATES


class Profile:
    """One column of a sample."""

    def __init__(self, table: Table, header: str, study: Study) -> None:
        self.header = header
        self.kind = kind_of(table, header, study)
        self._table = table
        self._study = study

    @cached_property
    def cells(self) -> pd.Series:
        """The text in lower case, with each accent written in one way."""
        return self._table.figures(self.header).str.normalize("NFC").str.casefold()

    @cached_property
    def _coded(self) -> tuple[Ints, pd.Index]:
        return pd.factorize(self.cells)

    @property
    def codes(self) -> Ints:
        """A number for each different cell."""
        return self._coded[0]

    @cached_property
    def values(self) -> set[str]:
        """The different cells that hold something."""
        return set(self._coded[1].tolist()) - {""}

    @cached_property
    def is_blank(self) -> Bools:
        """Which cells are empty."""
        return (self.cells == "").to_numpy(bool)

    @cached_property
    def holds_names(self) -> bool:
        """Whether the cells are words or whole numbers, as the names of units and states are."""
        if self.kind == CellKind.NUMBERS:
            return all(re.fullmatch(r"-?\d+([.,]0+)?", cell) for cell in self.values)
        return self.kind == CellKind.LABELS or (
            self.kind == CellKind.LENGTHS and all(" " not in cell for cell in self.values)
        )

    @cached_property
    def numbers(self) -> Floats:
        """The cells as numbers, with NaN for any other."""
        try:
            return cell_values.read_numbers(self._table, self.header, self._study.log.decimal)
        except InputError:  # The decimal mark is unclear, which the reading will ask about.
            return cell_values.read_numbers(self._table, self.header, "point")

    @cached_property
    def counts_rows(self) -> bool:
        """Whether the cells merely number the rows."""
        is_long = self.kind == CellKind.NUMBERS and self.codes.size > 4
        return is_long and bool((np.diff(self.numbers) == 1).mean() > 0.9)

    @cached_property
    def _written_lengths(self) -> Floats:
        seconds = [cell_values.written_seconds(cell) for cell in self._coded[1].tolist()]
        return np.array(seconds)[self.codes]

    def lengths(self, unit: str | None = None) -> Floats:
        """Return the cells as seconds, with plain numbers in this unit or in the header's."""
        cells = self._table.cells[self.header]
        if cells.dtype.kind == "m":
            return cells.dt.total_seconds().to_numpy(float)
        plain = self.numbers * SECONDS[unit or unit_of_numbers(self.header, self._study)]
        if self.kind == CellKind.NUMBERS:
            return plain
        return np.where(np.isnan(plain), self._written_lengths, plain)

    @cached_property
    def as_clock(self) -> tuple[Floats, bool]:
        """Numbers or lengths as the seconds of moments, and whether they then have dates."""
        try:
            read = read_numeric(self._table, [self.header], self.header, self._study)
        except InputError:
            read = None
        if read is None:
            return self.lengths(), False
        return read[1][self.header].seconds, read[0].dated

    @cached_property
    def is_flag(self) -> bool:
        """Whether the cells could say which rows ended."""
        if len(self.values) > 6 or self.kind == CellKind.EMPTY:
            return False
        cells = pd.Series(self._coded[1])
        is_yes_or_no = cells.isin(cell_values.TRUE_WORDS | cell_values.FALSE_WORDS).all()
        return bool(is_yes_or_no or is_in_words(cells) or is_one_or_two(cells))

    def went_on(self, role: str) -> Bools:
        """Tell which rows did not end, if the column has the role "ended" or "censored"."""
        if not self.is_flag:
            return np.zeros(self.codes.size, bool)
        return read_censoring(self._table, self.header, role)


class Sample:
    """Rows that lie together in time, so that each unit's still lead on from one another."""

    def __init__(self, table: Table, study: Study) -> None:
        self.study = study
        self.told = named_headers(table, study.log)
        self.is_whole = len(table) <= SAMPLE_ROWS
        quiet = replace(table, notes=Notes(table.source))
        self.table = quiet if self.is_whole else quiet.taken(_together(quiet, study))
        self._profiles: dict[str, Profile] = {}
        self.columns = [
            self[header]
            for header in table.cells.columns
            if 0 not in table.lacking.get(header, ()) or self.told_role(header)
        ]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, header: str) -> Profile:
        if header not in self._profiles:
            self._profiles[header] = Profile(self.table, header, self.study)
        return self._profiles[header]

    @cached_property
    def dates(self) -> dict[str, Floats]:
        """The seconds of each column of dates. They share one order of day and month."""
        headers = [column.header for column in self.columns if column.kind == CellKind.DATES]
        return likeliest_moments(self.table, headers, self.study.log)

    def has_only_days(self, header: str) -> bool:
        """Tell whether a column has dates with no time of day."""
        seconds = self.dates.get(header)
        return seconds is not None and not (seconds % DAY > 0).any()

    @cached_property
    def is_distinct(self) -> Bools:
        """Which rows are not whole copies of an earlier one."""
        codes = pd.DataFrame({column.header: column.codes for column in self.columns})
        return ~codes.duplicated().to_numpy()

    def told_role(self, header: str) -> str | None:
        """Return the role that the user gave to a column, if any."""
        return next((role for role, names in self.told.items() if header in names), None)

    def is_ruled_out(self, role: str) -> bool:
        """Tell whether the user says that no column has a role."""
        return getattr(self.study.log, role) == NO_COLUMN

    def candidates(self, role: str, spoken_for_as: str | None = None) -> list["RoleCandidate"]:
        """List the columns that the user leaves free for a role, with what their headers say."""
        if role in self.told:
            return [RoleCandidate(self[self.told[role][0]], TOLD, is_told=True)]
        if self.is_ruled_out(role):
            return []
        return [
            RoleCandidate(column, header_points(column.header, spoken_for_as or role))
            for column in self.columns
            if not self.told_role(column.header)
        ]


class RoleCandidate(NamedTuple):
    """A column for a role. `points` is None where its header says nothing."""

    column: Profile
    points: float | None
    is_told: bool = False

    def points_or(self, unspoken: float) -> float:
        """Return the header's points, or these if it says nothing."""
        return unspoken if self.points is None else self.points


def _together(table: Table, study: Study) -> Ints:
    """Choose the rows nearest in time to the middle of the log, or else some runs of rows."""
    dated = [h for h in table.cells.columns if kind_of(table, h, study) == CellKind.DATES]
    if dated:
        header = max(dated, key=lambda each: header_points(each, "start") or 0.0)
        order = np.argsort(likeliest_moments(table, [header], study.log)[header], kind="stable")
        first = (len(table) - SAMPLE_ROWS) // 2
        return np.sort(order[first : first + SAMPLE_ROWS])
    run = SAMPLE_ROWS // 4
    firsts = np.linspace(0, len(table) - run, 4).astype(int)
    return np.unique(firsts[:, None] + np.arange(run))
