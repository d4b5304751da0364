"""Refusing a table that lacks times or states, with the likeliest columns as the cure."""

from typing import NoReturn

import numpy as np

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import BARE_TIMES, plain
from bayes_smp.data.reading.roles import role_guesses
from bayes_smp.data.reading.roles.column_kinds import ColumnKind, kind_of
from bayes_smp.data.reading.roles.columns import Columns
from bayes_smp.data.reading.roles.event_flags import is_event_flag
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.roles.time_relations import find_period
from bayes_smp.data.reading.rows.ordering import ENOUGH_ROWS
from bayes_smp.data.reading.rows.outage_lists import UP, says_up
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError, listing
from bayes_smp.study.schema import Reading

_MANY_NUMBERS = 0.6  # Beyond this share of numeric columns, a wide table holds measurements.
_WIDE = 12


def refuse_without_times(table: Table, columns: Columns, reading: Reading) -> NoReturn:
    """Say that no column of times was found, and which seem to hold them."""
    free = [
        header
        for header in table.cells.columns
        if header not in columns.without("end", "end_date").values()
    ]
    samples = ColumnSamples(table, reading)
    cure = role_guesses.time_settings(samples, free) or _times_in_bare_numbers(samples, free)
    if cure.keys() == {"start"} and cure["start"] == columns.get("end"):
        cure = {}
    advice = f"Name it with {option('start')} or {option('duration')}."
    _refuse(table, f"no column of times was recognised. {advice}", cure)


def _times_in_bare_numbers(samples: ColumnSamples, headers: list[str]) -> dict[str, str]:
    """Take the numbers that vary most as lives beside an event flag, or as moments if they rise."""
    varied = [
        header
        for header in headers
        if kind_of(samples, header) == ColumnKind.NUMBERS
        and (samples.numbers(header) >= 0).all()
        and np.unique(np.diff(samples.numbers(header))).size > 2  # It does not number the rows.
    ]
    if not varied:
        return {}
    header = max(varied, key=samples.distinct)
    if role_guesses.event_flag_column(samples, samples.headers):
        return {"duration": header}
    steps = np.diff(samples.numbers(header))
    return {"start": header} if steps.size >= ENOUGH_ROWS and (steps >= 0).all() else {}


def refuse_without_states(rows: Rows) -> NoReturn:
    """Say that no column of states was found, and what the rows seem to be."""
    advice = f"Name it with {option('state')}."
    if "start" in rows.columns and rows.columns.keys() & {"end", "duration"}:
        advice += (
            f" If each row is an outage, name the state between them with {option('up_state')}."
        )
    samples = ColumnSamples(rows.table, rows.reading)
    cure = _as_life_table(rows, samples) or _with_states(rows, samples)
    _refuse(rows.table, f"no column of states was recognised. {advice}", cure)


def _refuse(table: Table, problem: str, cure: dict[str, str]) -> NoReturn:
    guess = f" Its values suggest {options(cure)}." if cure else ""
    raise InputError(
        f"{table.source}: {problem}{guess} The columns are {listing(table.cells.columns, 20)}.",
        cure=cure or None,
    )


def _as_life_table(rows: Rows, samples: ColumnSamples) -> dict[str, str]:
    """Return the settings for lives that have an event flag, and perhaps an age at entry."""
    columns = rows.columns
    spare = columns.spare(rows.table)
    if "start" in columns and not samples.holds_numbers(columns["start"]):
        return {}
    if not columns.keys() & {"ended", "censored"}:
        flag = role_guesses.event_flag_column(samples, spare)
        if flag is None:
            return {}
        # Without a telling header, a flag beside a clock or beside states may mean anything.
        is_all_there_is = "start" not in columns and not role_guesses.state_column(
            samples, [header for header in spare if header != flag], of_outages=False
        )
        return {"ended": flag} if is_event_flag(rows.table, flag) or is_all_there_is else {}
    if "start" not in columns or "age" in columns:
        return {}
    entry = columns["start"]
    if "duration" in columns and role_guesses.is_age(samples, entry):
        return {"age": entry}
    if "duration" in columns:  # Beside a flag and a length, a bare 'time' is the life once more.
        return {"duration": columns["duration"]} if plain(entry) in BARE_TIMES else {}
    exits = [columns["end"]] if "end" in columns else [h for h in spare if plain(h) in BARE_TIMES]
    one_row_each = "unit" not in columns or rows.table.cells[columns["unit"]].is_unique
    if exits and one_row_each and (samples.numbers(exits[0]) >= samples.numbers(entry)).all():
        return {"age": entry, "end": exits[0]}
    return {}


def _with_states(rows: Rows, samples: ColumnSamples) -> dict[str, str]:
    """Return the settings that name the states, or else that take the rows as outages."""
    columns = rows.columns
    spare = columns.spare(rows.table)
    numeric = sum(map(samples.holds_numbers, spare))
    has_ends = "end" in columns or columns.keys() >= {"start", "duration"}
    if not has_ends:
        timed = [columns[role] for role in ("date", "start") if role in columns]
        period = find_period(samples, [h for h in samples.headers if h in timed + spare])
        if period and not (rows.reading.duration or rows.reading.end):
            return period.settings
        if len(spare) > _WIDE and numeric > _MANY_NUMBERS * len(spare):
            return {}
    elif kinds := role_guesses.state_column(samples, spare, of_outages=True):
        return {"state": kinds}
    state = role_guesses.state_column(samples, spare, of_outages=False)
    if state and (not has_ends or _has_up_state(samples, state) or _rows_meet(rows)):
        return {"state": state}
    return {"up_state": UP} if has_ends else {}


def _has_up_state(samples: ColumnSamples, header: str) -> bool:
    return any(map(says_up, samples.filled(header).unique()))


def _rows_meet(rows: Rows) -> bool:
    """Tell whether most rows end where another starts, as those of a whole history do."""
    if not rows.columns.keys() >= {"start", "end"}:
        return False
    starts = rows.table.text(rows.columns["start"])
    return bool(rows.table.text(rows.columns["end"]).isin(starts).mean() > 0.5)
