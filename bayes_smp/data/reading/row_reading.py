"""From a table and the roles of its columns to typed rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading import (
    cell_values,
    column_doubts,
    lifetimes,
    outage_lists,
    role_guesses,
    unit_guessing,
)
from bayes_smp.data.reading.cell_values import read_numbers
from bayes_smp.data.reading.clock import read_times
from bayes_smp.data.reading.column_doubts import refuse_without_states, refuse_without_times
from bayes_smp.data.reading.headers import BARE_TIMES, names_the_state_left, plain
from bayes_smp.data.reading.lifetimes import (
    one_row_for_each_stay,
    read_counts,
    unit_for_each_row,
    without_empty_counts,
)
from bayes_smp.data.reading.outage_lists import check_for_outages
from bayes_smp.data.reading.role_guesses import ColumnSamples
from bayes_smp.data.reading.roles import (
    Columns,
    check_stated_lengths,
    find_columns,
    read_censoring,
    require_unit_names,
    with_unit_joined,
)
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import ENOUGH_ROWS, Rows, direction, qualified, repeat_share
from bayes_smp.data.reading.unit_guessing import with_namesakes_apart, with_units_guessed
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading, Study

_NAMING_ROLES = ("unit", "date", "start", "state")
_ENDING_ROLES = ("end", "duration")


def without_superseded(table: Table, columns: Columns) -> Table:
    """Drop each row that another file repeats, or shows closed where this one is still open.

    Exports that overlap repeat their rows, and an outage that was running at one export has its
    end in the next.
    """
    if len(table.places) < 2 or not columns.keys() >= {"unit", "start"}:
        return table
    part = pd.Series(table.part)
    cells = {header: table.text(header) for header in table.cells.columns}
    superseded = part < part.groupby(list(cells.values()), observed=True).transform("max")
    if endings := [columns[role] for role in _ENDING_ROLES if role in columns]:
        is_open = np.all([cells[header] == "" for header in endings], axis=0)
        names = [cells[columns[role]] for role in _NAMING_ROLES if role in columns]
        closed_in = part.mask(is_open).groupby(names, observed=True).transform("max")
        superseded |= is_open & closed_in.notna() & (closed_in != part)
    table.notes.count("repeated or closed in another file", superseded.sum())
    return table[~superseded.to_numpy()] if superseded.any() else table


DOWN = "down"  # the state of outages that have no kind


def rows_of(table: Table, study: Study) -> Rows:
    """Find the role of each column, and read the cells accordingly."""
    table = with_unit_joined(table, study.log)
    columns = find_columns(table, study.log)
    table = without_superseded(table, columns)
    table, columns = qualified(table, columns, study.log)
    if "count" in columns:
        table = without_empty_counts(table, columns, study.log)
    if "age" in columns:
        table, columns = lifetimes.with_lengths_from_ages(table, columns, study)
    return read_rows(table, columns, study)


def read_rows(table: Table, columns: Columns, study: Study) -> Rows:
    """Read each row's state, unit and moments."""
    if "start" not in columns and "duration" not in columns:
        refuse_without_times(table, columns, study.log)
    if "start" in columns and lifetimes.is_life_table(table, columns, study):
        columns = columns.moved("start", "duration")
    nameless = _all_named("1", table)
    rows = Rows(table, study, columns, unit=nameless, state=nameless)
    lifetimes.check_cause_as_state(rows)
    rows = _with_states(rows) if "state" in columns else _with_implied_states(rows)
    rows = _with_censoring(rows)
    if "unit" in columns:
        require_unit_names(table, columns["unit"], study.log)
        (unit,) = cell_values.read_names(table, [columns["unit"]], "unit")
        rows = replace(rows, unit=unit)
    elif "count" in columns:
        rows = replace(rows, unit=unit_for_each_row(table))
    if "count" in columns:
        rows = replace(rows, count=read_counts(table, columns["count"], study.log))
    if "age" in columns:
        rows = lifetimes.with_ages(rows)
    _require_up_state(study.log)
    column_doubts.check_flag_as_state(rows)
    if _bare_time_is_a_length(rows):
        rows = replace(rows, columns=columns.moved("start", "duration"))
    # With a start and an end, overlaps will explain a list of alarms better than its size does.
    if not rows.columns.keys() >= {"start", "end"}:
        cell_values.require_few_states(rows.states, columns.get("state"), table.source)
    if "start" in rows.columns:
        rows = _with_times(rows)
    elif "end" in rows.columns:
        rows = _with_times_from_ends(rows)
    if not rows.has_times:
        lifetimes.check_ages_at_events(rows)
        rows = lifetimes.as_lives(rows)
    column_doubts.name_spare_columns(rows)
    lifetimes.check_reversed_flag(rows)
    column_doubts.check_unit_of_time(rows)
    rows = one_row_for_each_stay(rows)
    unit_guessing.check_sites(rows)
    # Otherwise a column or a count has told the units apart.
    if len(rows.unit.categories) == 1 and rows.count is None:
        rows = with_units_guessed(rows)
    unit_guessing.check_overlapping_units(rows)
    outage_lists.check_cancelled(rows)
    check_for_outages(rows)
    return rows


def _all_named(name: str, table: Table) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(len(table), int), pd.Index([name]))


