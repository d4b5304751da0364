"""The account of the columns that were not used, and the doubts that they raise."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_smp.errors import listing
from bayes_smp.reading.headers import folded, has_word
from bayes_smp.reading.roles import role_guesses
from bayes_smp.reading.roles.column_kinds import ColumnKind, kind_of
from bayes_smp.reading.roles.columns import NO_COLUMN
from bayes_smp.reading.roles.samples import ColumnSamples
from bayes_smp.reading.roles.time_relations import NOT_WHAT_HAPPENED, OF_RECORDING, tells_its_role
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.spelling import option, options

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
