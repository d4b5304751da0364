"""A row for each inspection: the state that was seen then. Changes lie somewhere between rows."""

import numpy as np

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.inspection_signs import RowPace
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.timeline import Timeline
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.data.reading.watching import Placed, observed_span
from bayes_smp.data.sightings import INSPECTIONS
from bayes_smp.errors import InputError


def fits(rows: Rows) -> bool:
    """Tell whether the user says that the rows are inspections, or they look like them."""
    if rows.reading.layout:
        return rows.reading.layout == INSPECTIONS
    return rows.age is None and RowPace.of(rows).calls_for_inspections()


def arrange(rows: Rows) -> Placed:
    """Join each inspection to its unit's next. A unit is watched from its first to its last."""
    reading = rows.reading
    if rows.age is not None:
        raise InputError(
            f"{rows.source}: {option('age')} is for stays that are watched without a break, and "
            f"these rows are inspections. Leave it out, or give {option('layout', 'changes')}."
        )
    if reading.layout is None:
        _say_how_to_decline(rows)
    order = rows.in_time_order[~_outranked(rows)]
    unit = rows.unit.codes[order]
    start = rows.times.start[order]
    end = np.where(np.roll(continues(unit), -1), np.roll(start, -1), start)
    longest = rows.seconds(reading.max_gap)
    if longest is not None:
        end = np.where(end - start > longest * (1 + 1e-9), start, end)
    line = Timeline(
        unit=unit,
        state=rows.state.codes[order],
        start=start,
        end=end,
        row=order,
        cut=~continues(unit) & (reading.first_spell != "whole"),
        censored=np.ones(order.size, bool),
    )
    span = observed_span(rows, rows.times.start)
    return Placed(
        line, span, units=rows.unit.dtype, states=rows.state.dtype, held=True, inspected=True
    )


def _say_how_to_decline(rows: Rows) -> None:
    pace = RowPace.of(rows)
    if pace.is_steady:
        why = f"{pace.single_share:.0%} of the runs of one state are a single sample"
        other = option("layout", "samples")
    else:
        why = f"{pace.repeated.mean():.0%} of the rows repeat their unit's state"
        other = option("layout", "changes")
    rows.notes.chose("changes", f"lie between rows, as {why}; {other} takes them as exact")


def _outranked(rows: Rows) -> Bools:
    """Mark the rows, in order of time, that lose to another state seen at the same moment."""
    order = rows.in_time_order
    at_once = continues(rows.unit.codes[order]) & continues(rows.times.start[order])
    if at_once.any() and not rows.reading.priority:
        at = at_once.argmax()
        raise InputError(
            f"{rows.table.place(order[at - 1])} and row {rows.table.rows[order[at]]} give one unit "
            "two states at one inspection. Correct the times, or say which state holds with "
            f"{option('priority', ['A', 'B'])}."
        )
    rows.notes.count("outranked at the same inspection", at_once.sum())
    return np.roll(at_once, -1)


LAYOUT = Layout(
    name=INSPECTIONS,
    description="the state seen at each inspection",
    asked_as=(INSPECTIONS,),
    fits=fits,
    arrange=arrange,
)
