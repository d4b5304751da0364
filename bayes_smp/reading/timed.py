"""Logs on a clock: changes of state, periodic samples, rows with a start and an end, and lists of outages."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError, counted
from bayes_smp.reading import layouts, names, overlaps, timeline
from bayes_smp.reading.clock import DAY, Axis
from bayes_smp.reading.parsed import Parsed
from bayes_smp.reading.roster import absent_units
from bayes_smp.reading.rounding import find_step
from bayes_smp.reading.spells import Stretches
from bayes_smp.reading.timeline import Timeline, continues
from bayes_smp.timeunits import SECONDS, human

Span = tuple[float, float]
_OPEN_SIDE = ("", "-", "start", "end")
_LONG_SILENCE = 10  # sampling steps


def observed_span(parsed: Parsed, axis: Axis, *times: Floats) -> Span:
    """The window; where it is open, the log's own first or last time."""
    own = (
        min(np.nanmin(t, initial=np.inf) for t in times),
        max(np.nanmax(t, initial=-np.inf) for t in times),
    )
    window = parsed.reading.window or ("", "")
    first, last = (
        float(default) if side in _OPEN_SIDE else axis.moment(side, "--window")
        for side, default in zip(window, own, strict=True)
    )
    if parsed.reading.window and first >= last:
        raise InputError(
            f"{parsed.table.account.source}: the window ends before it starts, or lies outside the log. Check --window."
        )
    return first, last


def _first_cut(parsed: Parsed, line: Timeline) -> Bools:
    """Units do not change state all at once: rows that share the log's first time mark the start of collection."""
    first = ~line.same_unit
    if parsed.reading.first_spell != "auto":
        return first & (parsed.reading.first_spell == "cut")
    together = first & (line.start == line.start.min())
    return together & (together.sum() > 1)


def _time_order(parsed: Parsed, time: Floats) -> Ints:
    """Rows by unit and time. Rows at one time keep the file's direction, unless `priority` says which holds."""
    table, unit, state = parsed.table, parsed.unit.codes, parsed.state.codes
    direction, priority = (
        layouts.direction(unit, time),
        parsed.known_states(parsed.reading.priority, "--priority"),
    )
    rank = np.array(
        [len(priority) - priority.index(name) if name in priority else 0 for name in parsed.states]
    )[state]
    order = np.lexsort((np.arange(time.size) * (1 if direction >= 0 else -1), rank, time, unit))
    tied = (
        continues(unit[order])
        & continues(time[order])
        & ~continues(state[order])
        & continues(rank[order])
    )
    if tied.any() and (
        abs(direction) < 0.8
        or (tied.mean() > 0.3 and "unit" not in parsed.columns and parsed.reading.unit is None)
    ):
        one, other = order[tied.argmax() - 1], order[tied.argmax()]
        units = "" if "unit" in parsed.columns else "name the column of units with --unit, "
        raise InputError(
            f"{table.place(one)} and row {table.rows[other]} give one unit two states at the same time, and the file "
            f"does not show which came last. To settle such an overlap, {units}put the rows in order of time, or say "
            "which state holds with --priority A,B."
        )
    return order


def from_changes(parsed: Parsed, time: Floats, span: Span) -> tuple[Timeline, float | None]:
    """A row holds until the unit's next, or for at most the longest gap. Also the sampling step, if there is one."""
    account, order = parsed.table.account, _time_order(parsed, time)
    keys = pd.DataFrame(
        {"unit": parsed.unit.codes[order], "state": parsed.state.codes[order], "time": time[order]}
    )
    copies = (
        continues(keys["unit"].to_numpy())
        & continues(keys["state"].to_numpy())
        & continues(time[order])
    )
    if len(parsed.table.places) > 1:  # exports whose periods overlap
        copies |= (
            keys.duplicated() & ~keys.assign(part=parsed.table.part[order]).duplicated()
        ).to_numpy()
    account.count("duplicated", copies.sum())
    order = order[~copies]
    unit, state, start = parsed.unit.codes[order], parsed.state.codes[order], time[order]
    layout, longest = parsed.reading.layout, parsed.seconds(parsed.reading.max_gap)
    step = (
        None
        if layout == "changes"
        else layouts.sampling_step(unit, state, start, layout == "samples")
    )
    account.layout = "samples" if step else "changes"
    end = np.where(np.roll(continues(unit), -1), np.roll(start, -1), max(span[1], start.max()))
    if longest is not None:
        held = np.where(end - start > longest * (1 + 1e-9), start + longest, end)
        account.add_time("unobserved", (end - held)[~np.roll(continues(unit), -1)].sum())
        end = held
    elif step and (silent := end - start > _LONG_SILENCE * step).any():
        account.warn(
            "long-silence",
            f"The samples come every {human(step, 's')}, but {counted(silent.sum(), 'silence')} lasted far longer, "
            f"{human((end - start)[silent].sum(), 's')} in all, first after "
            f"{parsed.table.place(order[silent.argmax()])}. The last state was taken to hold. Give --max-gap to leave "
            "that time out.",
        )
    line = Timeline(
        unit, state, start, end, order, np.zeros(order.size, bool), np.ones(order.size, bool)
    )
    sampled = ~line.same_unit & bool(step) & (parsed.reading.first_spell == "auto")
    return replace(line, cut=_first_cut(parsed, line) | sampled), step


