"""The largest input that is read. Each limit is well above real use."""

from bayes_smp._shared.spelling import option
from bayes_smp.errors import InputError

MOST_BYTES = 2**30  # of a file, and of what it unpacks to
MOST_ROWS = 10_000_000
MOST_CELLS = 200_000_000
MOST_STATES = 100
MOST_UNITS = 1_000_000
MOST_COUNTED = 10_000_000_000  # the sum of a column of counts
MOST_GROUPS = 2000


def require_size(size: int, place: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{place}: it holds more than the limit of {MOST_BYTES / 2**20:,.0f} MB, unpacked. "
            "Leave out unused columns, or split it by period."
        )


def require_rows(rows: int, place: str, columns: int = 1) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{place}: it has {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MOST_ROWS:,} rows or {MOST_CELLS:,} cells. Keep only the rows at which the state "
            "changes, or split it by period."
        )


def require_few_groups(count: int, column: str) -> None:
    if count > MOST_GROUPS:
        raise InputError(
            f"The column {column!r} has {count:,} different values, and the limit is "
            f"{MOST_GROUPS:,} groups. Choose another for {option('by')}."
        )
