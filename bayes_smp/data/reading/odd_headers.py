"""Headers that are missing, one cell short, or followed by a row of units."""

import re

import pandas as pd

from bayes_smp._shared.timeunits import UNIT_OF
from bayes_smp.data.reading.cell_texts import as_text, narrowed
from bayes_smp.data.reading.containers import Sheet
from bayes_smp.data.reading.headers import header_unit, tidy

_SAMPLE_ROWS = 500
_DATE = r"\d{1,4}[-./]\w{1,9}[-./]\d{1,4}.*"
_TIME_OF_DAY = r"\d\d?:\d\d(?::\d\d)?"
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_STATE_WORDS = r"(?i)\b(?:up|down|ok|on|off|run|idle|fail|fault|repair|stop|work|ready|broken)"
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
    return is_labelled or any(
        _time_unit(cell) or re.search(_UNIT_ROW_SIGN, cell) for cell in above_figures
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


def likely_names(cells: pd.DataFrame) -> list[str]:
    """Name the columns of a file that has no header, from what they hold."""
    columns = [narrowed(as_text(cells[label].head(_SAMPLE_ROWS))) for label in cells.columns]
    filled = {n: column[column != ""] for n, column in enumerate(columns) if (column != "").any()}

    def matching(pattern: str) -> list[int]:
        return [n for n, column in filled.items() if column.str.fullmatch(pattern).mean() > 0.7]

    dates = matching(_DATE)
    clocks = matching(_TIME_OF_DAY)
    numbers = matching(_NUMBER)
    labels = [n for n in filled if n not in (*dates, *clocks, *numbers)]
    if dates and clocks and not filled[dates[0]].str.contains(":").any():
        names = dict(zip(dates, ("date", "end date"), strict=False))
        names |= dict(zip(clocks, ("start", "end"), strict=False))
    elif dates:
        names = dict(zip(dates, ("start", "end"), strict=False))
        names |= dict(zip(clocks, ("duration",), strict=False))
    elif clocks:
        names = {clocks[-1]: "duration"}
    else:
        names = _numeric_times({n: filled[n] for n in numbers}, has_labels=bool(labels))

    # Whole numbers that repeat may be codes, of a state or of a unit.
    codes = [n for n in numbers if n not in names and filled[n].str.fullmatch(r"\d+").all()]
    codes = [n for n in codes if not filled[n].is_unique]

    def likeness_to_states(n: int) -> tuple[bool, bool, int]:
        has_state_words = bool(filled[n].str.contains(_STATE_WORDS).any())
        return has_state_words, not filled[n].str.contains(r"\d").any(), n

    varied = [n for n in labels if filled[n].nunique() > 1] or codes
    if varied:
        names[max(varied, key=likeness_to_states)] = "state"
    leading_codes = [n for n in codes if n < max(names, default=0)]
    units = [n for n in (*labels, *leading_codes) if n not in names and not filled[n].is_unique]
    if units:
        names[units[0]] = "unit"
    return [names.get(n, f"column{n + 1}") for n in range(max(filled, default=0) + 1)]


def _numeric_times(columns: dict[int, pd.Series], has_labels: bool) -> dict[int, str]:
    """Name the columns of numbers that are a start and an end, or a start, or a duration."""
    values = {
        n: pd.to_numeric(column.str.replace(",", "."), errors="coerce").astype(float)
        for n, column in columns.items()
    }
    if not values:
        return {}
    finest = max(values, key=lambda n: (values[n].nunique(), n))
    rises = (values[finest].diff().dropna() >= 0).mean() > 0.8
    before = values.get(finest - 1)
    if rises and has_labels and before is not None:
        lengths = (values[finest] - before).dropna()
        if (lengths >= 0).all() and 2 * before.nunique() > values[finest].nunique():
            return {finest - 1: "start", finest: "end"}
    return {finest: "start" if rises else "duration"}
