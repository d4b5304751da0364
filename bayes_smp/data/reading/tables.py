"""From files or a DataFrame to one table of cells that remembers where each row came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, cast

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Ints
from bayes_smp._shared.spelling import option, unlisted
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.containers import (
    STANDARD_INPUT,
    Sheet,
    is_pattern,
    matching_files,
    open_sheets,
)
from bayes_smp.data.reading.frames import Frame, as_pandas, as_text, is_frame, narrowed
from bayes_smp.data.reading.headers import folded, header_unit, tidy
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.sheet_bodies import body_of, header_row
from bayes_smp.errors import Choice, InputError, Question, counted, listing, suggest
from bayes_smp.study.schema import Reading

Source: TypeAlias = str | Path | Frame | Sequence[str | Path | Frame]
FILE_COLUMN = "(file)"  # stands for a column that names the file or the sheet of each row
_SAMPLE_ROWS = 2000
_SHOWN_ROWS = 4
_SHOWN_COLUMNS = 7
_FEW_ROWS = 0.25  # the largest share of bad rows that it is sensible to offer to leave out


class BadRows(InputError):
    """Some rows cannot be read, and the others might be without them."""

    fault: str  # the place and the cause
    rows: set[tuple[int, int]]  # each one's file, and its number there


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
    separator: str | None = None  # where the cells were text; of the last file
    lacking: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # a header's absences

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, kept: Bools) -> "Table":
        return self.taken(np.flatnonzero(kept))

    @property
    def source(self) -> str:
        """The name by which messages call the whole input."""
        return self.notes.source

    def place(self, position: int) -> str:
        return f"{self.places[self.part[position]]}, row {self.rows[position]}"

    def text(self, column: str) -> pd.Series:
        if column == FILE_COLUMN and column not in self.cells:
            return pd.Series(pd.array(self.places, "string[pyarrow]").take(self.part))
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

    def taken(self, positions: Ints) -> "Table":
        """Return the rows at these positions, which may repeat."""
        return replace(
            self,
            cells=self.cells.iloc[positions].reset_index(drop=True),
            rows=self.rows[positions],
            part=self.part[positions],
        )

    def shown(
        self, headers: Sequence[str], first: Bools | None = None
    ) -> tuple[tuple[str, ...], ...]:
        """Return some headers and a few unlike rows under them, as a question shows them."""
        headers = [name for name in dict.fromkeys(headers) if name in self.cells][:_SHOWN_COLUMNS]
        positions = np.arange(len(self)) if first is None else np.flatnonzero(first)
        head = self.taken(positions[:_SAMPLE_ROWS])
        rows = dict.fromkeys(zip(*(head.text(name).tolist() for name in headers), strict=True))
        return (tuple(headers), *list(rows)[:_SHOWN_ROWS])

    def fault(self, bad: Bools, column: str, cause: str) -> str:
        """Name the first bad cell and what is wrong with it, and count the others."""
        positions = np.flatnonzero(bad)
        value = as_text(self.cells[column].iloc[positions[:1]]).iloc[0]
        others = (
            f" ({counted(positions.size - 1, 'more row')} like it)" if positions.size > 1 else ""
        )
        shown = repr(value[:60]) if value else "an empty cell"
        return f"{self.place(positions[0])}, column {column!r}: {shown} {cause}{others}."

    def refuse(
        self, bad: Bools, column: str, cause: str, cure: str, rather: Choice | None = None
    ) -> NoReturn:
        """Refuse some rows that cannot be read. `rather` is a better way out than skipping them."""
        choices = [rather] if rather else []
        if bad.mean() <= _FEW_ROWS or bad.sum() == 1 < bad.size:
            choices.append(Choice(f"Leave out {counted(bad.sum(), 'row')}", {"bad_rows": "skip"}))
        fault = self.fault(bad, column, cause)
        text = "What should become of the rows that cannot be read?"
        cells = self.shown([column, *self.cells.columns], bad)
        question = Question("bad_rows", text, tuple(choices), cells) if choices else None
        error = BadRows(f"{fault} {cure}", question=question)
        error.fault = fault
        error.rows = set(zip(self.part[bad].tolist(), self.rows[bad].tolist(), strict=True))
        raise error

    def refuse_column(self, bad: Bools, column: str, cause: str, cure: str) -> NoReturn:
        """Refuse a column for a fault that leaving out some rows would only hide."""
        raise InputError(f"{self.fault(bad, column, cause)} {cure}")

    def ask(self, unclear: Bools, column: str, cause: str, question: Question) -> NoReturn:
        """Stop at cells whose meaning only the file's owner knows."""
        shown = replace(question, cells=self.shown([column], unclear))
        raise InputError(self.fault(unclear, column, cause), question=shown)


def find_header(table: Table, name: str, setting: str) -> str:
    """Return the header that a setting names, whatever its case or spacing."""
    headers = list(table.cells.columns)
    if name in (*headers, FILE_COLUMN):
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


