"""Telling units apart where no one column names them, and doubting those that were read."""

from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading import cell_values, role_guesses
from bayes_smp.data.reading.headers import has_word, is_usual_name
from bayes_smp.data.reading.outage_lists import Spacing, are_tickets, ends_of, spacing
from bayes_smp.data.reading.role_guesses import ColumnSamples, names_things
from bayes_smp.data.reading.roles import NO_COLUMN
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import Rows, continues, sampling_step
from bayes_smp.errors import InputError, listing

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
        (unit,) = cell_values.read_names(rows.table, [header], "unit")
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


_MOST_CANDIDATES = 12
_FAR_BELOW_CHANCE = 0.2


def check_sites(rows: Rows) -> None:
    """Name a column of sites among which the names of units repeat."""
    if "unit" not in rows.columns:
        return
    unit = rows.unit.codes.astype(np.int64)
    for header in rows.columns.spare(rows.table):
        if not has_word(header, role_guesses.SITES):
            continue
        text = rows.table.text(header)
        site, sites = pd.factorize(text)
        finer, pairs = pd.factorize(unit * len(sites) + site)
        if len(pairs) > len(rows.unit.categories) and "" not in sites:
            _doubt_namesakes(rows, header, finer)
            return


def _doubt_namesakes(rows: Rows, header: str, finer: Ints) -> None:
    cure = {"unit": f"{header},{rows.columns['unit']}"}
    message = (
        f"Some names in {rows.columns['unit']!r} occur under more than one {header!r}, and each "
        f"was taken as one unit. If they are different units, give {options(cure)}."
    )
    end = ends_of(rows)
    at_once = end is not None and (
        _overlaps(finer, rows, end) < _overlaps(rows.unit.codes, rows, end)
    )
    if at_once and len(rows.states) > 1 and not rows.reading.priority:
        raise InputError(f"{rows.source}: rows of one unit overlap. {message}", cure=cure)
    # A whole history on a clock, without a clash, is that of one unit that moved.
    unchecked = bool(rows.reading.up_state) or not rows.has_times
    stays_put = has_word(header, role_guesses.FIXED_SITES)
    likely = at_once or (unchecked and stays_put and not rows.reading.unit)
    if likely or unchecked or stays_put:
        rows.notes.warn("namesakes", message, cure=cure, likely=likely)


def _overlaps(unit: Ints, rows: Rows, end: Floats) -> int:
    found = spacing(unit, rows.times.start, end)
    return round(found.overlapping * found.pairs)


def check_overlapping_units(rows: Rows) -> None:
    """Doubt that rows with ends are all one unit's, where a spare column seems to name units."""
    if "unit" in rows.columns or rows.reading.unit or len(rows.unit.categories) > 1:
        return
    spare = rows.columns.spare(rows.table)
    end = ends_of(rows) if spare else None
    if end is None:
        return
    pooled = spacing(rows.unit.codes, rows.times.start, end)
    headers = role_guesses.unit_columns(ColumnSamples(rows.table, rows.reading), spare)
    if pooled.overlapping > 0.3 and pooled.pairs >= 4:
        _refuse_if_apart_within(rows, headers[:_MOST_CANDIDATES], end, pooled)
        _refuse_if_places_apart(rows, spare, end, pooled)
    telling = list(filter(role_guesses.names_things, headers))
    if telling and rows.reading.up_state:
        _doubt_one_unit(rows, telling)


def _doubt_one_unit(rows: Rows, telling: list[str]) -> None:
    """Offer the finest of the columns whose headers name things, as the units of an outage list."""
    header = max(telling, key=lambda header: rows.table.text(header).nunique())
    cure = {"unit": header}
    rows.notes.warn(
        "unused-column",
        f"All outages were taken as one unit's, but {header!r} seems to name units. If so, give "
        f"{options(cure)}; if not, {option('unit', NO_COLUMN)} says so.",
        cure=cure,
        likely=not rows.reading.units,  # Whoever gave the fleet's size has thought about this.
    )


def _refuse_if_apart_within(rows: Rows, headers: list[str], end: Floats, pooled: Spacing) -> None:
    """Offer the column within whose values the rows overlap least, for the number of its values."""
    divisions = [_division(rows, header, end) for header in headers]
    fitting = [
        division
        for division in divisions
        if division.overlapping < pooled.overlapping / 2.5 and _could_be_units(rows, division)
    ]
    if not fitting:
        return
    telling = [each for each in fitting if role_guesses.names_things(each.header)]
    beating_chance = [each for each in fitting if each.ratio <= _FAR_BELOW_CHANCE]
    by_ratio = sorted(beating_chance, key=lambda each: each.ratio)
    _refuse_as_one_unit(rows, [*telling, *by_ratio, *fitting][0], pooled)


class _Division(NamedTuple):
    """The rows, divided by the values of a column."""

    header: str
    codes: Ints
    overlapping: float  # the share of successive rows of one value that overlap
    ratio: float  # of those overlaps to the ones that the same values give, dealt out at random


def _division(rows: Rows, header: str, end: Floats) -> _Division:
    """Compare a division with chance, since any fine division leaves few overlaps."""
    codes = pd.factorize(rows.table.text(header))[0]
    within = spacing(codes, rows.times.start, end)
    by_chance = _overlaps(np.random.default_rng(0).permutation(codes), rows, end)
    ratio = (within.overlapping * within.pairs + 1) / (by_chance + 1)
    return _Division(header, codes, overlapping=within.overlapping, ratio=ratio)


def _could_be_units(rows: Rows, division: _Division) -> bool:
    """Tell whether a column's values last as units do. Bare numbers must also beat chance."""
    header = division.header
    if role_guesses.names_things(header):
        return True
    is_bare = rows.table.all_match(header, r"[\d.]+") and not has_word(
        header, role_guesses.OF_AN_ID
    )
    if is_bare and division.ratio > _FAR_BELOW_CHANCE:
        return False
    return not are_tickets(rows, division.codes)


def _refuse_if_places_apart(rows: Rows, spare: list[str], end: Floats, pooled: Spacing) -> None:
    """Offer a column of things or places that hardly repeat, as in a list of what is down today."""
    for header in spare:
        is_a_place = has_word(header, role_guesses.PLACES) and rows.table.all_match(
            header, r".*\D.*"
        )
        if not (is_a_place or role_guesses.names_things(header)):
            continue
        division = _division(rows, header, end)
        if division.overlapping < pooled.overlapping / 2.5:
            _refuse_as_one_unit(rows, division, pooled)


def _refuse_as_one_unit(rows: Rows, division: _Division, pooled: Spacing) -> NoReturn:
    header = division.header
    raise InputError(
        f"{rows.source}: {pooled.overlapping:.0%} of the rows overlap another, but only "
        f"{division.overlapping:.0%} do within one {header!r}. If that names the units, give "
        f"{option('unit', header)}; if all rows are one unit's, "
        f"{option('unit', NO_COLUMN)} says so.",
        cure={"unit": header},
    )
