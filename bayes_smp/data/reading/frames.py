"""Frames of pandas, Polars and Arrow as pandas frames, and cells of any type as text."""

import datetime as dt
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayes_smp.errors import InputError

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


@runtime_checkable
class ArrowFrame(Protocol):
    """Any frame that can hand its columns to Arrow, such as one of Polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


@runtime_checkable
class DeferredFrame(Protocol):
    """A query that gives a frame when it is run, such as a LazyFrame of Polars."""

    def collect(self) -> Any: ...

    def collect_schema(self) -> Any: ...


Frame: TypeAlias = pd.DataFrame | ArrowFrame | DeferredFrame


def is_frame(source: object) -> bool:
    """Tell whether a source is a frame, of whichever library."""
    return isinstance(source, pd.DataFrame | ArrowFrame | DeferredFrame)


def as_pandas(frame: Any) -> pd.DataFrame:
    """Return a frame with its index among the columns, and its times in NumPy's types."""
    if not isinstance(frame, pd.DataFrame | ArrowFrame):
        frame = frame.collect()
    if not isinstance(frame, pd.DataFrame):
        frame = _from_arrow(frame)
    frame = _with_named_index(frame)
    for position, kind in enumerate(frame.dtypes):
        cells = frame.iloc[:, position]
        if isinstance(kind, pd.PeriodDtype):
            frame.isetitem(position, cells.dt.start_time.array)
        elif isinstance(kind, pd.ArrowDtype) and pa.types.is_temporal(kind.pyarrow_dtype):
            frame.isetitem(position, pa.array(cells).to_pandas(date_as_object=False).array)
    return frame


def _from_arrow(frame: Any) -> pd.DataFrame:
    try:
        # Polars' own conversion avoids the string views that older releases of Arrow refuse.
        table = pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
        return _with_signed_codes(table).to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"This {type(frame).__name__} cannot be read as a table ({error}). Give a DataFrame."
        ) from None


def _with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Put a DataFrame's index among the columns, if that has a name or holds times."""
    holds_times = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if holds_times and frame.index.name is None:
        frame = frame.rename_axis("timestamp")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def _with_signed_codes(table: pa.Table) -> pa.Table:
    """Older releases of Arrow cannot pass categories with unsigned codes to pandas."""
    for position, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            signed = pa.dictionary(pa.int32(), field.type.value_type, field.type.ordered)
            table = table.set_column(position, field.name, table[position].cast(signed))
    return table
