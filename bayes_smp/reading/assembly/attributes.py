"""What a log's spare columns say about each unit, such as its type, depot or age."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_smp.arrays import Ints
from bayes_smp.errors import InputError
from bayes_smp.history.log import Attribute
from bayes_smp.reading.headers import folded
from bayes_smp.reading.names import clean, key
from bayes_smp.reading.roles.recognition import find_columns
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.reading.tables import Table, load_table
from bayes_smp.studies.schema import Reading

_MOST_COLUMNS = 40  # beyond these, only columns that the user asks for are looked at


def attributes_of(rows: Rows, fleet: pd.Index) -> dict[str, Attribute]:
    """Describe the units by the log's spare columns, and by the roster's where the log is silent.

    `fleet` names every unit, including those that have no row.
    """
    asked = {folded(name) for name in rows.study.model.covariates}
    units = rows.unit.set_categories(fleet)
    found = {
        header: _attribute(rows.table, header, units)
        for position, header in enumerate(rows.columns.spare(rows.table))
        if position < _MOST_COLUMNS or folded(header) in asked
    }
    if not rows.reading.roster:
        return found
    for header, listed in _of_roster(Path(rows.reading.roster), fleet).items():
        same_header = next((name for name in found if folded(name) == folded(header)), header)
        own = found.get(same_header, listed)
        lacking = {unit: value for unit, value in listed.values.items() if unit not in own.values}
        found[same_header] = replace(own, values=own.values | lacking)
    return found


def _attribute(table: Table, header: str, units: pd.Categorical) -> Attribute:
    """Return each unit's one value in a column, or else the place where a unit's value changes."""
    text = table.text(header)
    codes, values = pd.factorize(text.mask(text == ""))
    # A column with far more values than units cannot describe them, so it is not worth tidying.
    if len(values) <= 3 * len(units.categories) + 10:
        values = pd.Index([clean(value) for value in values.tolist()])
        spelling = _first_spellings(values)
    else:
        spelling = np.arange(len(values))

    filled = np.flatnonzero(codes >= 0)
    value_of_row = pd.Series(spelling[codes[filled]], index=units.codes[filled])
    value_of_unit = value_of_row.groupby(level=0).first()
    changed = value_of_row.to_numpy() != value_of_unit[value_of_row.index].to_numpy()
    if changed.any():
        at = filled[changed.argmax()]
        before = values[value_of_unit[units.codes[at]]]
        problem = (
            f"{table.place(at)}: {header!r} changes within the unit {units[at]!r}, from "
            f"{before!r} to {values[codes[at]]!r}. It must describe the whole unit: correct it, "
            "or give the unit a new name from there on."
        )
        return Attribute({}, problem)
    described = units.categories[value_of_unit.index]
    return Attribute(dict(zip(described, values[value_of_unit.to_numpy()], strict=True)))


def _first_spellings(values: pd.Index) -> Ints:
    """Return for each value the position of the first that differs from it at most in case."""
    caseless = values.str.casefold().to_numpy(str)
    _, first, inverse = np.unique(caseless, return_index=True, return_inverse=True)
    return first[inverse]


def _of_roster(path: Path, fleet: pd.Index) -> dict[str, Attribute]:
    """Read the columns of a roster that has a header."""
    try:
        table = load_table(path, Reading())
        unit_column = find_columns(table, Reading()).get("unit", table.cells.columns[0])
    except InputError:  # It is a bare list of names, which has been read as such already.
        return {}
    spelling = {key(unit): unit for unit in fleet}
    listed = [spelling.get(key(name), name) for name in table.text(unit_column).tolist()]
    units = pd.Categorical(listed)
    others = table.cells.columns.drop(unit_column)
    return {header: _attribute(table, header, units) for header in others}
