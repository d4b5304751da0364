"""The account of the columns that were not used, and doubts about what a reading came to.

The steps of reading each look for a fault that they know, mostly by its headers, so a file of a new
kind can pass them all. These checks look only at the outcome: what was left over, and whether the
units, states and times are like those of a history. They also hold for columns that the user named,
since a command that the reader printed is still the reader's guess. Naming the layout ends them.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import option, options
from bayes_smp.data.log import Account, Log
from bayes_smp.data.reading import role_guesses
from bayes_smp.data.reading.headers import (
    BARE_TIMES,
    folded,
    has_word,
    header_unit,
    is_usual_name,
    names_states,
    plain,
)
from bayes_smp.data.reading.layouts.layout_contract import Layout
from bayes_smp.data.reading.outage_lists import UP, mentions_up
from bayes_smp.data.reading.role_guesses import (
    NOT_WHAT_HAPPENED,
    OF_RECORDING,
    ColumnKind,
    ColumnSamples,
    holds_codes,
    kind_of,
    names_things,
    tells_its_role,
)
from bayes_smp.data.reading.roles import NO_COLUMN
from bayes_smp.data.reading.typed_rows import ENOUGH_ROWS, Rows, continues
from bayes_smp.errors import Caution, listing

_MOST_JUDGED = 60  # columns; any others are only counted
_MOST_NAMED = 12  # of one kind


class Unused(NamedTuple):
    """A column that plays no role."""

    header: str
    kind: ColumnKind
    describes_units: bool  # it has one value for each unit, though units have several rows


def unused_columns(rows: Rows, samples: ColumnSamples) -> list[Unused]:
    """Judge each column that plays no role, and that no setting names."""
    unit = rows.unit.codes[:: samples.stride]
    units = np.unique(unit).size
    found = []
    for header in _spare(rows)[:_MOST_JUDGED]:
        most_values = samples.table.sample(header).groupby(unit).nunique().max()
        describes_units = bool(most_values == 1 and 1 < units < 0.8 * unit.size)
        found.append(Unused(header, kind_of(samples, header), describes_units))
    return found


def _spare(rows: Rows) -> list[str]:
    reading = rows.reading
    named = [*rows.markers, *rows.study.model.covariates, *(reading.unit or "").split(",")]
    named += [re.split("[!=<>]", condition)[0] for condition in reading.where]
    taken = set(map(folded, named))
    # A column that qualifies another, as AM and PM do, is named where that one's reading is.
    choices = rows.notes.as_account().choices
    qualified = " ".join(how for what, how in choices.items() if what.startswith("column "))
    return [
        header
        for header in rows.columns.spare(rows.table)
        if folded(header) not in taken and repr(header) not in qualified
    ]


def in_words(rows: Rows, unused: list[Unused]) -> str:
    """List the unused columns by what they hold."""
    by_kind: dict[str, list[str]] = {}
    for column in unused:
        kind = "one value for each unit" if column.describes_units else column.kind.value
        by_kind.setdefault(kind, []).append(column.header)
    parts = [f"{listing(headers, _MOST_NAMED)} ({kind})" for kind, headers in by_kind.items()]
    if others := len(_spare(rows)) - len(unused):
        parts.append(f"and {others:,} more")
    return "; ".join(parts)


def possible_uses(rows: Rows, samples: ColumnSamples, unused: list[Unused]) -> Iterator[str]:
    """Say what each unused column could be, where that would change the answer."""
    for column in unused:
        if column.describes_units:
            continue
        header = column.header
        if column.kind == ColumnKind.MOMENTS:
            use = _use_of_moments(rows, header)
        elif column.kind == ColumnKind.FLAGS:
            use = _use_of_flags(rows, header)
        elif column.kind in (ColumnKind.LENGTHS, ColumnKind.NUMBERS):
            use = _use_of_numbers(rows, samples, column, is_alone=len(unused) == 1)
        else:
            use = None
        if use:
            yield f"{header!r} could {use}"


def _use_of_moments(rows: Rows, header: str) -> str | None:
    reading = rows.reading
    columns = rows.columns
    if has_word(header, f"{NOT_WHAT_HAPPENED} {OF_RECORDING}") or rows.leads_to is not None:
        return None
    if not rows.has_times:
        if reading.start == NO_COLUMN:
            return None
        return f"place the rows in time ({option('start', header)})"
    if not columns.keys() & {"end", "duration"}:
        return None if reading.end == NO_COLUMN else f"end each row ({option('end', header)})"
    for role in ("end", "start"):
        if role in columns and not tells_its_role(columns[role], role):
            return f"be the {role} as well as {columns[role]!r} could ({option(role, header)})"
    return None


def _use_of_flags(rows: Rows, header: str) -> str | None:
    if rows.censored is not None or NO_COLUMN in (rows.reading.ended, rows.reading.censored):
        return None
    if rows.reading.up_state:
        return f"say which rows are outages ({option('where', f'{header}=VALUE')})"
    if rows.columns.keys() & {"end", "duration"}:
        return f"say which stays ended ({option('ended', header)})"
    return None


def _use_of_numbers(
    rows: Rows, samples: ColumnSamples, column: Unused, is_alone: bool
) -> str | None:
    reading = rows.reading
    header = column.header
    if not reading.count and role_guesses.is_count(samples, header):
        return f"count like rows ({option('count', header)})"
    if not rows.columns.keys() & {"end", "duration"}:
        if column.kind == ColumnKind.LENGTHS and reading.duration != NO_COLUMN:
            return f"be each row's length ({option('duration', header)})"
        return None
    if rows.has_times or "duration" not in rows.columns:
        return None
    length_header = rows.columns["duration"]
    lengths = samples.numbers(length_header)
    numbers = samples.numbers(header)
    if not reading.age and role_guesses.could_be_entry_ages(numbers, exits=lengths):
        cure = {"age": header, "duration": NO_COLUMN, "end": length_header}
        return f"be the age at entry ({options(cure)})"
    could_count = is_alone and not reading.count and "unit" not in rows.columns
    if could_count and ((numbers >= 1) & (numbers % 1 == 0)).all():
        return f"count like rows ({option('count', header)})"
    return None


_MOST_NAMED_USES = 4
_MUCH = 1 / 3  # of the time, or of the rows
_NEARLY_ALL = 0.8
_FAR_MORE = 1.5  # times as many values


def audited(log: Log, rows: Rows, layout: Layout) -> Account:
    """Return the account of a log in seconds, with its unused columns and the doubts of it."""
    account = log.account
    samples = ColumnSamples(rows.table, rows.reading)
    unused = unused_columns(rows, samples)
    if unused:
        choices = {**account.choices, "not used": in_words(rows, unused)}
        account = replace(account, choices=choices)
    # A likely fault is put right first. What is doubtful after that shows in the next run.
    is_superseded = any(caution.likely for caution in account.cautions)
    if is_superseded or rows.reading.layout or rows.reading.time_in:
        return account
    doubts = [
        *_left_over(account, rows, samples, unused),
        *_no_up_state(account, rows),
        *_odd_units(rows, samples, unused),
        *_assumed_unit_of_time(account, rows, samples),
        *_mostly_unwatched(log, rows),
        *_merged_in_bulk(account, rows),
    ]
    confirming = option("layout", _name_to_ask_for(layout, rows))
    closing = f"If the reading is right, {confirming} says so."
    return account.with_cautions(
        *(replace(doubt, message=f"{doubt.message} {closing}") for doubt in doubts)
    )


def _name_to_ask_for(layout: Layout, rows: Rows) -> str:
    """Return the value of the `layout` setting under which the rows are read as they were."""
    if layout.asked_as:
        return layout.asked_as[0]
    return "intervals" if rows.has_times else "durations"


def _has_said(account: Account, *codes: str) -> bool:
    return any(caution.code in codes for caution in account.cautions)


def _left_over(
    account: Account, rows: Rows, samples: ColumnSamples, unused: list[Unused]
) -> Iterator[Caution]:
    """Name the unused moments, lengths, flags and counts that no other warning has named."""
    said = " ".join(each.message for each in account.cautions if each.code == "unused-column")
    unnamed = [column for column in unused if repr(column.header) not in said]
    uses = list(possible_uses(rows, samples, unnamed))
    if len(uses) > _MOST_NAMED_USES:
        uses[_MOST_NAMED_USES:] = [f"and so could {len(uses) - _MOST_NAMED_USES} more"]
    if uses:
        yield Caution("unused-column", f"Not every column was used: {'; '.join(uses)}.")


def _no_up_state(account: Account, rows: Rows) -> Iterator[Caution]:
    """Doubt states for which neither their header nor their names vouch."""
    header = rows.columns.get("state")
    is_explained = rows.reading.up_state or rows.study.indices or rows.study.states
    if header is None or is_explained or rows.leads_to is not None:
        return
    if names_states(header) or any(map(mentions_up, rows.states)):
        return
    if _has_said(account, "outage-list", "event-flag"):
        return
    as_outages = option("up_state", UP)
    if not rows.has_times:
        as_outages += f" and their times with {option('start')}"
    elif not rows.columns.keys() & {"end", "duration"}:
        as_outages += f" with {option('duration')} or {option('end')}"
    yield Caution(
        "no-up-state",
        f"{header!r} was taken as the state, but none of its values looks like an up state, so "
        f"these may be shares of down time alone. If the rows are outages, give {as_outages}. "
        f"Name another column with {option('state')}, or the up states with {option('ready')}.",
    )


def _odd_units(rows: Rows, samples: ColumnSamples, unused: list[Unused]) -> Iterator[Caution]:
    """Doubt units that are as many as the rows, or far fewer than another column's values."""
    header = rows.columns.get("unit")
    units = len(rows.unit.categories)
    if header is None or len(rows.table) < ENOUGH_ROWS:
        return
    are_lives = rows.censored is not None
    if units > _NEARLY_ALL * len(rows.table) and not are_lives:
        yield Caution(
            "doubtful-units",
            f"{header!r} was taken as the unit, but nearly every row has a value of its own "
            f"({units:,} in {len(rows.table):,} rows), as tickets do. Name another column with "
            f"{option('unit')}, or give {option('unit', 'none')}.",
        )
        return
    for column in unused:
        if not _could_be_better_units(rows, samples, column):
            continue
        values = rows.table.text(column.header).nunique()
        if _FAR_MORE * units <= values <= len(rows.table) / 3:
            yield Caution(
                "doubtful-units",
                f"{header!r} was taken as the unit, but it has {units:,} values, and "
                f"{column.header!r} has {values:,}. If those are the units, give "
                f"{option('unit', column.header)}.",
            )
            return


