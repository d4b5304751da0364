"""Columns that are missing, that name no unit of time, or that could change what the rows mean."""

from itertools import permutations
from typing import NamedTuple, NoReturn

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import role_guesses
from bayes_smp.data.reading.cell_values import read_numbers
from bayes_smp.data.reading.headers import BARE_TIMES, has_word, header_unit, plain, unit_mentioned
from bayes_smp.data.reading.outage_lists import UP, says_up, up_states
from bayes_smp.data.reading.role_guesses import (
    OF_RECORDING,
    ColumnKind,
    ColumnSamples,
    dated_columns,
    find_period,
    kind_of,
)
from bayes_smp.data.reading.roles import NO_COLUMN, Columns, is_event_flag, says_censored
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import (
    ENOUGH_ROWS,
    Rows,
    direction,
    repeat_share,
    sampling_step,
)
from bayes_smp.errors import InputError, listing
from bayes_smp.study.schema import Reading


class _ShownUnit(NamedTuple):
    unit: str
    evidence: str


def check_unit_of_time(rows: Rows) -> None:
    """Offer the unit that another column shows, or say that a survival table names none."""
    role = "end" if "end" in rows.columns else "duration"
    header = rows.columns.get(role)
    if header is None or rows.reading.input_unit or header_unit(header):
        return
    if role == "end" and rows.has_times and rows.times.axis.dated:
        return
    samples = ColumnSamples(rows.table, rows.reading)
    if not samples.holds_numbers(header):
        return
    assumed = rows.unit_of(role)
    opening = f"The numbers in {header!r} name no unit, and were taken to be in {assumed}"
    shown = _shown_unit(rows, samples, role)
    is_survival_table = rows.leads_to is not None and rows.columns.keys() & {"ended", "censored"}
    if shown and shown.unit != assumed:
        cure = {"input_unit": shown.unit}
        rows.notes.warn(
            "time-format",
            f"{opening}, but {shown.evidence}. Give {options(cure)}.",
            cure=cure,
            likely=True,
        )
    elif not shown and is_survival_table and assumed == "h":  # Another unit was asked for.
        rows.notes.warn(
            "time-format",
            f"{opening}. Survival tables are often in days or years; say which with "
            f"{option('input_unit')}. The shares are the same in any unit.",
            effect=0.0,
        )


def _shown_unit(rows: Rows, samples: ColumnSamples, role: str) -> _ShownUnit | None:
    """Find the unit in the header, in a twin such as 'years', or in two columns of dates."""
    if unit := unit_mentioned(rows.columns[role]):
        return _ShownUnit(unit, "the header mentions another")
    lengths = samples.numbers(rows.columns[role])
    if role == "end" and "start" in rows.columns:
        lengths = lengths - samples.numbers(rows.columns["start"])
    for header in rows.columns.spare(rows.table):
        unit = header_unit(header)
        if unit and _mostly_equal(samples.numbers(header), lengths):
            return _ShownUnit(unit, f"the lengths equal those in {header!r}")
    for start, end in permutations(dated_columns(samples, samples.headers), 2):
        for unit, seconds in SECONDS.items():
            if _mostly_equal((end.seconds - start.seconds) / seconds, lengths):
                evidence = f"they are the time from {start.header!r} to {end.header!r} in {unit}"
                return _ShownUnit(unit, evidence)
    return None


def _mostly_equal(one: Floats, other: Floats) -> bool:
    both = np.isfinite(one) & (other > 0)
    return bool(both.mean() > 0.5 and np.isclose(one[both], other[both], rtol=0.01).mean() > 0.9)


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
