"""Columns that seem to divide the rows among more units than were read."""

from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import has_word
from bayes_smp.data.reading.roles import role_guesses
from bayes_smp.data.reading.roles.columns import NO_COLUMN
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.rows.outage_lists import Spacing, ends_of, spacing
from bayes_smp.data.reading.rows.tickets import are_tickets
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.errors import InputError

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