def _could_be_better_units(rows: Rows, samples: ColumnSamples, column: Unused) -> bool:
    """Tell whether a column holds codes that last as units do, and rival those in use.

    Where the header in use names things, the codes must also each belong to one of its units.
    """
    header = column.header
    if column.describes_units or column.kind not in (ColumnKind.LABELS, ColumnKind.NUMBERS):
        return False
    if not holds_codes(samples, header):
        return False
    sampled = pd.DataFrame({"unit": rows.unit.codes[:: samples.stride]})
    groups = samples.table.sample(header).to_numpy()
    repeated = sampled.groupby(groups)["unit"].agg(["size", "nunique"]).query("size > 1")
    is_nested = (repeated["nunique"] == 1).mean() >= 0.95
    in_use = rows.columns["unit"]
    is_weak_guess = not (names_things(in_use) or is_usual_name(in_use, "unit"))
    if not (is_nested or (is_weak_guess and column.kind == ColumnKind.LABELS)):
        return False
    if names_things(header) or not rows.has_times:
        return names_things(header)
    start = pd.Series(rows.times.start[:: samples.stride])
    spans = start.groupby(groups).agg(np.ptp)
    are_tickets = spans.median() <= 0.1 * np.ptp(start)  # A ticket's rows lie close together.
    return not are_tickets and _take_turns(rows, header)


