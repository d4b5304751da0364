"""Tables with a row for each time and a column for each unit."""

import re
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError, counted, listing
from bayes_smp.reading import limits, names
from bayes_smp.reading.cells.dates import OPEN_WORDS
from bayes_smp.reading.cells.numbers import read_numbers
from bayes_smp.reading.headers import ROLES, is_usual_name
from bayes_smp.reading.tables import Table, find_header
from bayes_smp.spelling import option, options
from bayes_smp.studies.schema import Reading

WIDE = "wide"
_MOST_CODES = 12  # A table with more different numbers than this holds measurements.
_MANY_COLUMNS = 12
_NUMBER = r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?"
_MOMENT = r"\d{1,4}[-./]\w{1,9}[-./]\d{1,4}.*|\d\d?:\d\d.*"
_NO_VALUE = ("", "na", "n/a", "nan", "null", "#n/a")
_OTHER_ROLES = [role for role in ROLES if role not in ("start", "date")]


def refuse_if_wide(table: Table, reading: Reading) -> None:
    """Name the settings that read a table which seems to have a column for each unit."""
    if reading.up_state or any(getattr(reading, role) for role in _OTHER_ROLES):
        return
    headers = list(table.cells.columns)
    if any(is_usual_name(header, role) for header in headers for role in _OTHER_ROLES):
        return
    times = _time_headers(table, reading)
    units = [header for header in headers if header not in times]
    if not times or len(units) < 2 or table.cells[times].head(2000).duplicated().mean() > 0.1:
        return
    if names.marker_columns(table, times):  # These are a column for each state.
        return
    samples = [table.sample(header) for header in units]
    if _are_numbers(samples):
        is_wide = len(units) >= _MANY_COLUMNS or _are_named_alike(units)
    else:
        is_wide = _share_their_states(samples)
    if is_wide:
        _refuse_with_cure(table, reading, units)


def _time_headers(table: Table, reading: Reading) -> list[str]:
    given = [role for role in ("date", "start") if getattr(reading, role)]
    named = [find_header(table, getattr(reading, role), role) for role in given]
    leading = [
        header
        for header in table.cells.columns[:2]
        if is_usual_name(header, "start")
        or is_usual_name(header, "date")
        or table.all_match(header, _MOMENT)
    ]
    return list(dict.fromkeys([*leading, *named]))


def _are_named_alike(headers: list[str]) -> bool:
    """Tell whether the headers differ only by a number or a last letter, as a fleet's names do."""
    stems = {re.sub(r"\d+|[ _-][a-z]$", "", header.casefold()) for header in headers}
    is_numbered = all(re.search(r"\d", header) for header in headers)
    return len(stems) == 1 or (is_numbered and 2 * len(stems) <= len(headers))


def _filled_values(samples: list[pd.Series]) -> pd.Series:
    values = pd.Series(pd.concat(samples).unique())
    return values[~values.isin(OPEN_WORDS)]


def _are_numbers(samples: list[pd.Series]) -> bool:
    values = _filled_values(samples)
    return bool(len(values) and values.str.fullmatch(_NUMBER).mean() > 0.9)


def _are_measurements(samples: list[pd.Series]) -> bool:
    values = _filled_values(samples)
    are_codes = len(values) <= _MOST_CODES and values.str.fullmatch(r"-?\d\d?(?:[.,]0+)?").all()
    return _are_numbers(samples) and not are_codes


def _share_their_states(samples: list[pd.Series]) -> bool:
    """Tell whether the columns draw on one small set of names, and are not 'from' and 'to'."""
    if len(_filled_values(samples)) > limits.MOST_STATES:
        return False
    if len(samples) == 2 and (samples[0] != samples[1]).mean() > 0.9:
        return False
    sets = [set(sample.unique()) - {""} for sample in samples]
    columns_with = pd.Series([value for each in sets for value in each]).value_counts()
    shared = set(columns_with.index[columns_with > 1])
    return all(each & shared for each in sets if each) and bool(shared)


