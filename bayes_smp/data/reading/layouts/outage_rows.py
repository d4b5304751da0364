"""A row for each outage. A unit is up whenever it is in none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.headers import header_unit
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.placing import (
    from_start_to_end,
    row_ends,
    until_the_next_row,
    without_overlaps,
)
from bayes_smp.data.reading.roster import absent_units
from bayes_smp.data.reading.timeline import IMPLIED, Span, Timeline
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, observed_span
from bayes_smp.errors import InputError


def fits(rows: Rows) -> bool:
    """Tell whether the user has named the state between the rows."""
    return bool(rows.reading.up_state)


def arrange(rows: Rows) -> Placed:
    """Place the outages, and add the up state and the units that never failed."""
    reading = rows.reading
    if reading.layout in ("changes", "samples", "inspections"):
        raise InputError(
            f"{rows.source}: {option('up_state')} is for rows that have an end or a length, which "
            f"{option('layout', reading.layout)} does not use. Leave one of them out."
        )
    (up,) = cell_values.spelled_as([cell_values.clean(reading.up_state)], rows.states)
    outages, span = _placed_outages(rows, up)
    outages = outages.closed_up(outages.noise)
    if reading.window and reading.first_spell != "whole":
        outages = replace(outages, cut=outages.start <= span.first)
    outages = without_overlaps(outages, rows)

    states = rows.states if up in rows.states else [*rows.states, up]
    units = [*rows.unit.categories, *absent_units(rows)]
    if not reading.window and reading.watch != "own":
        rows.notes.warn(
            "no-window",
            "The units were taken to be watched from the first outage to the end of the last. "
            f"Give the true period with {option('window', 'START', 'END')}.",
        )
    line = _with_up_time(outages, states.index(up), len(units), span, _closes_the_log(rows, span))
    if reading.first_spell == "whole":
        line = replace(line, cut=line.cut & line.same_unit)
    return Placed(line, span, units=pd.CategoricalDtype(units), states=pd.CategoricalDtype(states))


def _placed_outages(rows: Rows, up: str) -> tuple[Timeline, Span]:
    """Place each outage by its own end or length, or else until the row that ends it."""
    has_ends = rows.times.end is not None or "duration" in rows.columns
    if not has_ends and up in rows.states and rows.reading.max_gap is None:
        span = observed_span(rows, rows.times.start)
        line = until_the_next_row(rows, span)
        return line[line.state != rows.states.index(up)], span
    end = row_ends(rows)
    if "duration" in rows.columns and rows.times.axis.dated:
        _warn_of_assumed_unit(rows)
    span = observed_span(rows, rows.times.start, end)
    return from_start_to_end(rows, end, span), span


def _warn_of_assumed_unit(rows: Rows) -> None:
    """Warn of lengths without a unit: it decides the shares, and nothing else would show a slip."""
    column = rows.columns["duration"]
    plain_numbers = rows.table.sample(column).str.fullmatch(r"[\d.,]+").any()
    if plain_numbers and not (rows.reading.input_unit or header_unit(column)):
        rows.notes.warn(
            "time-format",
            f"The lengths in {column!r} name no unit, and were taken to be in "
            f"{rows.unit_of('duration')}. Say which with {option('input_unit')}.",
        )


def _closes_the_log(rows: Rows, span: Span) -> int | None:
    """Return the unit whose return to service is the log's last moment, if there is one.

    An export may instead write its own time as the end of the outages that are still running. The
    signs of that are an end that several units share, or one on the end of the user's window.
    """
    has_ends = rows.times.end is not None or "duration" in rows.columns
    if not has_ends or rows.reading.has_stated_end:
        return None
    end = row_ends(rows)
    is_last = end == span.last
    if rows.censored is not None and rows.censored[is_last].any():
        return None
    units = np.unique(rows.unit.codes[is_last])
    if units.size != 1 or np.isnan(end[rows.unit.codes == units[0]]).any():
        return None
    return int(units[0])


def _with_up_time(
    outages: Timeline, up: int, fleet_size: int, span: Span, returning: int | None
) -> Timeline:
    """Fill the span round sorted outages that do not overlap.

    There is up time before each outage, after each unit's last, and throughout for the others.
    The unit that is `returning` as the log ends has an up stay that has only just begun.
    """
    never_failed = np.setdiff1d(np.arange(fleet_size), outages.unit)
    last = outages.last_of_unit
    previous_end = np.where(outages.same_unit, np.roll(outages.end, 1), span.first)
    unit = np.concatenate([outages.unit, outages.unit[last], never_failed])
    start = np.concatenate(
        [previous_end, outages.end[last], np.full(never_failed.size, span.first)]
    )
    end = np.concatenate([outages.start, np.full(last.sum() + never_failed.size, span.last)])
    up_time = Timeline(
        unit=unit,
        state=np.full(unit.size, up),
        start=start,
        end=end,
        row=np.full(unit.size, IMPLIED),
        cut=np.ones(unit.size, bool),
        censored=np.ones(unit.size, bool),
    )
    has_just_begun = (unit == returning) & (start == span.last) & (end == span.last)
    return Timeline.join(outages, up_time[(end > start) | has_just_begun]).sorted()


LAYOUT = Layout(
    name="outages",
    description="a list of outages, with up time between them",
    fits=fits,
    arrange=arrange,
)
