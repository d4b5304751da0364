"""Rows that have one moment each: changes of state, periodic samples, or inspections."""

from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Bools
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS, human
from bayes_smp.data.reading.placing import first_stays_cut, until_the_next_row
from bayes_smp.data.reading.timeline import IMPLIED, Span, Timeline
from bayes_smp.data.reading.typed_rows import Rows, continues, sampling_step
from bayes_smp.data.reading.watching import Placed, observed_span
from bayes_smp.errors import InputError, counted, yes_or_no

_LONG_SILENCE = 10  # sampling steps
_LONGEST_HOLD = 3  # sampling steps, so that a lost sample or two does not break a stay
_MUCH_SILENCE = 0.02  # of all the time


def changes(rows: Rows) -> Placed:
    """Hold each row's state until the unit's next row."""
    span = observed_span(rows, rows.times.start)
    line = until_the_next_row(rows, span)
    line = replace(line, cut=first_stays_cut(rows, line))
    line = _with_states_left(line, rows, span)
    return Placed(line, span, units=rows.unit.dtype, states=rows.state.dtype, held=True)


def _with_states_left(line: Timeline, rows: Rows, span: Span) -> Timeline:
    """Fill the time before each unit's first row with the state which that row says it left."""
    if rows.came_from is None:
        return line
    left = rows.came_from[line.row]
    first = line[~line.same_unit & (left >= 0) & (line.start > span.first)]
    before = Timeline(
        unit=first.unit,
        state=rows.came_from[first.row],
        start=np.full(len(first), span.first),
        end=first.start,
        row=np.full(len(first), IMPLIED),
        cut=np.full(len(first), rows.reading.first_spell != "whole"),
        censored=np.ones(len(first), bool),
    )
    joined = Timeline.join(before, line)
    return joined[np.argsort(joined.unit, kind="stable")]


def samples(rows: Rows) -> Placed:
    """Hold each sample until the next. A unit's first sample finds its state already running."""
    placed = changes(rows)
    line = placed.line
    order = rows.in_time_order
    step = sampling_step(
        unit=rows.unit.codes[order],
        state=rows.state.codes[order],
        time=rows.times.start[order],
        declared=rows.reading.layout != "wide",
    )
    if step and rows.reading.max_gap is None:
        _warn_of_silences(rows, line, step)
    if rows.reading.first_spell == "auto":
        line = replace(line, cut=~line.same_unit)
    return replace(placed, line=line, sampling_step=step)


def _warn_of_silences(rows: Rows, line: Timeline, step: float) -> None:
    held = line.end - line.start
    silent = held > _LONG_SILENCE * step
    if not silent.any():
        return
    cure = {"max_gap": _as_setting(_LONGEST_HOLD * step)}
    silent_share = float(held[silent].sum() / held.sum())
    rows.notes.warn(
        "long-silence",
        f"The samples come every {human(step, 's')}, but {counted(silent.sum(), 'silence')} "
        f"lasted far longer, {human(held[silent].sum(), 's')} in all, first after "
        f"{rows.table.place(line.row[silent.argmax()])}. The last state was taken to hold. "
        f"Give {options(cure)} to leave that time out.",
        cure=cure,
        likely=silent_share > _MUCH_SILENCE,
        effect=silent_share,
        question=yes_or_no(
            "silences",
            f"The samples stop for {human(held[silent].sum(), 's')} in all. Should that time be "
            "left out?",
            yes=cure,
            no={"max_gap": _as_setting(np.ceil(held.max()))},
            likely=silent_share > _MUCH_SILENCE,
        ),
    )


def _as_setting(seconds: float) -> str:
    """Write a length in the largest unit that makes it whole."""
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:.9g}{unit}"


def inspections(rows: Rows) -> Placed:
    """Join each inspection to its unit's next. A unit is watched from its first to its last."""
    reading = rows.reading
    if rows.age is not None:
        raise InputError(
            f"{rows.source}: {option('age')} is for stays that are watched without a break, and "
            f"these rows are inspections. Leave it out, or give {option('layout', 'changes')}."
        )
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
