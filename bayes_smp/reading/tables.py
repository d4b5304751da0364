"""From files or a DataFrame to one table of cells that remembers where each row came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Ints
from bayes_smp.errors import InputError, counted, listing, suggest
from bayes_smp.history.log import Account
from bayes_smp.reading import limits
from bayes_smp.reading.containers import (
    STANDARD_INPUT,
    Sheet,
    cell_text,
    open_sheets,
    with_named_index,
)
from bayes_smp.reading.headers import folded, recognised_count, tidy
from bayes_smp.studies.schema import Reading

Source: TypeAlias = str | Path | pd.DataFrame | Sequence[str | Path]
_HEADER_WITHIN = 60
_TOTAL = r"(?i)\s*(grand |sub-? ?)?(totals?|sum|suma|summe|razem|ogółem|gesamt|totale|celkem|average)\s*:?\s*"


@dataclass(frozen=True)
class Table:
    """Rows are numbered as a spreadsheet shows them; a DataFrame's count from 0."""

    cells: pd.DataFrame
    rows: Ints
    part: Ints  # which file or sheet each row is from
    places: tuple[str, ...]
    account: Account

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, kept: Bools) -> "Table":
        return replace(
            self,
            cells=self.cells[kept].reset_index(drop=True),
            rows=self.rows[kept],
            part=self.part[kept],
        )

    @property
    def spare(self) -> list[str]:
        """The columns that play no part."""
        return [
            header for header in self.cells.columns if header not in self.account.columns.values()
        ]

    def place(self, position: int) -> str:
        return f"{self.places[self.part[position]]}, row {self.rows[position]}"

    def text(self, column: str) -> pd.Series:
        return as_text(self.cells[column])

    def refuse(self, bad: Bools, column: str, cause: str, cure: str) -> NoReturn:
        """Name the first bad cell, and count the others."""
        positions = np.flatnonzero(bad)
        value = as_text(self.cells[column].iloc[positions[:1]]).iloc[0]
        others = (
            f" ({counted(positions.size - 1, 'more row')} like it)" if positions.size > 1 else ""
        )
        shown = repr(value[:60]) if value else "an empty cell"
        raise InputError(
            f"{self.place(positions[0])}, column {column!r}: {shown} {cause}{others}. {cure}"
        )


def as_text(cells: pd.Series) -> pd.Series:
    """Without the spaces round each cell; a missing value is empty."""
    if cells.dtype == object:
        cells = cells.map(cell_text, na_action="ignore")
    return cells.astype("string[pyarrow]").fillna("").str.strip()


def load_table(source: Source, reading: Reading) -> Table:
    if isinstance(source, pd.DataFrame):
        account = Account("DataFrame")
        sheets = [Sheet(account.source, with_named_index(source), False)]
    else:
        paths = [source] if isinstance(source, str | Path) else list(source)
        names = [
            "standard input" if str(path) == STANDARD_INPUT else Path(path).name for path in paths
        ]
        if not paths or len({Path(path).resolve() for path in paths}) < len(paths):
            raise InputError("Give each file of the log once, and one at least.")
        account = Account(
            names[0] + (f" and {counted(len(names) - 1, 'more file')}" if names[1:] else "")
        )
        sheets = [
            sheet
            for path in paths
            for sheet in _chosen(open_sheets(path, reading, account), reading, account)
        ]
    bodies = [_body(sheet, reading, account) for sheet in sheets]
    sizes = [len(body) for body in bodies]
    limits.require_rows(sum(sizes), account.source)
    if not any(sizes):
        raise InputError(
            f"{account.source}: the log is empty. It needs a header, and a row for each spell or change."
        )
    cells = pd.concat(_aligned([(s, b) for s, b in zip(sheets, bodies, strict=True) if len(b)]))
    parts = np.repeat(np.arange(len(sizes)), sizes)
    return Table(
        cells.reset_index(drop=True),
        cells.index.to_numpy(),
        parts,
        tuple(s.place for s in sheets),
        account,
    )


def _aligned(parts: list[tuple[Sheet, pd.DataFrame]]) -> list[pd.DataFrame]:
    first = {folded(name): name for name in parts[0][1].columns}
    for sheet, body in parts[1:]:
        if odd := first.keys() ^ {folded(name) for name in body.columns}:
            raise InputError(
                f"{sheet.place}: its columns differ from those of {parts[0][0].place} in {listing(sorted(odd))}. Give "
                "files with the same columns."
            )
    return [body.rename(columns=lambda name: first[folded(name)]) for _, body in parts]


def _chosen(sheets: list[Sheet], reading: Reading, account: Account) -> list[Sheet]:
    names = [sheet.name for sheet in sheets]
    if not any(names):
        return sheets
    filled = [sheet for sheet in sheets if len(sheet.cells) > 1]
    if reading.sheet is None:
        chosen = (
            [sheet for sheet in filled if _header_row(sheet.cells, reading)[1] > 1]
            or filled
            or sheets[:1]
        )
        if len(chosen) > 1:
            raise InputError(
                f"{account.source}: the sheets {listing(s.name for s in chosen)} could each be the log. Choose with "
                "--sheet NAME, or --sheet all."
            )
    else:
        wanted = folded(reading.sheet)
        chosen = [sheet for sheet in sheets if folded(sheet.name) == wanted]
        chosen = chosen or (
            filled
            if wanted == "all"
            else [s for n, s in enumerate(sheets, start=1) if str(n) == wanted]
        )
        if not chosen:
            raise InputError(
                f"{account.source}: there is no sheet {reading.sheet!r}. {suggest(reading.sheet, names)}"
            )
    account.choices["sheet"] = ", ".join(sheet.name for sheet in chosen)
    return chosen


