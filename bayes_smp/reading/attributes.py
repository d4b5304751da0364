"""What a log's spare columns say about each unit, such as its type, depot or age."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_smp.errors import InputError
from bayes_smp.history.log import Attribute
from bayes_smp.reading.columns import find_columns
from bayes_smp.reading.headers import folded
from bayes_smp.reading.names import clean, key
from bayes_smp.reading.parsed import Parsed
from bayes_smp.reading.tables import Table, load_table
from bayes_smp.studies.schema import Reading

_MOST_COLUMNS = 40


def _attribute(table: Table, header: str, units: pd.Categorical) -> Attribute:
    codes, values = pd.factorize(table.text(header).mask(lambda text: text == ""))
    if len(values) > 3 * len(units.categories) + 10:
        same = np.arange(len(values))
    else:
        values = pd.Index([clean(value) for value in values.tolist()])
        _, first, inverse = np.unique(
            values.str.casefold().to_numpy(str), return_index=True, return_inverse=True
        )
        same = first[inverse]
    rows = np.flatnonzero(codes >= 0)
    filled = pd.Series(same[codes[rows]], units.codes[rows])
    firsts = filled.groupby(level=0).first()
    if (changed := filled.to_numpy() != firsts[filled.index].to_numpy()).any():
        at = rows[changed.argmax()]
        was = values[firsts[units.codes[at]]]
        return Attribute(
            {},
            f"{table.place(at)}: {header!r} changes within the unit {units[at]!r}, from {was!r} to "
            f"{values[codes[at]]!r}. It must describe the whole unit: correct it, or give the unit a new name from "
            "there on.",
        )
    return Attribute(
        dict(zip(units.categories[firsts.index], values[firsts.to_numpy()], strict=True))
    )


def _of_roster(path: Path, units: list[str]) -> dict[str, Attribute]:
    """A roster with a header can describe the units that have no row in the log."""
    try:
        table = load_table(path, Reading())
        column = find_columns(table, Reading()).get("unit", table.cells.columns[0])
    except InputError:  # a bare list of names
        return {}
    spelling = {key(unit): unit for unit in units}
    listed = pd.Categorical([spelling.get(key(name), name) for name in table.text(column).tolist()])
    return {
        header: _attribute(table, header, listed)
        for header in table.cells.columns
        if header != column
    }


def attributes_of(parsed: Parsed) -> dict[str, Attribute]:
    table, asked = parsed.table, {folded(name) for name in parsed.study.model.covariates}
    found = {
        h: _attribute(table, h, parsed.unit)
        for n, h in enumerate(table.spare)
        if n < _MOST_COLUMNS or folded(h) in asked
    }
    for header, listed in (
        _of_roster(Path(parsed.reading.roster), list(parsed.unit.categories))
        if parsed.reading.roster
        else {}
    ).items():
        own = found.setdefault(
            next((h for h in found if folded(h) == folded(header)), header), listed
        )
        own.values.update(
            {unit: value for unit, value in listed.values.items() if unit not in own.values}
        )
    return found
