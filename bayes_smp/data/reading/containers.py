"""A file as one or more sheets of cells. Its content decides its kind, not its name."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import struct
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from bayes_smp._shared.decoding import decode
from bayes_smp._shared.natural_order import natural_key
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import limits
from bayes_smp.data.reading.frames import as_pandas, cell_text
from bayes_smp.data.reading.frames import as_text as as_text
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.workbooks import read_workbook
from bayes_smp.errors import InputError, listing
from bayes_smp.study.schema import Reading


def is_pattern(path: str | Path) -> bool:
    """Return whether a file's name has a wildcard, and no file is called just that."""
    return bool(re.search(r"[*?]", Path(path).name)) and not Path(path).exists()


def matching_files(pattern: str | Path) -> list[Path]:
    """Return the files in order of their names, without hidden ones and Excel's locks."""
    folder = Path(pattern).parent
    found = folder.glob(re.sub(r"\*+", "*", Path(pattern).name))
    files = [path for path in found if path.is_file() and not path.name.startswith((".", "~$"))]
    if not files:
        raise InputError(f"{pattern}: no file matches it. Put an export there, or check the path.")
    return sorted(files, key=lambda path: natural_key(path.name))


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
            f"{place}: this is not a kind of file that holds a log. Give CSV, Excel, ODS, Parquet, "
            "Stata or JSON Lines."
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


STANDARD_INPUT = "-"
# Since release 13 a tag opens the file; before, its format, byte order and type did.
_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True)
class Sheet:
    """Cells whose index is the row number. A grid has yet to have its header found."""

    place: str
    cells: pd.DataFrame
    is_grid: bool = True
    name: str = ""
    widths: list[int] = field(default_factory=list)  # of the first rows, in a text file
    separator: str | None = None  # of a text file
    quotes_rows: bool = False  # in a text file, the first row under the header opens with a quote
    visibility: str = "visible"  # of a workbook's sheet
    problem: str | None = None  # why a workbook's sheet cannot be read, should it be asked for


def _numbered(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def open_sheets(source: str | Path, reading: Reading, notes: Notes) -> list[Sheet]:
    place = "standard input" if str(source) == STANDARD_INPUT else Path(source).name
    try:
        content = _unpacked(_read(source, place), place)
    except (
        OSError,
        EOFError,
        lzma.LZMAError,
        zlib.error,
        zipfile.BadZipFile,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{place}: the file is damaged or locked ({error}). Export it again."
        ) from None
    if not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise InputError(
            f"{place}: the file is empty, without even a header. Export it again, or leave it out."
        )
    if _STATA.match(content):
        return [Sheet(place, _stata(content, place), is_grid=False)]
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, place, notes)
    if content.startswith(b"PAR1"):
        return [Sheet(place, _parquet(content, place), is_grid=False)]
    text, encoding, guessed = decode(content, place, reading.encoding)
    notes.chose("encoding", encoding)
    del content
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w*", text)
        notes.warn(
            "encoding",
            f"{place} is not UTF-8. It was read as {encoding}, which gives "
            f"{word[0] if word else ''!r}. If that is misspelled, give {option('encoding')}.",
        )
    if re.match(r"\s*(\[\s*)?\{\s*\"", text):
        return [Sheet(place, _json(text, place), is_grid=False)]
    cells, separator, widths = split_cells(text, place, reading.separator)
    notes.chose("separator", SEPARATORS.get(separator, separator))
    if text.count("\n") > len(cells):
        _note_long_cells(cells, separator, place, notes)
    quotes_rows = bool(re.match(r'[^\n]*\n"', text))
    return [
        Sheet(place, _numbered(cells), widths=widths, separator=separator, quotes_rows=quotes_rows)
    ]


def _note_long_cells(cells: pd.DataFrame, separator: str, place: str, notes: Notes) -> None:
    """A stray quotation mark swallows whole rows into one cell."""
    for column in cells:
        swallowed = cells[column].str.contains(rf"\n(?:[^\n]*[{re.escape(separator)}]){{2}}")
        if swallowed.any():
            notes.warn(
                "long-cell",
                f"{place}, row {swallowed.argmax() + 1}: a quoted cell runs over lines that look "
                "like rows. If they are rows, remove the stray quotation mark.",
            )
            return


