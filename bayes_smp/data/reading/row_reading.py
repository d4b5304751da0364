"""From a table and a resolved reading to typed rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import cell_values, lifetimes
from bayes_smp.data.reading.clock import read_times
from bayes_smp.data.reading.roles import (
    CENSORED_WORDS,
    read_censoring,
    with_columns,
)
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.timeline import as_setting
from bayes_smp.data.reading.typed_rows import Rows, qualified
from bayes_smp.data.reading.wide_tables import states_of_measurements
from bayes_smp.errors import InputError, counted, listing, require_known
from bayes_smp.study.schema import Study

DOWN = "down"  # the state of outages that have no kind


def rows_of(table: Table, study: Study) -> Rows:
    """Read each row's state, unit and moments."""
    reading = study.log
    table, columns, markers = with_columns(table, study)
    table = qualified(table, columns, reading)
    if "count" in columns:
        table = lifetimes.without_empty_counts(table, columns, reading)
    if "age" in columns:
        table, columns = lifetimes.with_lengths_from_ages(table, columns, study)

    nameless = _all_named("1", table)
    rows = Rows(table, study, columns, unit=nameless, state=nameless, markers=markers)
    rows = _with_states(rows) if "state" in columns else _with_implied_states(rows)
    rows = _with_units(_with_censoring(rows))
    if "count" in columns:
        rows = replace(rows, count=lifetimes.read_counts(table, columns["count"], reading))
    if "age" in columns:
        rows = lifetimes.with_ages(rows)
    if reading.layout == lifetimes.LIVES and columns.keys() & {"start", "end", "duration"} == {
        "end"
    }:
        rows = lifetimes.with_lengths_between_events(rows)
    # With a start and an end, overlaps will explain a list of alarms better than its size does.
    if not columns.keys() >= {"start", "end"}:
        cell_values.require_few_states(rows.states, columns.get("state"), table.source)

    rows = _without_bookings(_with_times(rows))
    if reading.layout == lifetimes.LIVES or not rows.has_times:
        rows = lifetimes.as_lives(rows)
    return lifetimes.one_row_for_each_stay(rows)


def _all_named(name: str, table: Table) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(len(table), int), pd.Index([name]))


def _renamed(states: pd.Categorical, rows: Rows) -> pd.Categorical:
    changes = dict(rows.reading.rename)
    known = list(states.categories)
    require_known(cell_values.spelled_as(changes, known), known, option("rename"))
    if rows.reading.up_state and cell_values.BLANK not in rows.reading.unobserved:
        changes.setdefault(cell_values.BLANK, DOWN)
    return cell_values.renamed(states, changes)


def _with_states(rows: Rows) -> Rows:
    """Read the column of states, and those of the next and the previous ones if there are any."""
    roles = [role for role in ("state", "next_state", "previous_state") if role in rows.columns]
    headers = [rows.columns[role] for role in roles]
    table = states_of_measurements(rows.table, headers[:1], rows.reading)
    has_ends = bool(rows.columns.keys() & {"end", "duration"})
    is_a_kind = bool(rows.reading.up_state) and has_ends
    blank_allowed = is_a_kind or cell_values.BLANK in rows.reading.unobserved
    in_indices = [name for index in rows.study.indices.values() for name in index.names]
    read = cell_values.read_names(
        table,
        headers,
        "state",
        preferred=[*rows.study.states, *in_indices],
        may_be_blank=headers if blank_allowed else headers[1:],
    )
    written = dict(zip(roles, read, strict=True))
    rows = replace(rows, state=_renamed(written["state"], rows))
    if "previous_state" in written:
        left = written["previous_state"]
        came_from = np.where(left == cell_values.BLANK, -1, _renamed(left, rows).codes)
        rows = replace(rows, came_from=came_from)
    if "next_state" not in written:
        return rows
    following = written["next_state"]
    names = following.categories
    unnamed = (names.str.casefold().isin(CENSORED_WORDS) | (names == cell_values.BLANK))[
        following.codes
    ]
    return replace(
        rows,
        leads_to=np.where(unnamed, -1, _renamed(following, rows).codes),
        censored=unnamed | (written["state"].codes == following.codes),
    )


