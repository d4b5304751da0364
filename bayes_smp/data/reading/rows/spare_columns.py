"""Columns that were not used, but could change what the rows mean."""

import numpy as np

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.reading.headers import BARE_TIMES, has_word, plain
from bayes_smp.data.reading.numbers import read_numbers
from bayes_smp.data.reading.roles import role_guesses
from bayes_smp.data.reading.roles.columns import NO_COLUMN
from bayes_smp.data.reading.roles.event_flags import is_event_flag, says_censored
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.roles.time_relations import OF_RECORDING, find_period
from bayes_smp.data.reading.rows.ordering import ENOUGH_ROWS, direction, repeat_share, sampling_step
from bayes_smp.data.reading.rows.outage_lists import up_states
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.errors import InputError

_OF_CAPACITY = "mw kw gw mva capacity power percent pct"


def name_spare_columns(rows: Rows) -> None:
    """Warn of each such column, with the setting that would use it."""
    spare = [header for header in rows.columns.spare(rows.table) if header not in rows.markers]
    if not spare:
        return
    samples = ColumnSamples(rows.table, rows.reading)
    _name_other_times(rows, samples, spare)
    for header in spare:
        if rows.reading.up_state:
            _name_capacity(rows, samples, header)
        if "start" in rows.columns:
            continue
        if not rows.reading.count and role_guesses.is_count(samples, header):
            _offer(rows, header, "counts like rows", "count", likely="unit" not in rows.columns)
        elif not rows.reading.age and role_guesses.is_age(samples, header):
            meaning = "is the time already spent in the state"
            _offer(rows, header, meaning, "age", likely=has_word(header, "entry"))
        elif _could_be_the_flag(rows, header):
            _offer(rows, header, "says which stays ended", "ended", likely=True)


def _could_be_the_flag(rows: Rows, header: str) -> bool:
    has_flag = rows.reading.ended or rows.columns.keys() & {"ended", "censored"}
    return not has_flag and is_event_flag(rows.table, header)


def _offer(rows: Rows, header: str, meaning: str, setting: str, likely: bool) -> None:
    rows.notes.warn(
        "unused-column",
        f"{header!r} was not used. If it {meaning}, give {option(setting, header)}; if not, "
        f"{option(setting, NO_COLUMN)} says so.",
        cure={setting: header},
        likely=likely,
    )


def _name_other_times(rows: Rows, samples: ColumnSamples, spare: list[str]) -> None:
    """Name the start or the end that the rows seem to have, where it was not used."""
    columns = rows.columns
    reading = rows.reading
    declined = NO_COLUMN in (reading.start, reading.end) or reading.layout
    if declined or ("start" in columns and columns.keys() & {"end", "duration"}):
        return
    timed = [columns[role] for role in ("date", "start", "end") if role in columns]
    period = find_period(samples, [h for h in samples.headers if h in timed + spare])
    if "start" in columns:
        if period is None or period.start.header != columns["start"]:
            _name_down_time(rows, samples, spare)
            return
        elapsed = np.nanmedian(period.end.seconds - period.start.seconds)
        is_brief = rows.times.axis.dated and elapsed < 60
        is_a_delay = has_word(period.end.header, OF_RECORDING) or is_brief
        rows.notes.warn(
            "unused-column",
            f"Each row was taken to last until the next, but {period.end.header!r} always follows "
            f"{period.start.header!r}. If it is the row's end, give {options(period.settings)}; "
            f"if not, {option('end', NO_COLUMN)} says so.",
            cure=period.settings,
            likely=bool(period.length or not (is_a_delay or up_states(rows).any())),
        )
    elif period and rows.leads_to is None:
        rows.notes.warn(
            "unused-column",
            "The rows were put end to end, but they seem to have times of their own. To use "
            f"those, give {options(period.settings)}; if not, "
            f"{option('start', NO_COLUMN)} says so.",
            cure=period.settings,
            likely=not up_states(rows).any() or bool(period.length and not reading.duration),
        )


