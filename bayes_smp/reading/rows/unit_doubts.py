"""Columns that seem to divide the rows among more units than were read."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.reading.headers import has_word
from bayes_smp.reading.roles import role_guesses
from bayes_smp.reading.roles.columns import NO_COLUMN
from bayes_smp.reading.roles.samples import ColumnSamples
from bayes_smp.reading.rows.outage_lists import Spacing, ends_of, spacing
from bayes_smp.reading.rows.tickets import are_tickets
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.spelling import option, options

_MOST_CANDIDATES = 8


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
    for header in headers:
        codes = pd.factorize(rows.table.text(header))[0]
        within = spacing(codes, rows.times.start, end)
        are_apart = within.overlapping < pooled.overlapping / 2.5
        if are_apart and (role_guesses.names_things(header) or not are_tickets(rows, codes)):
            raise InputError(
                f"{rows.source}: {pooled.overlapping:.0%} of the rows overlap another, but only "
                f"{within.overlapping:.0%} do within one {header!r}. If that names the units, give "
                f"{option('unit', header)}; if all rows are one unit's, "
                f"{option('unit', NO_COLUMN)} says so.",
                cure={"unit": header},
            )
