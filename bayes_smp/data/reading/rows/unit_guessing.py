"""Telling units apart where no column, or no one column, names them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import names
from bayes_smp.data.reading.headers import is_usual_name
from bayes_smp.data.reading.roles.columns import NO_COLUMN
from bayes_smp.data.reading.roles.role_guesses import names_things
from bayes_smp.data.reading.rows.ordering import continues, sampling_step
from bayes_smp.data.reading.rows.tickets import are_tickets
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import listing

_BY_FILE = ""  # stands for the files, among the headers that could divide the rows


def with_units_guessed(rows: Rows) -> Rows:
    """Keep the rows of many units from passing for one unit's, where no column names them."""
    if "unit" in rows.columns or rows.reading.unit == NO_COLUMN:
        return rows
    one_unit = option("unit", NO_COLUMN)
    if _files_run_side_by_side(rows):
        rows.notes.warn(
            "unit-guessed",
            "The files have no column of units, so each was taken as one unit. If they are all "
            f"of one, give {one_unit}.",
        )
        return replace(rows, unit=pd.Categorical(_file_names(rows.table))[rows.table.part])
    groupings = _groupings(rows)
    if not groupings:
        return rows
    if rows.has_times and (header := _column_of_units(rows, groupings)):
        (unit,) = names.read_names(rows.table, [header], "unit")
        rows.notes.warn(
            "unit-guessed",
            f"The column {header!r} was taken as the unit, because the rows make sense only "
            f"within its values. Name another with {option('unit')}.",
        )
        return replace(rows, unit=unit, columns=rows.columns.with_role("unit", header))
    rows.notes.warn(
        "one-unit",
        f"All rows were taken as one unit's. If {listing(groupings, 4)} names the units, give it "
        f"as {option('unit')}; if not, {one_unit} says so.",
    )
    return rows


def _files_run_side_by_side(rows: Rows) -> bool:
    """Tell whether there are several files, and nothing shows that they follow one another."""
    if len(rows.table.places) < 2:
        return False
    if not rows.has_times:
        return True
    by_file = pd.Series(rows.times.start).groupby(rows.table.part)
    spans = by_file.agg(["min", "max"]).sort_values("min")
    return bool((spans["min"] < spans["max"].shift()).any())


def _groupings(rows: Rows) -> dict[str, Ints]:
    """Return the codes of each spare column that could divide the rows among units."""
    table = rows.table
    spare = [header for header in rows.columns.spare(table) if header not in rows.markers]
    spare = [header for header in spare if not is_usual_name(header, "duration")]
    coded = {header: pd.factorize(table.text(header))[0] for header in spare}
    return {header: codes for header, codes in coded.items() if 0 < codes.max() < len(table) / 3}


def _column_of_units(rows: Rows, groupings: dict[str, Ints]) -> str | None:
    """Return the header within whose values most of the rows' clashes vanish, if there is one."""
    state = rows.state.codes
    time = rows.times.start
    pooled = _clash_share(rows.unit.codes, state, time)
    if pooled <= 0.1:
        return None
    if rows.columns.keys() & {"end", "duration"}:
        # Outages may well repeat their state, so any fine division would seem to explain them.
        telling = {header: groupings[header] for header in filter(names_things, groupings)}
        groupings = telling or groupings
    ranked = sorted(
        (_clash_share(codes, state, time), codes.max(), header)
        for header, codes in groupings.items()
    )
    for clashes, _, header in ranked:
        if clashes < pooled / 4 and not are_tickets(rows, groupings[header]):
            return header
    return None


def with_namesakes_apart(rows: Rows) -> Rows:
    """Separate units of one name at two sites or in two files, whose changes clash together."""
    if "unit" not in rows.columns:
        return rows
    groupings = _groupings(rows)
    if len(rows.table.places) > 1:
        groupings[_BY_FILE] = rows.table.part
    if not groupings:
        return rows
    unit = rows.unit.codes.astype(np.int64)
    state = rows.state.codes
    time = rows.times.start
    copies = pd.DataFrame({"unit": unit, "state": state, "time": time}).duplicated()
    distinct = np.flatnonzero(~copies)
    pooled = _clash_share(unit[distinct], state[distinct], time[distinct])
    if pooled * distinct.size <= 1.5:  # There are fewer than two clashes.
        return rows
    in_order = distinct[np.lexsort((time[distinct], unit[distinct]))]
    for header, codes in groupings.items():
        finer = pd.factorize(unit * (codes.max() + 1) + codes)[0]
        # Exports of successive periods also repeat a state where they meet, but do not take turns.
        take_turns = np.count_nonzero(np.diff(finer[in_order])) > 1.5 * (finer.max() + 1)
        few_enough = finer.max() < unit.size / 3
        if few_enough and take_turns and _clash_share(finer, state, time) < pooled / 4:
            return _divided_by(rows, header)
    return rows


def _divided_by(rows: Rows, header: str) -> Rows:
    if header == _BY_FILE:
        labels = pd.Series(_file_names(rows.table)).take(rows.table.part)
        divider = "file"
        cure = "join the files"
    else:
        labels = rows.table.text(header)
        divider = repr(header)
        cure = "delete that column"
    unit = pd.Categorical(labels.to_numpy(object) + " / " + np.asarray(rows.unit, object))
    rows.notes.warn(
        "unit-guessed",
        f"The rows of one {rows.columns['unit']!r} make sense only within each {divider}, so "
        f"those were taken as different units, such as {unit[0]!r}. If they are one, {cure}.",
    )
    return replace(rows, unit=unit)


def _file_names(table: Table) -> list[str]:
    return [
        f"{place} ({number})" if table.places.count(place) > 1 else place
        for number, place in enumerate(table.places, start=1)
    ]


def _clash_share(unit: Ints, state: Ints, time: Floats) -> float:
    """Return the share of rows that a single unit would seldom give.

    Those are two rows at one moment and, except among samples, a change to the same state.
    """
    order = np.lexsort((time, unit))
    same_unit = continues(unit[order])
    at_once = float((same_unit & continues(time[order])).mean())
    if at_once > 0.3 or sampling_step(unit[order], state[order], time[order]):
        return at_once
    return at_once + float((same_unit & continues(state[order])).mean())