def _header_row(grid: pd.DataFrame, reading: Reading) -> tuple[int, int]:
    """The position of the row that is most like a header, and how many of its names are known."""
    rows = [
        [cell for cell in map(tidy, row) if cell]
        for row in grid.head(_HEADER_WITHIN).to_numpy().tolist()
    ]
    widest = max(map(len, rows), default=0)
    # A title or a note fills few cells, and a row of data holds numbers.
    likely = [
        p
        for p, row in enumerate(rows)
        if 2 * len(row) > widest and not any(re.fullmatch(r"\d[\d\W]{5,}", c) for c in row)
    ]
    first_full = next((p for p, row in enumerate(rows) if len(row) == widest), 0)
    known, position = max(
        ((recognised_count(rows[p], reading), -p) for p in likely if p <= first_full + 3),
        default=(0, 0),
    )
    return (-position if known else first_full), known


def _body(sheet: Sheet, reading: Reading, account: Account) -> pd.DataFrame:
    """The rows of data, under their headers."""
    cells, headers = sheet.cells, [tidy(name) for name in sheet.cells.columns]
    if sheet.is_grid and len(cells):
        position, known = _header_row(cells, reading)
        headers, cells = [tidy(name) for name in cells.iloc[position]], cells.iloc[position + 1 :]
        if not known and any(re.fullmatch(r"\d[\d\W]*[\d:TZ]*", name) for name in headers):
            raise InputError(
                f"{sheet.place}, row {position + 1}: this looks like data, not a header. Add a first row that names "
                "the columns."
            )
        if position:
            account.choices["header"] = f"row {position + 1}; what is above it was passed over"
        if position < len(sheet.widths):
            _require_no_overflow(cells.iloc[:, sheet.widths[position] :], sheet.place)
    filled = (
        np.array([_filled(cells.iloc[:, c]) for c in range(len(headers))], bool)
        .reshape(len(headers), len(cells))
        .T
    )
    used = np.array([bool(name) for name in headers], bool) | filled.any(axis=0)
    cells = cells.loc[:, used].set_axis(
        _unique([name or f"column {c + 1}" for c, name in enumerate(headers) if used[c]]), axis=1
    )
    account.count("read", len(cells))
    return (
        cells[_data_rows(cells, filled[:, used], sheet.place, account)]
        if len(cells) and used.any()
        else cells[:0]
    )


def _filled(cells: pd.Series) -> Bools:
    textual = cells.dtype == object or pd.api.types.is_string_dtype(cells)
    return (as_text(cells) != "" if textual else cells.notna()).to_numpy(bool)


def _require_no_overflow(beyond: pd.DataFrame, place: str) -> None:
    over = (beyond != "").any(axis=1)
    if over.any():
        raise InputError(
            f"{place}, row {over.idxmax()}: it has more cells than the header. Name every column, and put quotation "
            "marks round cells that hold the separator."
        )


def _unique(headers: list[str]) -> list[str]:
    return [
        name + (f" ({headers[:c].count(name) + 1})" if name in headers[:c] else "")
        for c, name in enumerate(headers)
    ]


def _data_rows(cells: pd.DataFrame, filled: Bools, place: str, account: Account) -> Bools:
    """Pass over empty rows, repeated headers, totals and notes, and count each."""
    count = filled.sum(axis=1)
    leading = [as_text(cells[name]) for name in cells.columns[:2]]
    is_header = np.all(
        [(text == name).to_numpy(bool) for text, name in zip(leading, cells.columns, strict=False)],
        axis=0,
    )
    says_total = np.any([text.str.fullmatch(_TOTAL).to_numpy(bool) for text in leading], axis=0)
    alone = (count == 1) & (np.median(count[count > 0]) > 1 if count.any() else False)
    # The footer is the unbroken run of such rows at the end.
    footer = np.logical_and.accumulate((says_total | alone | (count == 0))[::-1])[::-1]
    is_total = says_total & (footer | (count < np.median(count)))
    is_note = alone & ~is_total & (footer | leading[0].str.startswith("#").to_numpy(bool))
    for what, chosen in (
        ("empty", count == 0),
        ("repeating the header", is_header),
        ("of totals", is_total),
        ("of notes", is_note),
    ):
        account.count(what, chosen.sum())
    if (passed := is_total | is_note).any():
        rows = ", ".join(map(str, cells.index[passed][:5])) + (
            " and others" if passed.sum() > 5 else ""
        )
        account.warn(
            "rows-passed-over",
            f"{place}: {counted(passed.sum(), 'row')} of totals or notes passed over (row {rows}).",
        )
    return (count > 0) & ~(is_header | passed)
