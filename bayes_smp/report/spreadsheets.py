"""Tables as CSV and xlsx. Users' text stays text: no cell becomes a formula."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_smp.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@")
_NARROWEST_COLUMN = 14  # in letters
_WIDEST_COLUMN = 60


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Write a table as CSV, with the byte-order mark that Excel needs to read UTF-8."""
    flat = without_formulas(table.reset_index())
    return flat.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with no cell or header that a spreadsheet would run."""
    return table.map(_never_a_formula).rename(columns=_never_a_formula)


def xlsx_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Write a workbook with one sheet for each table."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        _fill_sheet(sheet, table.reset_index())
        _style_sheet(sheet)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _never_a_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. CSV cannot mark it as text."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{printable(value)}"
    return printable(value)


def _cell_value(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "infinite"
    return value


def _fill_sheet(sheet: Any, table: pd.DataFrame) -> None:
    rows = [list(table.columns), *table.astype(object).to_numpy().tolist()]
    for row_number, row in enumerate(rows, start=1):
        for column_number, value in enumerate(row, start=1):
            cell = sheet.cell(row_number, column_number, _cell_value(value))
            if isinstance(value, str):
                cell.data_type = "s"  # text, even if it begins with an equals sign


def _style_sheet(sheet: Any) -> None:
    """Make the header bold and fixed, and each column as wide as its text."""
    from openpyxl.styles import Font

    for header in sheet[1]:
        header.font = Font(bold=True)
        column = sheet[header.column_letter]
        lengths = [len(cell.value) for cell in column if isinstance(cell.value, str)]
        width = max(max(lengths, default=0) + 2, _NARROWEST_COLUMN)
        sheet.column_dimensions[header.column_letter].width = min(width, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