def _with_implied_states(rows: Rows) -> Rows:
    """Read the states of a table that has no column of them."""
    table = rows.table
    if rows.markers:
        rows.notes.chose("states", f"a marker column for each: {', '.join(rows.markers)}")
        state = cell_values.read_markers(table, list(rows.markers))
    elif rows.reading.up_state:
        apart = f"{option('state')} tells their kinds apart"
        rows.notes.chose("states", f"every outage is {DOWN!r}; {apart}")
        state = _all_named(DOWN, table)
    elif rows.reading.layout == lifetimes.LIVES:
        state = _all_named(lifetimes.WORKING, table)
    else:
        raise InputError(
            f"{rows.source}: this layout needs a column of states. Name it with {option('state')}."
        )
    return replace(rows, state=_renamed(state, rows))


def _with_censoring(rows: Rows) -> Rows:
    signs = [] if rows.censored is None else [rows.censored]
    for role in ("censored", "ended"):
        if role in rows.columns:
            signs.append(read_censoring(rows.table, rows.columns[role], role))
    return replace(rows, censored=np.logical_or.reduce(signs)) if signs else rows


def _with_units(rows: Rows) -> Rows:
    if "unit" not in rows.columns:
        stands_for_units = "count" in rows.columns
        return (
            replace(rows, unit=lifetimes.unit_for_each_row(rows.table))
            if stands_for_units
            else rows
        )
    (unit,) = cell_values.read_names(rows.table, [rows.columns["unit"]], "unit")
    changes = rows.reading.rename_unit
    known = list(unit.categories)
    if absent := [name for name in cell_values.spelled_as(changes, known) if name not in known]:
        rows.notes.warn(
            "unmatched-value", f"{option('rename_unit')}: no row has the unit {listing(absent)}."
        )
    return replace(rows, unit=cell_values.renamed(unit, changes) if changes else unit)


def _with_times(rows: Rows) -> Rows:
    """Read the moments. Rows that have an end and a length begin that long before the end."""
    columns = rows.columns
    if "start" in columns:
        times, columns = read_times(rows.table, columns, rows.study, rows.unit.codes)
        return replace(rows, clock=times, columns=columns)
    if not columns.keys() & {"duration", "last_working"}:
        raise InputError(
            f"{rows.source}: this layout needs a column of times. Name it with {option('start')} "
            f"or {option('duration')}."
        )
    if "end" not in columns:
        return rows
    header = columns["end"]
    as_starts = columns.moved("end", "start")
    if "end_date" in as_starts:
        as_starts = as_starts.moved("end_date", "date")
    times, _ = read_times(rows.table, as_starts, rows.study, rows.unit.codes)
    rows.notes.chose("starts", f"{header!r} less {columns['duration']!r}")
    return replace(
        rows,
        clock=replace(times, start=times.start - rows.durations(), end=times.start),
        columns=columns.with_role("start", header),
    )


def _without_bookings(rows: Rows) -> Rows:
    """Set aside the rows that begin after the export was taken."""
    as_of = rows.reading.as_of
    if not as_of:
        return rows
    times = rows.times
    is_booked = times.start > times.axis.moment(as_of, option("as_of"))
    if is_booked.all():
        raise InputError(f"{rows.source}: every row begins after {as_of}. Check {option('as_of')}.")
    if not is_booked.any():
        return rows
    end = rows.ends()
    for at in np.flatnonzero(is_booked):
        has_end = end is not None and np.isfinite(end[at])
        rows.notes.book(
            unit=rows.unit[at],
            state=rows.state[at],
            start=as_setting(times.start[at], times),
            end=as_setting(end[at], times) if end is not None and has_end else "",
        )
    rows.notes.count("booked", is_booked.sum())
    rows.notes.warn(
        "booked",
        f"{counted(is_booked.sum(), 'row')} after {as_of} counted as booked, not as history, first "
        f"{rows.table.place(int(is_booked.argmax()))}. If the export was taken later, say when "
        f"with {option('as_of')}.",
        effect=0.0,
    )
    return rows.taken(np.flatnonzero(~is_booked))