def _read(source: str | Path, place: str) -> bytes:
    try:
        if str(source) == STANDARD_INPUT:
            return _limited(sys.stdin.buffer, place)
        limits.require_size(Path(source).stat().st_size, place)
        with open(source, "rb") as file:
            return _limited(file, place)
    except OSError as error:
        raise InputError(
            f"{source}: cannot read the file ({error.strerror}). Check the path."
        ) from None


def _limited(stream: IO[bytes], place: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**24):
        content.write(chunk)
        limits.require_size(content.tell(), place)
    return content.getvalue()


def _unpacked(content: bytes, place: str) -> bytes:
    for mark, opener in _PACKINGS.items():
        if content.startswith(mark):
            content = _limited(opener(io.BytesIO(content)), place)
            break
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        limits.require_size(sum(member.file_size for member in archive.infolist()), place)
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not name.startswith("__MACOSX")
        ]
        if not {"[Content_Types].xml", "mimetype"} & set(names):
            if len(names) != 1:
                raise InputError(
                    f"{place}: the archive holds {listing(names) or 'nothing'}. Unpack it, and "
                    "give the logs themselves."
                )
            return _limited(archive.open(names[0]), place)
    return content


def _workbook(content: bytes, place: str, notes: Notes) -> list[Sheet]:
    worksheets = read_workbook(content, place, notes)
    sheets = []
    for worksheet in worksheets:
        rows = [[cell_text(value) for value in row] for row in worksheet.rows]
        sheets.append(
            Sheet(
                place if len(worksheets) == 1 else f"{place}, sheet {worksheet.name!r}",
                _numbered(pd.DataFrame(rows, dtype="string[pyarrow]")),
                name=worksheet.name,
                visibility=worksheet.visibility,
                problem=worksheet.problem,
            )
        )
    return sheets


def _parquet(content: bytes, place: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        # In nanoseconds, the 9999-12-31 of an open end would wrap round to 1816.
        file = parquet.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
        about = file.metadata
        limits.require_rows(about.num_rows, place, about.num_columns)
        limits.require_size(
            sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups)), place
        )
        return _numbered(as_pandas(file.read().to_pandas()))
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{place}: the Parquet file is damaged ({error}). Export it again."
        ) from None


def _stata(content: bytes, place: str) -> pd.DataFrame:
    """Read a Stata file, with labelled values as their labels."""
    try:
        frame = pd.read_stata(io.BytesIO(content))
    except (ValueError, struct.error, OSError) as error:
        raise InputError(
            f"{place}: the Stata file cannot be read ({error}). Export it again, or as CSV."
        ) from None
    limits.require_rows(len(frame), place, frame.shape[1])
    single = frame.select_dtypes("float32").columns
    frame[single] = frame[single].astype(str).astype(float)  # as they are shown, so 0.1 stays 0.1
    return _numbered(as_pandas(frame))


def _json(text: str, place: str) -> pd.DataFrame:
    """Read JSON Lines, or one array of objects."""
    limits.require_rows(text.count("\n"), place)
    whole = text.lstrip().startswith("[")
    rows: dict[int, Any] = {}
    for number, line in enumerate([text] if whole else text.split("\n"), start=1):
        try:
            found = json.loads(line, parse_float=str, parse_int=str) if line.strip() else {}
        except json.JSONDecodeError as error:
            raise InputError(
                f"{place}, row {number + error.lineno - 1}: this is not valid JSON ({error.msg}). "
                "Give one object on each line."
            ) from None
        rows.update(enumerate(found, start=1) if whole else {number: found})
    if odd := [number for number, row in rows.items() if not isinstance(row, dict)]:
        raise InputError(
            f"{place}, row {odd[0]}: this is not a JSON object. Give one for each row of the log."
        )
    if not whole and not text[text.rfind("\n") + 1 :].strip():
        rows.popitem()
    nested = any(isinstance(value, dict) for value in next(iter(rows.values())).values())
    return (pd.json_normalize if nested else pd.DataFrame)(list(rows.values())).set_axis(list(rows))