def from_intervals(parsed: Parsed, start: Floats, end: Floats, span: Span) -> Timeline:
    """An end of NaN is open."""
    table, account, reading = parsed.table, parsed.table.account, parsed.reading
    if (end < start).any():
        table.refuse(
            end < start,
            parsed.columns["end"],
            "is before the row's start",
            "Correct it; if the clocks went back, give --timezone.",
        )
    account.layout = "outages" if reading.up_state else "intervals"
    unit, state, is_open = parsed.unit.codes, parsed.state.codes, np.isnan(end)
    account.count("with an open end", is_open.sum())
    final = max(span[1], start.max(), np.nanmax(end, initial=-np.inf))
    said = end >= final if parsed.censored is None else parsed.censored
    line = Timeline(
        unit,
        state,
        start,
        np.where(is_open, final, end),
        np.arange(len(table)),
        np.zeros(len(table), bool),
        is_open | said,
    )
    copies = (
        pd.DataFrame({"unit": unit, "state": state, "start": start, "end": line.end})
        .duplicated()
        .to_numpy()
    )
    account.count("duplicated", copies.sum())
    line = line[~copies].sorted()
    line = line.closed_up(_tolerance(parsed, line))
    cut = (
        line.start <= span[0]
        if reading.up_state and reading.window and reading.first_spell != "whole"
        else _first_cut(parsed, line) & (not reading.up_state)
    )
    priority = parsed.known_states(reading.priority, "--priority")
    return overlaps.resolve(
        replace(line, cut=cut), table, parsed.states, priority, "unit" in parsed.columns
    )


def _tolerance(parsed: Parsed, line: Timeline) -> float:
    """How far an end may be from the next start and still mean the same moment."""
    gaps, noise = line.gap_before[line.same_unit], 1e-14 * np.abs(line.end).max()
    if parsed.reading.up_state or not gaps.size:
        return noise
    if "duration" in parsed.columns:  # a start and a length are rounded apart
        unit = SECONDS[parsed.unit_of("duration")]
        step = max(
            find_step(line.end - line.start, unit), find_step(line.start - line.start.min(), unit)
        )
        return 1.001 * step + noise if (np.abs(gaps) > noise).mean() > 0.1 else noise
    for step in (1e-3, 1.0, 60.0, DAY):
        if np.isclose(gaps, step, rtol=1e-3).mean() > 0.5:
            parsed.table.account.choices["ends"] = (
                f"inclusive: each is {human(step, 's')} before the next start"
            )
            return 1.001 * step
    return noise


def with_up_time(parsed: Parsed, line: Timeline, span: Span) -> Timeline:
    """It adds the up state, and the units that never failed, to those of `parsed`."""
    reading, account = parsed.reading, parsed.table.account
    (up,) = names.spelled_as([names.clean(reading.up_state)], parsed.states)
    if up not in parsed.states:
        parsed.state = parsed.state.add_categories([up])
    parsed.unit = parsed.unit.add_categories(
        absent_units(list(parsed.unit.categories), reading, account)
    )
    if not reading.window:
        account.warn(
            "no-window",
            "The units were taken to be watched from the first outage to the end of the last. Give the true period "
            "with --window START END.",
        )
    return timeline.with_up_time(line, parsed.states.index(up), len(parsed.unit.categories), span)


def as_stretches(parsed: Parsed, line: Timeline, span: Span) -> Stretches:
    account = parsed.table.account
    line = timeline.within(line, span, account)
    line, follows = timeline.with_gaps_marked(line, parsed.unobserved(line.state), account)
    if (
        account.layout == "intervals"
        and line.same_unit.sum() > 2
        and (line.gap_before > 0).sum() > 0.8 * line.same_unit.sum()
    ):
        raise InputError(
            f"{account.source}: nearly every row is followed by a gap, so the log shows few changes of state. If it "
            "lists outages, name the state between them with --up-state."
        )
    leads_to = None
    if parsed.leads_to is not None:
        named = parsed.leads_to[line.row]
        seen = (
            (line.row >= 0)
            & (named >= 0)
            & (named != line.state)
            & ~parsed.unobserved(named)
            & (line.end < span[1])
        )
        line, leads_to = replace(line, censored=line.censored & ~seen), np.where(seen, named, -1)
    return Stretches(
        pd.Categorical.from_codes(line.unit, dtype=parsed.unit.dtype),
        pd.Categorical.from_codes(line.state, dtype=parsed.state.dtype),
        line.start - span[0],
        line.end - line.start,
        np.where(line.row == timeline.IMPLIED, timeline.IMPLIED, parsed.table.rows[line.row]),
        follows,
        line.cut,
        line.censored,
        leads_to,
    )
