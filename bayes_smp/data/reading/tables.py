"""From files or a DataFrame to one table of cells that remembers where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, cast

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.containers import (
    STANDARD_INPUT,
    Sheet,
    is_pattern,
    matching_files,
    open_sheets,
)
from bayes_smp.data.reading.frames import Frame, as_pandas, as_text, is_frame, narrowed
from bayes_smp.data.reading.headers import folded, header_unit, is_usual_name
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.sheet_bodies import body_of, header_row
from bayes_smp.errors import InputError, Settings, counted, listing, suggest
from bayes_smp.study.schema import Reading

Source: TypeAlias = str | Path | Frame | Sequence[str | Path | Frame]
_SAMPLE_ROWS = 2000


class EmptyLog(InputError):
    """The files hold no row."""

    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.source = source

    def __str__(self) -> str:
        needs = "It needs a header, and a row for each stay or change."
        return f"{self.source}: the log is empty. {needs}"


@dataclass(frozen=True)
class Table:
    """Rows are numbered as a spreadsheet shows them; a DataFrame's count from 0."""

    cells: pd.DataFrame
    rows: Ints
    part: Ints  # which file or sheet each row is from
    places: tuple[str, ...]
    notes: Notes
    separator: str | None = (
        None  # where the cells were text; of the last file, if there are several
    )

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
    def source(self) -> str:
        """The name by which messages call the whole input."""
        return self.notes.source

    def place(self, position: int) -> str:
        return f"{self.places[self.part[position]]}, row {self.rows[position]}"

    def text(self, column: str) -> pd.Series:
        return as_text(self.cells[column])

    def figures(self, column: str) -> pd.Series:
        """Return the text of a column of numbers or times, with full-width digits in ASCII."""
        return narrowed(self.text(column))

    def sample(self, column: str) -> pd.Series:
        """Return evenly spaced cells of a column, as text in lower case."""
        stride = max(1, len(self) // _SAMPLE_ROWS)
        return narrowed(as_text(self.cells[column].iloc[::stride])).str.casefold()

    def all_match(self, column: str, pattern: str) -> bool:
        """Tell whether a sample of the column has filled cells, and they all match a pattern."""
        cells = self.sample(column)
        filled = cells[cells != ""]
        return bool(len(filled) and filled.str.fullmatch(f"(?:{pattern})").all())

    def rewritten(self, column: str, cells: pd.Series, how: str) -> "Table":
        """Return the table with other cells in one column, and note how they were read."""
        self.notes.chose(f"column {column!r}", how)
        return replace(self, cells=self.cells.assign(**{column: cells}))

    def refuse(
        self, bad: Bools, column: str, cause: str, cure: str, settings: Settings | None = None
    ) -> NoReturn:
        """Name the first bad cell, and count the others. `settings` are those of the cure."""
        positions = np.flatnonzero(bad)
        value = as_text(self.cells[column].iloc[positions[:1]]).iloc[0]
        others = (
            f" ({counted(positions.size - 1, 'more row')} like it)" if positions.size > 1 else ""
        )
        shown = repr(value[:60]) if value else "an empty cell"
        raise InputError(
            f"{self.place(positions[0])}, column {column!r}: {shown} {cause}{others}. {cure}",
            cure=settings,
        )


def find_header(table: Table, name: str, setting: str) -> str:
    """Return the header that a setting names, whatever its case or spacing."""
    headers = list(table.cells.columns)
    if name in headers:
        return name
    for header in headers:
        if folded(header) == folded(name):
            return header
    for header in headers:  # A header may have gained its unit from the row under it.
        if folded(header) == folded(f"{name} ({header_unit(header)})"):
            return header
    raise InputError(
        f"{table.source}: there is no column {name!r} for {option(setting)}. "
        f"{suggest(name, headers)}"
    )


def filled_down(table: Table, names: tuple[str, ...]) -> Table:
    """Give each empty cell of these columns the value above it, as merged cells mean."""
    filled = {}
    for name in names:
        header = find_header(table, name, "fill_down")
        text = table.text(header)
        filled[header] = text.mask(text == "").groupby(table.part).ffill().fillna("")
    return replace(table, cells=table.cells.assign(**filled)) if filled else table


def _sheets_of(source: Source, reading: Reading) -> tuple[list[Sheet], Notes]:
    is_several = isinstance(source, Sequence) and not isinstance(source, str)
    parts: list[Any] = []
    for given in cast(Sequence[Any], source if is_several else [source]):
        is_path = isinstance(given, str | Path)
        parts += matching_files(given) if is_path and is_pattern(given) else [given]
    identities = {id(part) if is_frame(part) else Path(part).resolve() for part in parts}
    if not parts or len(identities) < len(parts):
        raise InputError("Give each file of the log once, and one at least.")
    names = [_name_of(part, number, len(parts)) for number, part in enumerate(parts, start=1)]
    name = names[0]
    if len(parts) > 1:
        kind = "more frame" if is_frame(parts[1]) else "more file"
        name += f" and {counted(len(parts) - 1, kind)}"
    notes = Notes(name)
    sheets = []
    for part, place in zip(parts, names, strict=True):
        if is_frame(part):
            sheets.append(Sheet(place, as_pandas(part), is_grid=False))
        else:
            sheets += _chosen(open_sheets(part, reading, notes), reading, notes)
    return sheets, notes


def _name_of(part: Any, number: int, count: int) -> str:
    if is_frame(part):
        return "DataFrame" if count == 1 else f"DataFrame {number}"
    return "standard input" if str(part) == STANDARD_INPUT else Path(part).name


def load_table(source: Source, reading: Reading) -> Table:
    """Join the rows of data of every file and chosen sheet."""
    sheets, notes = _sheets_of(source, reading)
    bodies = [body_of(sheet, reading, notes) for sheet in sheets]
    sizes = [len(body) for body in bodies]
    limits.require_rows(sum(sizes), notes.source)
    if not any(sizes):
        raise EmptyLog(notes.source)
    cells = pd.concat(_aligned([(s, b) for s, b in zip(sheets, bodies, strict=True) if len(b)]))
    separators = [sheet.separator for sheet in sheets if sheet.separator]
    return Table(
        cells=cells.reset_index(drop=True),
        rows=cells.index.to_numpy(),
        part=np.repeat(np.arange(len(sizes)), sizes),
        places=tuple(sheet.place for sheet in sheets),
        notes=notes,
        separator=separators[-1] if separators else None,
    )


def _aligned(parts: list[tuple[Sheet, pd.DataFrame]]) -> list[pd.DataFrame]:
    first = {folded(name): name for name in parts[0][1].columns}
    for sheet, body in parts[1:]:
        if odd := first.keys() ^ {folded(name) for name in body.columns}:
            raise InputError(
                f"{sheet.place}: its columns differ from those of {parts[0][0].place} in "
                f"{listing(sorted(odd))}. Give files with the same columns."
            )
    return [body.rename(columns=lambda name: first[folded(name)]) for _, body in parts]


def _chosen(sheets: list[Sheet], reading: Reading, notes: Notes) -> list[Sheet]:
    names = [sheet.name for sheet in sheets]
    if not any(names):
        return sheets
    filled = [sheet for sheet in sheets if len(sheet.cells) > 1]
    filled = [sheet for sheet in filled if sheet.visibility != "very hidden"] or filled
    if reading.sheet is None:
        with_known_headers = [sheet for sheet in filled if header_row(sheet.cells, reading)[1] > 1]
        chosen = with_known_headers or filled or sheets[:1]
        chosen = [sheet for sheet in chosen if sheet.visibility == "visible"] or chosen
        if len(chosen) > 1:
            cure = _likeliest_sheet(chosen, reading)
            advice = f" The likeliest is {options(cure)}." if cure else ""
            raise InputError(
                f"{notes.source}: the sheets {listing(s.name for s in chosen)} could each be the "
                f"log. Choose with {option('sheet', 'NAME')}, or {option('sheet', 'all')}.{advice}",
                cure=cure,
            )
    else:
        wanted = folded(reading.sheet)
        chosen = [sheet for sheet in sheets if folded(sheet.name) == wanted]
        if not chosen and wanted == "all":
            chosen = filled
        elif not chosen:
            chosen = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not chosen:
            raise InputError(
                f"{notes.source}: there is no sheet {reading.sheet!r}. "
                f"{suggest(reading.sheet, names)}"
            )
    notes.chose("sheet", ", ".join(sheet.name for sheet in chosen))
    taken = {sheet.name for sheet in chosen}
    unseen = [s.name for s in sheets if s.visibility != "visible" and s.name not in taken]
    if unseen:
        notes.chose("hidden sheets", f"{listing(unseen)} passed over")
    return chosen


def _likeliest_sheet(sheets: list[Sheet], reading: Reading) -> Settings | None:
    """Choose all the sheets if they have one header, or else one that is far the longest."""
    headers = {
        frozenset(map(folded, sheet.cells.iloc[header_row(sheet.cells, reading)[0]])) - {""}
        for sheet in sheets
    }
    if len(headers) == 1:
        # Without a column of units, each sheet may be a unit of its own, and joining mixes them.
        names_units = reading.unit or any(is_usual_name(name, "unit") for name in headers.pop())
        return {"sheet": "all"} if names_units else None
    longest, second = sorted(sheets, key=lambda sheet: -len(sheet.cells))[:2]
    return {"sheet": longest.name} if len(longest.cells) > 3 * len(second.cells) else None
