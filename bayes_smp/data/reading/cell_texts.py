"""Cells of any type, as text."""

import datetime as dt
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute

# Unicode's full-width forms repeat ASCII at a fixed distance, except for the space.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}


def cell_text(value: Any) -> str:
    """Write a typed cell as text that reads back as the same value."""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def as_text(cells: pd.Series) -> pd.Series:
    """Return the cells without the spaces round them. A missing value is empty."""
    if cells.dtype == object:
        cells = cells.map(cell_text, na_action="ignore")
    return cells.astype("string[pyarrow]").fillna("").str.strip()


def narrowed(text: pd.Series) -> pd.Series:
    """Write full-width digits, letters and signs, as East Asian keyboards type them, in ASCII."""
    if compute.all(compute.string_is_ascii(pa.array(text)), min_count=0).as_py():
        return text
    wide = text.str.contains("[\uff01-\uff5e\u3000]")
    return text.mask(wide, text[wide].str.translate(_NARROW)) if wide.any() else text
