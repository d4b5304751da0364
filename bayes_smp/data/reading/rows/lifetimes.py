"""Survival tables: a life on each row, which ended in failure or was censored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import names
from bayes_smp.data.reading.headers import BARE_TIMES, is_usual_name, plain, unit_of_numbers
from bayes_smp.data.reading.numbers import read_lengths
from bayes_smp.data.reading.roles.columns import NO_COLUMN, Columns
from bayes_smp.data.reading.roles.event_flags import CENSORED_WORDS
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.rows.counted_rows import unit_for_each_row
from bayes_smp.data.reading.rows.typed_rows import Rows
from bayes_smp.data.reading.tables import Table
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Study

WORKING = "working"
FAILED = "failed"
_END_OF_WATCHING = CENSORED_WORDS | {"end", "end of observation", "end of study"}
_MOST_ENDINGS = 3  # censored lives for each unit, on average
_ENOUGH_AGES = 20  # above zero, to believe that no length is less by more than chance
_ENOUGH_UNITS = 5  # with several rows, to believe that their lengths are ages


def is_life_table(table: Table, columns: Columns, study: Study) -> bool:
    """Tell whether the rows have an event flag and a length, but no states and no clock."""
    flagged = "ended" in columns or "censored" in columns
    if not flagged or "state" in columns or study.log.up_state or "end" in columns:
        return False
    if "start" not in columns:
        return "duration" in columns
    header = columns["start"]
    may_be_length = not study.log.start and plain(header) in BARE_TIMES
    alone = "duration" not in columns and "date" not in columns
    return may_be_length and alone and ColumnSamples(table, study.log).holds_numbers(header)


def as_lives(rows: Rows) -> Rows:
    """Let each stay of a table's one state end in failure, unless it was censored."""
    if rows.censored is None or rows.leads_to is not None or len(rows.states) > 1:
        return rows
    has_units = "unit" in rows.columns or "count" in rows.columns
    units = rows.copies_of(rows.unit.categories).sum()
    if "state" in rows.columns and has_units and units == rows.counts.sum():
        return rows  # Each row is a whole stay already, of a state that the user knows by name.
    if "unit" in rows.columns and not rows.reading.unit:
        _doubt_units_of_lives(rows, rows.censored)
    (state,) = rows.states
    final = FAILED if state != FAILED else "ended"
    rows.notes.chose("states", f"each row is a stay in {state!r}; an event leads to {final!r}")
    return replace(
        rows,
        unit=rows.unit if has_units else unit_for_each_row(rows.table),
        state=rows.state.add_categories(final),
        leads_to=np.where(rows.censored, -1, 1),
    )


def _doubt_units_of_lives(rows: Rows, censored: Bools) -> None:
    """Doubt a column that was taken as the unit, if its units' records end many times over."""
    endings = rows.counts[censored].sum()
    if endings <= _MOST_ENDINGS * len(rows.unit.categories):
        return
    header = rows.columns["unit"]
    cure = {"unit": NO_COLUMN}
    rows.notes.warn(
        "unit-guessed",
        f"{header!r} was taken as the unit, but its {len(rows.unit.categories):,} values have "
        f"{endings:,} censored lives, so it seems to be a place or a group. If each row is "
        f"a unit, give {options(cure)}; if not, {option('unit', header)} says so.",
        cure=cure,
        likely=True,
    )


def with_lengths_from_ages(table: Table, columns: Columns, study: Study) -> tuple[Table, Columns]:
    """Take the age at exit less the age at entry as the length, where no column gives that."""
    if "duration" in columns:
        return table, columns
    if "end" in columns and "start" not in columns:
        role = "end"
    elif "end" not in columns and not study.log.start and "start" in columns:
        role = "start"
    else:
        return table, columns
    header = columns[role]
    if not ColumnSamples(table, study.log).holds_numbers(header):
        return table, columns
    watched = _seconds(table, header, study) - _seconds(table, columns["age"], study)
    if (watched < 0).any():
        table.refuse(
            watched < 0,
            header,
            f"is less than the age in {columns['age']!r}",
            "If it is the time watched, and not the age at exit, give "
            f"{option('duration', header)}.",
            settings={"duration": header} if (watched < 0).mean() > 0.1 else None,
        )
    lengths = np.round(watched / SECONDS[unit_of_numbers(header, study)], 9)
    how = f"the age at exit, from which {columns['age']!r} is taken"
    return table.rewritten(header, pd.Series(lengths), how), columns.moved(role, "duration")


def with_ages(rows: Rows) -> Rows:
    """Read the time that each row had spent in its state when its watching began."""
    age = _seconds(rows.table, rows.columns["age"], rows.study)
    header = rows.columns.get("duration")
    # Lengths that were worked out from ages at exit are in no doubt.
    from_exit = rows.reading.end or (not rows.reading.duration and not _names_a_length(header))
    if header is None or from_exit or not age.any():
        return replace(rows, age=age)
    if (rows.durations(may_be_blank=True) >= age).all():
        cure = {"duration": NO_COLUMN, "end": header}
        rows.notes.warn(
            "unused-column",
            f"{header!r} was taken as the time watched, but is never less than the age at "
            f"entry. If it is the age at exit, give {options(cure)}.",
            cure=cure,
            likely=bool(rows.counts[age > 0].sum() >= _ENOUGH_AGES),
        )
    return replace(rows, age=age)


def _names_a_length(header: str | None) -> bool:
    return header is not None and is_usual_name(header, "duration")


def _seconds(table: Table, header: str, study: Study) -> Floats:
    lengths = read_lengths(table, header, study.log.decimal, may_be_blank=False)
    return lengths.in_seconds(SECONDS[unit_of_numbers(header, study)])


def check_ages_at_events(rows: Rows) -> None:
    """Refuse a unit's ages at repeated events, which would be added up as if they were lengths.

    The sign is that each unit has one row for the end of its watching, with its largest number.
    """
    if "unit" not in rows.columns or rows.reading.layout == "durations":
        return
    closing_codes = np.flatnonzero([names.key(name) in _END_OF_WATCHING for name in rows.states])
    closing = np.isin(rows.state.codes, closing_codes)
    if len(rows.states) == 1 and rows.censored is not None:
        closing = rows.censored
    if not closing.any():
        return
    frame = pd.DataFrame({"length": rows.durations(), "closing": closing})
    frame["at_close"] = frame["length"].where(closing)
    units = frame.groupby(rows.unit.codes).agg(
        size=("length", "size"),
        closings=("closing", "sum"),
        largest=("length", "max"),
        at_close=("at_close", "max"),
    )
    units = units[units["size"] > 1]
    closes_last = (units["closings"] == 1) & (units["at_close"] == units["largest"])
    if len(units) < _ENOUGH_UNITS or closes_last.mean() < 0.95:
        return
    raise InputError(
        f"{rows.source}: {rows.columns['duration']!r} seems to hold each unit's age at repeated "
        "events, and not lengths of stays: every unit has one row for the end of its watching, "
        "with its largest number. Such a table has no down time. For the times between events, "
        "write each age less the one before, with a column that is 1 for an event and 0 for the "
        f"end, and name that with {option('ended')}. If the numbers are lengths after all, "
        f"{option('layout', 'durations')} says so."
    )