def _with_states(rows: Rows) -> Rows:
    """Read the column of states, and that of next states if there is one."""
    columns = rows.columns
    headers = [columns[role] for role in ("state", "next_state") if role in columns]
    # In a log of changes, a unit's first change may be from nothing.
    from_and_to = (
        len(headers) == 2 and "duration" not in columns and names_the_state_left(headers[0])
    )
    blank_allowed = from_and_to or cell_values.BLANK in rows.reading.unobserved
    in_indices = [name for index in rows.study.indices.values() for name in index.names]
    written = cell_values.read_names(
        rows.table,
        headers,
        "state",
        preferred=[*rows.study.states, *in_indices],
        may_be_blank=headers if blank_allowed else headers[1:],
    )
    rows = replace(rows, state=cell_values.renamed(written[0], rows.reading.rename))
    if "next_state" not in columns:
        return rows
    following = cell_values.renamed(written[1], rows.reading.rename)
    unnamed = np.asarray(written[1] == cell_values.BLANK)
    return replace(
        rows,
        leads_to=np.where(unnamed, -1, following.codes),
        censored=unnamed | (written[0].codes == written[1].codes),
    )


def _with_implied_states(rows: Rows) -> Rows:
    """Read the states of a table that has no column of them."""
    table = rows.table
    markers = cell_values.marker_columns(table, rows.columns.values())
    if markers:
        rows.notes.chose("states", f"a marker column for each: {', '.join(markers)}")
        state = cell_values.read_markers(table, markers)
    elif rows.reading.up_state:
        samples = ColumnSamples(table, rows.reading)
        kinds = role_guesses.state_column(samples, rows.columns.spare(table), of_outages=True)
        setting = option("state", kinds) if kinds else option("state")
        rows.notes.chose("states", f"every outage is {DOWN!r}; {setting} tells their kinds apart")
        state = _all_named(DOWN, table)
    elif lifetimes.is_life_table(table, rows.columns, rows.study):
        state = _all_named(lifetimes.WORKING, table)
    else:
        refuse_without_states(rows)
    return replace(
        rows, state=cell_values.renamed(state, rows.reading.rename), markers=tuple(markers)
    )


def _with_censoring(rows: Rows) -> Rows:
    signs = [] if rows.censored is None else [rows.censored]
    for role in ("censored", "ended"):
        if role in rows.columns:
            signs.append(read_censoring(rows.table, rows.columns[role], role))
    return replace(rows, censored=np.logical_or.reduce(signs)) if signs else rows


def _require_up_state(reading: Reading) -> None:
    if reading.units and not reading.up_state:
        raise InputError(
            f"{option('units')} adds units that were up throughout, so it needs "
            f"{option('up_state')}. To name the column of units, give {option('unit')}."
        )


def _bare_time_is_a_length(rows: Rows) -> bool:
    """Tell whether a column of numbers called just 'time' holds lengths rather than moments."""
    reading = rows.reading
    header = rows.columns.get("start", "")
    explained = reading.start or rows.columns.keys() & {"duration", "end", "date"}
    if explained or plain(header) not in BARE_TIMES:
        return False
    if reading.layout:
        return reading.layout == "durations"
    if not rows.table.sample(header).str.fullmatch(r"[\d.,]+(e[-+]?\d+)?").all():
        return False
    time = read_numbers(rows.table, header, reading.decimal)
    if np.isnan(time).any():
        return False
    unit = rows.unit.codes
    if abs(direction(unit, time)) > 0.8 and len(rows.unit.categories) < time.size:
        return False
    if rows.leads_to is not None or rows.censored is not None:
        return True
    repeats_as_filed = repeat_share(unit, rows.state.codes, np.arange(time.size, dtype=float))
    repeats_by_time = repeat_share(unit, rows.state.codes, time)
    if time.size >= ENOUGH_ROWS and repeats_by_time > max(0.2, 4 * repeats_as_filed):
        raise InputError(
            f"{rows.source}: the column {header!r} is in no order, and the states alternate only "
            "as they are filed, so it may hold lengths of time. Give "
            f"{option('duration', header)} if so, or {option('start', header)} if it holds "
            "moments.",
            cure={"duration": header},
        )
    return False


def _with_times(rows: Rows) -> Rows:
    times, columns = read_times(rows.table, rows.columns, rows.study, rows.unit.codes)
    rows = replace(rows, clock=times, columns=columns)
    if times.end is None and "duration" not in columns:
        return with_namesakes_apart(_with_the_state_entered(rows))
    if times.end is not None and times.axis.dated:
        check_stated_lengths(rows.table, columns, times.end - times.start, rows.reading)
    return rows


def _with_times_from_ends(rows: Rows) -> Rows:
    """Place rows that have an end and a length, where the settings ask for a clock."""
    reading = rows.reading
    if not (reading.end or reading.up_state or reading.window):
        column_doubts.name_unused_end(rows)
        return rows
    header = rows.columns["end"]
    as_starts = rows.columns.moved("end", "start").without("date")
    if "end_date" in as_starts:
        as_starts = as_starts.moved("end_date", "date")
    times, _ = read_times(rows.table, as_starts, rows.study, rows.unit.codes)
    rows.notes.chose("starts", f"{header!r} less {rows.columns['duration']!r}")
    return replace(
        rows,
        clock=replace(times, start=times.start - rows.durations(), end=times.start),
        columns=rows.columns.with_role("start", header),
    )


def _with_the_state_entered(rows: Rows) -> Rows:
    """Take a row of 'from', 'to' and one moment to mark when the second state was entered."""
    if rows.leads_to is not None and names_the_state_left(rows.columns["state"]):
        entered = rows.columns["next_state"]
        if (unnamed := rows.leads_to < 0).any():
            rows.table.refuse(unnamed, entered, "names no state", "Fill it in, or delete the row.")
        rows = replace(
            rows,
            state=pd.Categorical.from_codes(rows.leads_to, dtype=rows.state.dtype),
            columns=rows.columns.with_role("state", entered),
        )
    return replace(rows, columns=rows.columns.without("next_state"), leads_to=None, censored=None)
