"""The cells of a workbook, as its user sees them.

Calamine reads the values. It gives an error cell, and a formula that was never calculated, as
empty, and an empty end would mean an open stay. So those cells are looked up in the sheet's XML.
"""

import datetime as dt
import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from bayes_smp.data.reading import limits
from bayes_smp.data.reading.notes import Notes
from bayes_smp.errors import InputError, counted

Grid = list[list[Any]]

_UNCALCULATED = "(a formula with no saved value)"
_UNCERTAIN = "(59 or 60 days: save the file as xlsx to tell which)"
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*?)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_FILLED_ROW = re.compile(rb' r="[A-Z]{1,3}(\d+)"[^>]*(?<!/)>')
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ZERO_1904 = dt.datetime(1904, 1, 1)
# Excel counts a 29 February 1900, so days 59 and 60 both come out as this date.
_DOUBLED_DAY = (1900, 2, 28)
# The records of the old binary format: DATEMODE set to 1904; and a BOOLERR or a FORMULA that
# holds an error.
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00.\x00.{6}\x02\x00[\x00\x07\x0f\x17\x1d\x24\x2a]\x00{3}\xff\xff",
    re.DOTALL,
)


class Worksheet(NamedTuple):
    name: str
    rows: Grid
    visibility: str  # "visible", "hidden", or "very hidden": one that Excel's menus do not show
    problem: str | None = None  # why it cannot be read, which matters only if it is asked for


def read_workbook(content: bytes, place: str, notes: Notes) -> list[Worksheet]:
    """Read every sheet of an Excel or OpenDocument file."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        package = _Package(content)
        for about in book.sheets_metadata:
            visibility = "visible"
            if about.visible == SheetVisibleEnum.Hidden:
                visibility = "hidden"
            elif about.visible == SheetVisibleEnum.VeryHidden:
                visibility = "very hidden"
            try:
                rows = _rows_of(book, package, about.name, place, notes)
            except InputError as error:
                sheets.append(Worksheet(about.name, [], visibility, str(error)))
            else:
                sheets.append(Worksheet(about.name, rows, visibility))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{place}: the workbook is damaged or has a password ({error}). Save it again without "
            "one."
        ) from None
    if package.has_unplaced_errors:
        notes.warn(
            "error-cells",
            f"{place} has cells with errors such as #VALUE!. In this format they may be read as "
            "empty, and an empty end is an open stay. Mend them, or save the file as xlsx.",
        )
    return sheets


def _rows_of(book: Any, package: "_Package", name: str, place: str, notes: Notes) -> Grid:
    """Read one sheet. Its size is looked at first, since Calamine allocates its whole rectangle."""
    xml = package.sheet_xml(name)
    of_sheet = f"{place}, sheet {name!r}"
    _require_compact(xml, of_sheet)
    sheet = book.get_sheet_by_name(name)
    limits.require_rows(sheet.total_height, of_sheet, sheet.total_width)
    try:
        rows = sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        # Older releases of Calamine raise Rust's panic, which cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, OverflowError | ValueError)):
            raise
        raise InputError(
            f"{of_sheet}: a cell holds a date or a length of time that is far too large ({error}). "
            "Correct it, or format it as a number."
        ) from None
    if package.counts_from_1904:
        _restore_lengths_from_1904(rows)
    _restore_from_xml(rows, xml, place, notes)
    if not package.is_zipped:
        _mark_doubled_days(rows)
    _fill_merged(rows, sheet.merged_cell_ranges or [])
    return rows


def _require_compact(xml: bytes, place: str) -> None:
    """Refuse a sheet whose filled cells span more than the limit, as a stray one makes them do."""
    from openpyxl.utils.cell import column_index_from_string

    letters = {found[1] for found in _FAR_CELL.finditer(xml)}
    if not letters:
        return
    last_column = max(letters, key=lambda name: (len(name), name)).decode()
    last_row = max(int(found[1]) for found in _FILLED_ROW.finditer(xml))
    if last_row * column_index_from_string(last_column) > limits.MOST_CELLS:
        raise InputError(
            f"{place}: its cells reach as far as {last_column}{last_row}. Delete any stray cell "
            "that lies outside the table."
        )


class _Package:
    """What a workbook's own bytes say, beyond the values of its cells."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content)) if content[:2] == b"PK" else None
        self.is_zipped = self._archive is not None
        book = self._part("xl/workbook.xml")
        if self._archive:
            self.counts_from_1904 = bool(re.search(rb"date1904=[\"'](1|true)", book))
            self.has_unplaced_errors = b'value-type="error"' in self._part("content.xml")
        else:
            self.counts_from_1904 = _XLS_1904 in content
            self.has_unplaced_errors = bool(_XLS_ERROR.search(content))
        links = _elements(self._part("xl/_rels/workbook.xml.rels"), b"Relationship")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._paths = {
            sheet.get("name"): posixpath.join("/xl", targets.get(sheet.get("id"), "")).lstrip("/")
            for sheet in _elements(book, b"sheet")
        }

    def sheet_xml(self, name: str) -> bytes:
        """Return a sheet's XML, which is empty unless the format is xlsx."""
        return self._part(self._paths.get(name, ""))

    def _part(self, path: str) -> bytes:
        if self._archive is None or path not in self._archive.namelist():
            return b""
        return self._archive.read(path)