def _name_down_time(rows: Rows, samples: ColumnSamples, spare: list[str]) -> None:
    header = role_guesses.down_time_column(samples, spare)
    if header is None or rows.reading.duration:
        return
    cure = {role: rows.columns[role] for role in ("date", "start") if role in rows.columns}
    cure["duration"] = header
    rows.notes.warn(
        "unused-column",
        f"Each row was taken to last until the next, and {header!r} was not used. If it is the "
        f"row's length, give {options(cure)}; if not, {option('duration', NO_COLUMN)} says so.",
        cure=cure,
        likely=not up_states(rows).any(),
    )


def name_unused_end(rows: Rows) -> None:
    """Warn that lengths were put end to end, though a column gives their ends."""
    cure = {"end": rows.columns["end"]}
    rows.notes.warn(
        "unused-column",
        f"The rows were put end to end, and {cure['end']!r} was not used. To place each row by its "
        f"end and its length, give {options(cure)}; if not, {option('end', NO_COLUMN)} says so.",
        cure=cure,
        likely=rows.leads_to is None and not up_states(rows).any(),
    )


def _name_capacity(rows: Rows, samples: ColumnSamples, header: str) -> None:
    """Name a column which shows that some outages left part of the capacity."""
    if not has_word(header, _OF_CAPACITY) or any(header in kept for kept in rows.reading.where):
        return
    numbers = samples.numbers(header)
    opening = "Every row was taken as a full outage"
    if has_word(header, "available avail remaining") and (numbers > 0).any():
        cure = {"where": [*rows.reading.where, f"{header}=0"]}
        some_are_full = bool((numbers == 0).any())
        advice = f" To keep only full outages, give {options(cure)}." if some_are_full else ""
        rows.notes.warn(
            "partial-outages",
            f"{opening}, but {header!r} is above 0 in {(numbers > 0).mean():.0%} of them.{advice}",
            cure=cure if some_are_full else None,
            likely=some_are_full,
        )
    elif has_word(header, "unavailable reduction derate derated curtailment curtailed"):
        rows.notes.warn(
            "partial-outages",
            f"{opening}, whatever {header!r} says. Choose among them with {option('where')}.",
        )


def check_flag_as_state(rows: Rows) -> None:
    """Doubt a column of states that is rather an event flag, beside lengths of life."""
    columns = rows.columns
    reading = rows.reading
    header = columns.get("state")
    if header is None or reading.layout or reading.up_state or rows.censored is not None:
        return
    is_bare = "start" in columns and not reading.start and plain(columns["start"]) in BARE_TIMES
    if "end" in columns or ("start" in columns) == ("duration" in columns):
        return
    if ("start" in columns and not is_bare) or not is_event_flag(rows.table, header):
        return
    cure = {"ended": header}
    if reading.state:
        cure["state"] = NO_COLUMN
    problem = f"{header!r} seems to say which lives ended, and not to hold states"
    unit = rows.unit.codes
    state = rows.state.codes
    one_row_each = len(rows.unit.categories) == unit.size > 1
    certain = one_row_each or says_censored(rows.table, header)
    if not is_bare:
        if certain or repeat_share(unit, state, np.arange(unit.size, dtype=float)) > 0.2:
            rows.notes.warn(
                "event-flag",
                f"{problem}. If so, give {options(cure)}; if not, "
                f"{option('layout', 'durations')} says so.",
                cure=cure,
                likely=True,
            )
        return
    if not ColumnSamples(rows.table, reading).holds_numbers(columns["start"]):
        return
    time = read_numbers(rows.table, columns["start"], reading.decimal)
    order = np.lexsort((time, unit))
    if not certain and (
        unit.size < ENOUGH_ROWS
        or repeat_share(unit, state, time) <= 0.2
        or sampling_step(unit[order], state[order], time[order])
    ):
        return
    advice = (
        f"{problem}, and {columns['start']!r} to hold their lengths. If so, give {options(cure)}; "
        f"if it holds moments, {option('start', columns['start'])} says so."
    )
    if certain or abs(direction(unit, time)) < 0.8:
        raise InputError(f"{rows.source}: {advice}", cure=cure)
    rows.notes.warn("event-flag", advice, cure=cure, likely="unit" not in columns)
