"""Finding a sheet's header and its rows of data, among titles, totals and notes."""

import re

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import UNIT_OF
from bayes_smp.data.reading.containers import Sheet
from bayes_smp.data.reading.frames import as_text
from bayes_smp.data.reading.headers import header_unit, recognised_count, tidy
from bayes_smp.data.reading.notes import Notes
from bayes_smp.errors import InputError, counted
from bayes_smp.study.schema import Reading

_DATE = r"\d{1,4}[-./]\w{1,9}[-./]\d{1,4}"
_UNIT_ROW_SIGN = r"(?i)yyyy|hh?:mm|^\[\D{1,8}\]$"  # a format, or a unit such as [kW]


def has_row_names(sheet: Sheet, position: int) -> bool:
    """Tell whether each row begins with a name that the header has no cell for, as R writes.

    Rows are also one cell too long where a comma or a space within a cell was left unquoted. With
    those separators the names must be quoted numbers.
    """
    widths = [width for width in sheet.widths[position:] if width]
    if len(widths) < 2 or set(widths[1:]) != {widths[0] + 1}:
        return False
    body = sheet.cells.iloc[position + 1 :]
    if (body.iloc[:, widths[0]] == "").all():  # Each row merely ends in a separator.
        return False
    names = body.iloc[:, 0]
    names = names[names != ""]
    if sheet.separator in (",", " "):
        return bool(sheet.quotes_rows and names.is_unique and names.str.fullmatch(r"\d+").all())
    return bool(names.is_unique and (sheet.quotes_rows or names.str.fullmatch(r"\d+").all()))


def is_row_of_units(cells: pd.DataFrame) -> bool:
    """Tell whether the first row has units or formats, where the others have numbers or times."""
    if len(cells) < 2:
        return False
    first = [tidy(cell) for cell in cells.iloc[0]]
    below = cells.iloc[1:30].to_numpy().T.tolist()
    above_figures = [
        cell for cell, column in zip(first, below, strict=True) if _are_figures(column)
    ]
    if any(re.match(r"[-+]?\d", cell) for cell in above_figures):
        return False
    is_labelled = first[0].casefold() in ("unit", "units") and any(above_figures)
    has_only_dashes = any(above_figures) and set(first) <= {"-", ""}
    return (
        is_labelled
        or has_only_dashes
        or any(_time_unit(cell) or re.search(_UNIT_ROW_SIGN, cell) for cell in above_figures)
    )


def _are_figures(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(re.match(r"\s*[-+]?\d", cell)) for cell in filled) > len(filled)


def _time_unit(cell: str) -> str | None:
    return UNIT_OF.get(tidy(cell).strip("[]().").casefold().removeprefix("in "))


def with_time_units(headers: list[str], units: list[str]) -> list[str]:
    """Add to each header the unit of time that stands under it, as in 'duration (min)'."""
    return [
        f"{header} ({unit})" if header and unit and not header_unit(header) else header
        for header, unit in zip(headers, map(_time_unit, units), strict=True)
    ]


_HEADER_WITHIN = 60
_TOTAL = (
    r"(?i)\s*(grand |sub-? ?)?"
    r"(totals?|sum|suma|summe|razem|ogółem|gesamt|totale|celkem|average)\s*:?\s*"
)


def header_row(grid: pd.DataFrame, reading: Reading) -> tuple[int, int]:
    """Return the position of the row that is most like a header, and its count of known names."""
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
    # A word such as 'Censored' does not make a header of a row of numbers under a row of names.
    if rows and not any(map(_is_number, rows[first_full])):
        likely = [p for p in likely if p <= first_full or not any(map(_is_number, rows[p]))]
    known, position = max(
        ((recognised_count(rows[p], reading), -p) for p in likely if p <= first_full + 3),
        default=(0, 0),
    )
    return (-position if known else first_full), known


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+([.,]\d+)?", cell))


def body_of(sheet: Sheet, reading: Reading, notes: Notes) -> pd.DataFrame:
    """Return the rows of data, under their headers."""
    cells = sheet.cells
    headers = [tidy(name) for name in sheet.cells.columns]
    if reading.columns:
        headers, cells = _under_given_names(sheet, reading.columns)
    elif sheet.is_grid and len(cells):
        headers, cells = _under_own_header(sheet, reading, notes)
    notes.count("read", len(cells))
    filled = np.zeros((len(cells), len(headers)), bool, order="F")
    for position in range(len(headers)):
        filled[:, position] = _filled(cells.iloc[:, position])
    used = np.array([bool(name) for name in headers], bool) | filled.any(axis=0)
    names = [headers[position] or f"column {position + 1}" for position in np.flatnonzero(used)]
    cells = cells.loc[:, used].set_axis(_unique(names), axis=1)
    if not len(cells) or not used.any():
        return cells[:0]
    return cells[_data_rows(cells, filled[:, used], sheet.place, notes)]


def _under_given_names(sheet: Sheet, names: tuple[str, ...]) -> tuple[list[str], pd.DataFrame]:
    cells = sheet.cells
    width = cells.shape[1]
    while width > len(names) and not _filled(cells.iloc[:, width - 1]).any():
        width -= 1
    if len(cells) and (width != len(names) or max(sheet.widths, default=width) < len(names)):
        raise InputError(
            f"{sheet.place}: it has {counted(max(sheet.widths, default=width), 'column')}, and "
            f"{option('columns')} names {len(names)}. Give a name for each."
        )
    return [tidy(name) for name in names][:width], cells.iloc[:, :width]