def _take_turns(rows: Rows, header: str) -> bool:
    """Tell whether a unit's rows keep switching among a column's values. Batches do not."""
    codes = pd.factorize(rows.table.text(header))[0]
    order = np.lexsort((rows.times.start, rows.unit.codes))
    switches = continues(rows.unit.codes[order]) & ~continues(codes[order])
    return bool(switches.mean() > 0.2)


def _assumed_unit_of_time(
    account: Account, rows: Rows, samples: ColumnSamples
) -> Iterator[Caution]:
    """Say which unit plain numbers were given, unless their table is in the usual tidy form."""
    role = "duration" if "duration" in rows.columns else "start"
    header = rows.columns[role]
    is_stated = rows.reading.input_unit or "time_unit" in rows.study.model_fields_set
    if is_stated or header_unit(header) or _has_said(account, "time-format"):
        return
    if role == "start" and rows.times.axis.dated:
        return
    is_usual = is_usual_name(header, role) or plain(header) in (*BARE_TIMES, "from")
    if not is_usual and samples.holds_numbers(header):
        yield Caution(
            "time-format",
            f"The numbers in {header!r} name no unit, and were taken to be in "
            f"{rows.unit_of(role)}. Say which with {option('input_unit')}.",
            effect=0.0,
        )


def _mostly_unwatched(log: Log, rows: Rows) -> Iterator[Caution]:
    """Doubt a reading that leaves much of the time between the rows in no stay."""
    reading = rows.reading
    was_asked_for = reading.unobserved or reading.max_gap is not None
    if was_asked_for or _has_said(log.account, "outage-list", "long-silence"):
        return
    unwatched = log.account.seconds.get("unobserved", 0.0)
    whole = unwatched + float(log.time_by_state.sum())
    if unwatched > _MUCH * whole:
        yield Caution(
            "mostly-unwatched",
            f"{unwatched / whole:.0%} of the time lies between rows, and is in no stay. If the "
            f"units were up then, give {option('up_state', UP)}.",
            effect=unwatched / whole,
        )


def _merged_in_bulk(account: Account, rows: Rows) -> Iterator[Caution]:
    """Doubt a reading in which many rows made no stay of their own. Samples seldom do."""
    may_repeat = account.layout in ("samples", "inspections") or rows.reading.rename
    if may_repeat or len(rows.table) < ENOUGH_ROWS:
        return
    if _has_said(account, "many-copies", "inspections"):
        return
    lost = account.rows.get("merged", 0) + account.rows.get("duplicated", 0)
    if lost > _MUCH * len(rows.table):
        yield Caution(
            "rows-merged",
            f"{lost:,} of {len(rows.table):,} rows were joined to a neighbour in the same state, "
            f"or dropped as copies. If they are of different units, name that column with "
            f"{option('unit')}; if of different states, with {option('state')}.",
        )
