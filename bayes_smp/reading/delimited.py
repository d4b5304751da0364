"""Text with separators, as a grid of cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from bayes_smp.errors import InputError
from bayes_smp.reading import limits

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
_SAMPLE_ROWS = 200
_STAND_IN = "\x1f"  # for a separator of several bytes, which the parser cannot take


def _widths(sample: str, separator: str) -> list[int]:
    rows = csv.reader(io.StringIO(sample, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        return [len(row) for row in islice(rows, _SAMPLE_ROWS)]
    except csv.Error:
        return []


def _fit(sample: str, separator: str) -> float:
    """Score a separator by the rows that it cuts into the usual number of cells.

    Commas and spaces count for less, because they also occur within cells.
    """
    counts = Counter(width for width in _widths(sample, separator) if width > 1)
    score = {",": 0.6, " ": 0.1}.get(separator, 1.0) * max(counts.values(), default=0)
    return score if counts.total() > 1 else 0.1 * score


def split_cells(
    text: str, place: str, separator: str | None
) -> tuple[pd.DataFrame, str, list[int]]:
    """Return the cells, the separator, and the number of cells in each of the first rows."""
    if 0 < text.count("\0") < 0.002 * len(text):
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{place}, row {row}: it holds a NUL character, so the file may be damaged. Remove it."
        )
    if "\0" in text:
        raise InputError(
            f"{place}: this is not a kind of file that holds a log. Give CSV, Excel, ODS, Parquet "
            "or JSON Lines."
        )
    sample = text[:200_000]
    declared = re.match(r'"?sep=(.)"?\s*$', sample.partition("\n")[0])
    named = {name: mark for mark, name in SEPARATORS.items()} | {"\\t": "\t"}
    if separator:
        separator = named.get(separator, separator)
    elif declared:
        separator = str(declared[1])
    else:
        separator = max(SEPARATORS, key=lambda mark: _fit(sample, mark))
    if len(separator) != 1:
        raise InputError(f"The separator {separator!r} is not one character. Give one, or 'tab'.")
    widths = _widths(sample, separator)
    limits.require_rows(max(text.count("\n"), text.count("\r")) - 1, place, max(widths, default=1))
    width = max(widths, default=1) + 2
    mark = separator if separator.isascii() else _STAND_IN
    if mark != separator:
        text = text.replace(separator, mark)
    try:
        cells = pd.read_csv(
            io.BytesIO(text.rstrip("\x1a").encode(errors="replace")),
            sep=mark,
            header=None,
            names=range(width),
            dtype="string[pyarrow]",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(_explain(str(error), place)) from None
    if mark != separator:
        cells = cells.apply(lambda column: column.str.replace(mark, separator, regex=False))
    return cells.fillna(""), separator, widths


def _explain(problem: str, place: str) -> str:
    if found := re.search(r"starting at row (\d+)", problem):
        return (
            f"{place}, row {int(found[1]) + 1}: a quotation mark opens a cell and none closes it. "
            "Close or remove it."
        )
    if found := re.search(r"in line (\d+)", problem):
        return (
            f"{place}, row {found[1]}: it has more cells than the header. Put quotation marks "
            "round cells that hold the separator."
        )
    return f"{place}: its rows cannot be told apart. Save it again as CSV."