def _under_own_header(
    sheet: Sheet, reading: Reading, notes: Notes
) -> tuple[list[str], pd.DataFrame]:
    position, known = header_row(sheet.cells, reading)
    headers = [tidy(name) for name in sheet.cells.iloc[position]]
    cells = sheet.cells.iloc[position + 1 :]
    if _is_data(sheet.cells.iloc[position:], known):
        notes.chose("header", "none, so the columns are named by their order")
        first = next((p for p in range(position) if _is_data(sheet.cells.iloc[p:], 0)), position)
        return [""] * len(headers), sheet.cells.iloc[first:]
    if position:
        notes.chose("header", f"row {position + 1}; what is above it was passed over")
    if has_row_names(sheet, position):
        notes.chose("first column", "row names, which have no header")
        headers = ["row name", *headers[:-1]]
        if cells.iloc[:, 0].str.fullmatch(r"\d*").all():  # Row numbers say nothing.
            headers = headers[1:]
            cells = cells.iloc[:, 1:]
    elif position < len(sheet.widths):
        _require_no_overflow(cells.iloc[:, sheet.widths[position] :], sheet.place)
    if is_row_of_units(cells):
        notes.chose("units", f"row {cells.index[0]}, under the header")
        notes.count("read", 1)
        notes.count("of units", 1)
        headers = with_time_units(headers, cells.iloc[0].tolist())
        cells = cells.iloc[1:]
    return headers, cells


def _is_data(grid: pd.DataFrame, known_names: int) -> bool:
    """Tell whether the first row is no header, as it has figures wherever the rows below do."""
    first = [tidy(cell) for cell in grid.iloc[0]]
    if known_names and not any(re.match(_DATE, cell) for cell in first):
        return False
    below = grid.iloc[1:30].to_numpy().T.tolist() if len(grid) > 1 else [[cell] for cell in first]
    above_figures = [
        cell for cell, column in zip(first, below, strict=True) if cell and _are_figures(column)
    ]
    is_figure = [bool(re.match(r"[-+]?\d", cell)) for cell in above_figures]
    return bool(is_figure) and 2 * sum(is_figure) > len(is_figure) and known_names < 2


def _filled(cells: pd.Series) -> Bools:
    textual = cells.dtype == object or pd.api.types.is_string_dtype(cells)
    return (as_text(cells) != "" if textual else cells.notna()).to_numpy(bool)


def _require_no_overflow(beyond: pd.DataFrame, place: str) -> None:
    over = (beyond != "").any(axis=1)
    if over.any():
        raise InputError(
            f"{place}, row {over.idxmax()}: it has more cells than the header. Name every column, "
            "and put quotation marks round cells that hold the separator."
        )


def _unique(headers: list[str]) -> list[str]:
    return [
        name + (f" ({headers[:c].count(name) + 1})" if name in headers[:c] else "")
        for c, name in enumerate(headers)
    ]


def _says_total(text: pd.Series) -> Bools:
    """Mark the cells that name a total. The pattern is slow, so it is tried once on each word."""
    words = text[~text.str.match("[0-9]").to_numpy(bool)].drop_duplicates()
    return text.isin(words[words.str.fullmatch(_TOTAL).to_numpy(bool)]).to_numpy(bool)


def _data_rows(cells: pd.DataFrame, filled: Bools, place: str, notes: Notes) -> Bools:
    """Pass over empty rows, repeated headers, totals and notes, and count each."""
    count = filled.sum(axis=1)
    leading = [as_text(cells[name]) for name in cells.columns[:2]]
    is_header = np.all(
        [(text == name).to_numpy(bool) for text, name in zip(leading, cells.columns, strict=False)],
        axis=0,
    )
    says_total = np.any([_says_total(text) for text in leading], axis=0)
    alone = (count == 1) & (np.median(count[count > 0]) > 1 if count.any() else False)
    # The footer is the unbroken run of such rows at the end.
    footer = np.logical_and.accumulate((says_total | alone | (count == 0))[::-1])[::-1]
    is_total = says_total & (footer | (count < np.median(count)))
    for position in np.flatnonzero(is_total):  # A row with a date is a record, whatever it says.
        is_total[position] = not any(re.match(_DATE, str(cell)) for cell in cells.iloc[position])
    is_note = alone & ~is_total & (footer | leading[0].str.startswith("#").to_numpy(bool))
    for what, chosen in (
        ("empty", count == 0),
        ("repeating the header", is_header),
        ("of totals", is_total),
        ("of notes", is_note),
    ):
        notes.count(what, chosen.sum())
    if (passed := is_total | is_note).any():
        rows = ", ".join(map(str, cells.index[passed][:5])) + (
            " and others" if passed.sum() > 5 else ""
        )
        notes.warn(
            "rows-passed-over",
            f"{place}: {counted(passed.sum(), 'row')} of totals or notes passed over (row {rows}).",
        )
    return (count > 0) & ~(is_header | passed)
