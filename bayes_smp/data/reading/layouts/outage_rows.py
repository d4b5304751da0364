"""A row for each outage. A unit is up whenever it is in none."""

from dataclasses import replace
from datetime import date
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.dates import DAY
from bayes_smp.data.reading.placing import (
    from_start_to_end,
    joined_at_midnight,
    row_ends,
    until_the_next_row,
    without_overlaps,
)
from bayes_smp.data.reading.roster import absent_units
from bayes_smp.data.reading.spells import find_step
from bayes_smp.data.reading.timeline import IMPLIED, Span, Timeline, as_setting
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed, observed_span
from bayes_smp.errors import Choice, InputError, Question
from bayes_smp.study.schema import OPEN_SIDE


def outages(rows: Rows) -> Placed:
    """Place the outages, and add the up state and the units that never failed."""
    reading = rows.reading
    (up,) = cell_values.spelled_as([cell_values.clean(reading.up_state)], rows.states)
    line, span = _placed_outages(rows, up)
    if span.first == span.last and rows.times.axis.dated:
        _ask_for_the_period(rows)
    line = joined_at_midnight(line, rows).closed_up(line.noise)
    if reading.window and reading.first_spell != "whole":
        line = replace(line, cut=line.start <= span.first)
    line = without_overlaps(line, rows)

    states = rows.states if up in rows.states else [*rows.states, up]
    units = [*rows.unit.categories, *absent_units(rows)]
    if not reading.window and reading.watch != "own":
        rows.notes.warn(
            "no-window",
            "The units were taken to be watched from the first outage to the end of the last. "
            f"Give the true period with {option('window', 'START', 'END')}.",
        )
    line = _with_up_time(line, states.index(up), len(units), span, _closes_the_log(rows, span))
    if reading.first_spell == "whole":
        line = replace(line, cut=line.cut & line.same_unit)
    return Placed(line, span, units=pd.CategoricalDtype(units), states=pd.CategoricalDtype(states))


def _ask_for_the_period(rows: Rows) -> NoReturn:
    until_today = Choice("From its first row until today", {"window": ["start", str(date.today())]})
    question = Question(
        "dates",
        "Which dates does the export cover?",
        (until_today,),
        rows.table.shown(list(rows.columns.values())),
        typed="two others, such as '2025-01-01 to 2025-07-01'",
    )
    raise InputError(f"{rows.source}: its rows show only one moment.", question=question)


def daily_outages(rows: Rows) -> Placed:
    """Spread each unit's stops evenly through their day, since no time of day is known.

    Their number and lengths are as written. The time between two is known only to within a day.
    """
    lengths = rows.durations()
    day = rows.times.start
    by_day = pd.Series(lengths).groupby([rows.unit.codes, day])
    gap = (DAY - by_day.transform("sum")).clip(lower=0) / by_day.transform("size")
    start = (day + gap * (by_day.cumcount() + 0.5) + by_day.cumsum() - lengths).to_numpy()
    first, last = rows.reading.window or ("", "")
    if first in OPEN_SIDE:
        first = as_setting(day.min(), rows.times)
    if last in OPEN_SIDE and not rows.reading.as_of:
        last = as_setting(day.max() + DAY, rows.times)
    whole_days = rows.reading.model_copy(update={"window": (first, last)})
    rows.notes.warn(
        "no-time-of-day",
        "The stops have a date but no time of day, so they were spread evenly through it. The "
        "time down is exact. Times between stops are known only to a day, and service hours "
        "cannot be told from other hours.",
    )
    placed = outages(
        replace(
            rows,
            study=rows.study.model_copy(update={"log": whole_days}),
            clock=replace(rows.times, start=start),
        )
    )
    step = find_step(lengths, SECONDS[rows.written_unit])
    return replace(placed, sampling_step=step, implied_slack=DAY)


def _placed_outages(rows: Rows, up: str) -> tuple[Timeline, Span]:
    """Place each outage by its own end or length, or else until the row that ends it."""
    has_ends = rows.times.end is not None or "duration" in rows.columns
    if not has_ends and up in rows.states and rows.reading.max_gap is None:
        span = observed_span(rows, rows.times.start)
        line = until_the_next_row(rows, span)
        return line[line.state != rows.states.index(up)], span
    end = row_ends(rows)
    span = observed_span(rows, rows.times.start, end)
    return from_start_to_end(rows, end, span), span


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