def find_headers(table: Table, names: str, setting: str) -> list[str]:
    """Return the headers of a setting such as 'site,name'. A header that is just that wins."""
    is_one = folded(names) in map(folded, table.cells.columns)
    return [find_header(table, name, setting) for name in ([names] if is_one else unlisted(names))]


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
    """Join the rows of data of every file and chosen sheet. A column need not be in them all."""
    sheets, notes = _sheets_of(source, reading)
    bodies = [body_of(sheet, reading, notes) for sheet in sheets]
    sizes = [len(body) for body in bodies]
    limits.require_rows(sum(sizes), notes.source)
    if not any(sizes):
        raise EmptyLog(notes.source)
    if rowless := [sheet.place for sheet, size in zip(sheets, sizes, strict=True) if not size]:
        notes.warn(
            "empty-file",
            f"There is no row in {listing(rowless)}, so it adds nothing. If anything happened in "
            "its period, export it again.",
        )
    spelling: dict[str, str] = {}
    filled = {
        part: body.rename(columns=lambda name: spelling.setdefault(folded(name), name))
        for part, body in enumerate(bodies)
        if len(body)
    }
    cells = pd.concat(filled.values())
    separators = [sheet.separator for sheet in sheets if sheet.separator]
    absences = {
        header: tuple(part for part, body in filled.items() if header not in body)
        for header in cells.columns
    }
    return Table(
        cells=cells.reset_index(drop=True),
        rows=cells.index.to_numpy(),
        part=np.repeat(np.arange(len(sizes)), sizes),
        places=_told_apart([sheet.place for sheet in sheets]),
        notes=notes,
        separator=separators[-1] if separators else None,
        lacking={header: parts for header, parts in absences.items() if parts},
    )


def _told_apart(places: list[str]) -> tuple[str, ...]:
    """Number the files that have one name, in different folders."""
    return tuple(
        f"{place} ({number})" if places.count(place) > 1 else place
        for number, place in enumerate(places, start=1)
    )


def _chosen(sheets: list[Sheet], reading: Reading, notes: Notes) -> list[Sheet]:
    names = [sheet.name for sheet in sheets]
    if not any(names):
        return sheets
    filled = [sheet for sheet in sheets if len(sheet.cells) > 1]
    filled = [sheet for sheet in filled if sheet.visibility != "very hidden"] or filled
    if reading.sheet is None:
        with_known_headers = [sheet for sheet in filled if header_row(sheet.cells, reading)[1] > 1]
        unreadable = [sheet for sheet in sheets if sheet.problem]
        chosen = with_known_headers or unreadable[:1] or filled or sheets[:1]
        chosen = [sheet for sheet in chosen if sheet.visibility == "visible"] or chosen
        if len(chosen) > 1:
            raise InputError(
                f"{notes.source}: {counted(len(chosen), 'sheet')} could each be the log.",
                question=_sheet_question(chosen, reading),
            )
    else:
        wanted = folded(reading.sheet)
        chosen = [sheet for sheet in sheets if folded(sheet.name) == wanted]
        if not chosen and wanted == "all":
            alike = _with_commonest_header(filled, reading)
            chosen = [*(alike if len(alike) > 1 else filled), *(s for s in sheets if s.problem)]
        elif not chosen:
            chosen = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not chosen:
            raise InputError(
                f"{notes.source}: there is no sheet {reading.sheet!r}. "
                f"{suggest(reading.sheet, names)}"
            )
    if problem := next(filter(None, (sheet.problem for sheet in chosen)), None):
        raise InputError(problem)
    notes.chose("sheet", ", ".join(sheet.name for sheet in chosen))
    if unread := [sheet.name for sheet in sheets if sheet.problem]:
        notes.chose("unreadable sheets", f"{listing(unread)} passed over")
    taken = {sheet.name for sheet in chosen}
    unseen = [s.name for s in sheets if s.visibility != "visible" and s.name not in taken]
    if unseen:
        notes.chose("hidden sheets", f"{listing(unseen)} passed over")
    return chosen


def _headers_of(sheet: Sheet, reading: Reading) -> list[str]:
    return [tidy(name) for name in sheet.cells.iloc[header_row(sheet.cells, reading)[0]] if name]


def _with_commonest_header(sheets: list[Sheet], reading: Reading) -> list[Sheet]:
    """Return the sheets that share a header, and hold most rows. The others are notes or sums."""
    alike: dict[frozenset[str], list[Sheet]] = {}
    for sheet in sheets:
        alike.setdefault(frozenset(map(folded, _headers_of(sheet, reading))), []).append(sheet)
    return max(alike.values(), key=lambda group: sum(len(s.cells) for s in group), default=[])


def _sheet_question(sheets: list[Sheet], reading: Reading) -> Question:
    """Offer all the sheets that are alike, and then each, from the longest."""
    choices = [
        Choice(
            f"{sheet.name!r}, with {listing(_headers_of(sheet, reading), 5)}",
            {"sheet": sheet.name},
            counted(len(sheet.cells) - 1, "row"),
        )
        for sheet in sorted(sheets, key=lambda sheet: -len(sheet.cells))[:_SHOWN_COLUMNS]
    ]
    if len(alike := _with_commonest_header(sheets, reading)) > 1:
        names = listing((sheet.name for sheet in alike), 3)
        choices.insert(0, Choice(f"All those with the same columns: {names}", {"sheet": "all"}))
    return Question("sheet", "Which sheet holds the log?", tuple(choices), typed="a sheet's name")