def _attributes(tag: bytes) -> dict[str, str]:
    pairs = re.findall(r"""(\w+)=(["'])(.*?)\2""", tag.decode(errors="replace"))
    return {name: html.unescape(value) for name, _, value in pairs}


def _elements(xml: bytes, name: bytes) -> list[dict[str, str]]:
    return [_attributes(tag) for tag in re.findall(rb"<(?:\w+:)?%b\s[^<]*" % name, xml)]


def _as_moment(value: dt.date) -> dt.datetime:
    return value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())


def _restore_lengths_from_1904(rows: Grid) -> None:
    """Turn back into lengths the columns whose dates all lie within ten years of day zero."""
    for column in range(len(rows[0]) if rows else 0):
        dated = [row for row in rows if isinstance(row[column], dt.date)]
        if all(1904 <= row[column].year < 1914 for row in dated):
            for row in dated:
                row[column] = _as_moment(row[column]) - _ZERO_1904


def _is_doubled_day(value: Any) -> bool:
    return isinstance(value, dt.date) and (value.year, value.month, value.day) == _DOUBLED_DAY


def _mark_doubled_days(rows: Grid) -> None:
    """In the old binary format nothing tells 59 days from 60, so such a cell must be refused."""
    for row in rows:
        row[:] = [_UNCERTAIN if _is_doubled_day(value) else value for value in row]


def _restore_from_xml(rows: Grid, xml: bytes, place: str, notes: Notes) -> None:
    """Put back the errors, the uncalculated formulas, and the lengths of 59 or 60 days."""
    has_doubled_days = bool(xml) and any(_is_doubled_day(value) for row in rows for value in row)
    if not (has_doubled_days or b't="e"' in xml or _FORMULA.search(xml)):
        return
    last_row = max((n for n, row in enumerate(rows) if any(v != "" for v in row)), default=-1)
    below = set()
    for row, column, value in _stored_cells(xml, with_numbers=has_doubled_days):
        if row > last_row:
            below.add(row)
        elif isinstance(value, str):
            limits.require_rows(len(rows), place, column + 1)
            if column >= len(rows[row]):
                for each in rows:
                    each.extend([""] * (column + 1 - len(each)))
            rows[row][column] = value
        elif column < len(rows[row]) and _is_doubled_day(rows[row][column]):
            rows[row][column] = dt.timedelta(days=value)
    if below:
        notes.warn(
            "error-cells",
            f"{place}: {counted(len(below), 'row')} with only errors or uncalculated formulas "
            f"passed over, from row {min(below) + 1}. If they hold data, mend them.",
        )


def _stored_cells(xml: bytes, with_numbers: bool) -> Iterator[tuple[int, int, str | float]]:
    """Yield the row and the column, from 0, of each faulty cell, with the text to show for it."""
    from openpyxl.utils.cell import coordinate_to_tuple

    for cell in _CELL.finditer(xml):
        tag, body = cell.groups()
        saved = _VALUE.search(body)
        value: str | float
        if b't="e"' in tag:
            value = saved[1].decode(errors="replace") if saved else "#VALUE!"
        elif not saved and b't="str"' not in tag and _FORMULA.search(body):
            value = _UNCALCULATED
        elif with_numbers and saved and re.fullmatch(rb"(59|60)(\.\d*)?", saved[1]):
            value = float(saved[1])
        else:
            continue
        if re.fullmatch(r"[A-Z]{1,3}[1-9]\d*", address := _attributes(tag).get("r", "")):
            row, column = coordinate_to_tuple(address)
            yield row - 1, column - 1, value


def _fill_merged(rows: Grid, ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """Give a merged cell's value to each row that it spans.

    A number or a time also goes to each column. Text across columns is a title, and stays one cell.
    """
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        last = left if isinstance(value, str) else min(right, len(rows[top]) - 1)
        for row in rows[top : bottom + 1]:
            if any(cell != "" for cell in row):  # A merge that only makes a row taller adds none.
                row[left : last + 1] = [value] * (last + 1 - left)