def _refuse_with_cure(table: Table, reading: Reading, units: list[str]) -> NoReturn:
    cure: dict[str, Any] = {"layout": WIDE}
    message = (
        f"{table.source}: this seems to have a column for each of {counted(len(units), 'unit')}, "
        f"such as {listing(units[:3])}."
    )
    if reading.up_above is None and _are_measurements([table.sample(unit) for unit in units]):
        cure["up_above"] = 0
        message += (
            " The cells are measurements, not states, so say above which number a unit is up."
        )
    if any(_has_no_value(table, unit).any() for unit in units):
        cure["unobserved"] = list(dict.fromkeys([*reading.unobserved, names.BLANK]))
        message += " Empty cells are best taken as unobserved."
    raise InputError(f"{message} Give {options(cure)}.", cure=cure)


def _has_no_value(table: Table, column: str) -> pd.Series:
    return table.text(column).str.lower().isin(_NO_VALUE)


def from_unit_columns(table: Table, reading: Reading) -> Table:
    """Return a row for each unit at each time, with the columns 'unit' and 'state'."""
    for role in _OTHER_ROLES:
        if getattr(reading, role):
            raise InputError(
                f"With {option('layout', WIDE)}, each column but the time is a unit, and its cells "
                f"are states. Leave out {option(role)}."
            )
    times = _time_headers(table, reading)
    units = [header for header in table.cells.columns if header not in times]
    if not times or not units:
        raise InputError(
            f"{table.source}: {option('layout', WIDE)} needs a column of times and one for each "
            f"unit. Name the first with {option('start')}."
        )
    limits.require_rows(len(table) * len(units), table.source)
    if reading.up_above is not None:
        states = _states_of_numbers(table, units, reading.up_above, reading.decimal)
    elif _are_measurements([table.sample(unit) for unit in units]):
        _refuse_with_cure(table, reading, units)
    else:
        states = [table.text(unit).mask(_has_no_value(table, unit), "") for unit in units]
    state = pd.concat(states, ignore_index=True)
    is_explained = names.BLANK in reading.unobserved
    if not is_explained and (state == "").any():
        _refuse_with_cure(table, reading, units)

    positions = np.tile(np.arange(len(table)), len(units))
    cells = table.cells[times].iloc[positions].reset_index(drop=True)
    if len(times) == 1 and not reading.start and not reading.date:
        is_known = is_usual_name(times[0], "start") or is_usual_name(times[0], "date")
        if not is_known:
            cells.columns = pd.Index(["timestamp"])
            table.notes.chose("timestamp", f"the column {times[0]!r}")
    cells["unit"] = pd.array(units, "string[pyarrow]").repeat(len(table))
    cells["state"] = state
    table.notes.chose("units", f"a column for each of {len(units):,}")
    table.notes.count("added, to give each unit its own", len(cells) - len(table))
    return replace(table, cells=cells, rows=table.rows[positions], part=table.part[positions])


def _states_of_numbers(
    table: Table, units: list[str], threshold: float, decimal: str | None
) -> list[pd.Series]:
    states = []
    for unit in units:
        values = read_numbers(table, unit, decimal)
        missing = np.isnan(values)
        if (bad := missing & ~_has_no_value(table, unit).to_numpy(bool)).any():
            table.refuse(bad, unit, "is not a number", "Correct it, or empty the cell.")
        state = np.select([missing, values > threshold], ["", "up"], "down")
        states.append(pd.Series(state, dtype="string[pyarrow]"))
    table.notes.chose("states", f"'up' above {threshold:g}, and 'down' otherwise")
    table.notes.warn(
        "threshold",
        f"A unit counts as down wherever its number is {threshold:g} or less. One that was "
        "merely not needed is then down too, so the share that is up is of running, not of "
        "availability.",
    )
    return states
