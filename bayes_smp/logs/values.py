"""Cells as names, times and durations."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.logs.tables import Table


def read_names(table: Table, column: str) -> pd.Categorical:
    text = table.cells[column].astype("string").str.strip().fillna("")
    if (empty := (text == "").to_numpy(bool)).any():
        table.refuse(empty, column, "is not a name", "Fill it in, or delete the row.")
    return pd.Categorical(text.astype(str))


def read_durations(table: Table, column: str, unit_seconds: float) -> Floats:
    """In seconds."""
    cells = table.cells[column]
    if pd.api.types.is_timedelta64_dtype(cells):
        seconds = cells.dt.total_seconds().to_numpy(float)
    else:
        seconds = pd.to_numeric(cells, errors="coerce").to_numpy(float) * unit_seconds
    if not np.isfinite(seconds).all():
        table.refuse(~np.isfinite(seconds), column, "is not a duration", "Write a number such as 2.5.")
    if (seconds < 0).any():
        table.refuse(seconds < 0, column, "is a negative duration", "Correct it, or delete the row.")
    return seconds


def read_times(table: Table, column: str, unit_seconds: float) -> Floats:
    """In seconds since the earliest."""
    cells = table.cells[column]
    numbers = pd.to_numeric(cells.astype(str), errors="coerce").to_numpy(float)
    if np.isfinite(numbers).mean() >= 0.5:
        seconds = (numbers - np.nanmin(numbers)) * unit_seconds
    else:
        moments = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        table.account.origin = moments.min().isoformat()
        seconds = (moments - moments.min()).dt.total_seconds().to_numpy(float)
    if not np.isfinite(seconds).all():
        table.refuse(~np.isfinite(seconds), column, "is not a time", "Write it like 2024-03-01 14:30, or as a number.")
    return seconds
