"""Tables as CSV and xlsx. Users' text stays text: no cell becomes a formula."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_smp.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def _inert(value: Any) -> Any:
    """CSV cannot mark a cell as text, so one that a spreadsheet would run gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(_FORMULA_STARTS) + printable(value)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """With a byte-order mark, which Excel needs to read UTF-8."""
    return (
        table.reset_index()
        .map(_inert)
        .rename(columns=_inert)
        .to_csv(index=False, lineterminator="\n")
        .encode("utf-8-sig")
    )


def xlsx_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet, flat = book.create_sheet(name), table.reset_index()
        for r, row in enumerate(
            [list(flat.columns), *flat.astype(object).to_numpy().tolist()], start=1
        ):
            for c, value in enumerate(row, start=1):
                if isinstance(value, float) and not math.isfinite(value):
                    value = None if math.isnan(value) else "infinite"
                cell = sheet.cell(r, c, printable(value) if isinstance(value, str) else value)
                if isinstance(value, str):
                    cell.data_type = "s"
        for cell in sheet[1]:
            cell.font = Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = min(
                60,
                2
                + max(
                    12,
                    *(len(c.value) for c in sheet[cell.column_letter] if isinstance(c.value, str)),
                ),
            )
        sheet.freeze_panes = "A2"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
