"""Survival tables: lives that ended or were censored, counted rows, and rows of possible exits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import cell_values, limits
from bayes_smp.data.reading.cell_values import read_lengths, read_numbers
from bayes_smp.data.reading.headers import BARE_TIMES, is_usual_name, plain, unit_of_numbers
from bayes_smp.data.reading.role_guesses import ColumnSamples, find_period
from bayes_smp.data.reading.roles import CENSORED_WORDS, NO_COLUMN, Columns, read_censoring
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import ENOUGH_ROWS, Rows, continues
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading, Study


def without_empty_counts(table: Table, columns: Columns, reading: Reading) -> Table:
    """Check the counts, and leave out the rows that stand for nothing."""
    header = columns["count"]
    counts = read_counts(table, header, reading)
    total = int(counts.sum())
    in_sequence = "state" in columns and "next_state" not in columns
    has_a_clock = "start" in columns and ("state" in columns or reading.up_state)
    if "unit" in columns and (in_sequence or has_a_clock):
        raise InputError(
            f"{table.source}: one unit cannot have the same stay several times over, so "
            f"{option('count')} does not go with the units in {columns['unit']!r}. To take each "
            f"counted row as a unit of its own, give {option('unit', 'none')}."
        )
    if "unit" in columns and counts.max() > 1:
        _refuse_settings_of_a_sequence(table, columns, reading)
    table.notes.count("with a count of 0", (counts == 0).sum())
    table.notes.chose(f"column {header!r}", f"the rows stand for {total:,} in all")
    return rows_at(table, np.flatnonzero(counts))


def read_counts(table: Table, header: str, reading: Reading) -> Ints:
    """Read how many like rows each row stands for."""
    counts = read_numbers(table, header, reading.decimal)
    if (odd := ~(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts)))).any():
        table.refuse(odd, header, "is not a count", "Write a whole number, 0 or more.")
    if not 0 < counts.sum() <= limits.MOST_COUNTED:
        raise InputError(
            f"{table.source}: the counts in {header!r} add up to {counts.sum():,.0f}, and should "
            f"come to between 1 and {limits.MOST_COUNTED:,}. Name the right column with "
            f"{option('count')}."
        )
    return counts.astype(np.int64)


def _refuse_settings_of_a_sequence(table: Table, columns: Columns, reading: Reading) -> None:
    """Refuse what would treat some copies of a unit's row otherwise than the rest."""
    given = [name for name in ("window", "skip", "unobserved") if getattr(reading, name)]
    if reading.first_spell == "cut":
        given.append("first_spell")
    if given:
        raise InputError(
            f"{table.source}: {option(given[0])} needs each unit's stays in order, and counted "
            f"rows of the units in {columns['unit']!r} have none. Leave it out, or take each "
            f"counted row as a unit of its own with {option('unit', 'none')}."
        )


def rows_at(table: Table, positions: Ints) -> Table:
    """Return the table's rows at these positions."""
    return replace(
        table,
        cells=table.cells.iloc[positions].reset_index(drop=True),
        rows=table.rows[positions],
        part=table.part[positions],
    )


def unit_for_each_row(table: Table) -> pd.Categorical:
    """Number the rows as units, with names that sort in the rows' order."""
    table.notes.chose("units", "each row is a unit of its own")
    width = len(str(len(table)))
    names = pd.Index([f"{number:0{width}}" for number in range(1, len(table) + 1)])
    return pd.Categorical.from_codes(np.arange(len(table)), names)


def one_row_for_each_stay(rows: Rows) -> Rows:
    """Keep the exit that was taken, or else one censored row. Other tables come back unchanged."""
    flag = rows.columns.get("ended") or rows.columns.get("censored")
    if rows.leads_to is None or rows.censored is None or flag is None:
        return rows
    start = rows.times.start if rows.has_times else np.zeros(len(rows.table))
    if rows.has_times and rows.times.end is not None:
        length = rows.times.end - start
    else:
        length = rows.durations(may_be_blank=True)
    keys = ["unit", "start", "length", "state", "count"]
    exits = pd.DataFrame(
        {
            "unit": rows.unit.codes,
            "start": start,
            "length": length,
            "state": rows.state.codes,
            "count": rows.counts,
            "to": rows.leads_to,
            "taken": ~rows.censored,
        }
    )
    # Like stays of one unit, or of units with no names, are told apart by their order.
    exits["repeat"] = exits.groupby([*keys, "to"], dropna=False).cumcount()
    stay = exits.groupby([*keys, "repeat"], sort=False, dropna=False).ngroup().to_numpy()
    shares_a_stay = np.bincount(stay)[stay] > 1
    has_choice = exits.groupby("state")["to"].transform("nunique").to_numpy() > 1
    if not shares_a_stay.any() or shares_a_stay[has_choice].mean() < 0.8:
        return rows
    taken = np.bincount(stay, weights=exits["taken"])
    if taken.max() > 1:
        twice = (taken[stay] > 1) & ~rows.censored
        rows.table.refuse(twice, flag, "is one of two exits from one stay", "Mark only one.")
    if (unknown := ~(length >= 0)).any():
        header = rows.columns.get("end") or rows.columns["duration"]
        rows.table.refuse(unknown, header, "gives the stay no length", "Correct it.")

    taken_first = np.lexsort((rows.censored, stay))
    kept = taken_first[np.unique(stay[taken_first], return_index=True)[1]]
    if rows.has_times:
        kept = kept[np.lexsort((length[kept], start[kept], rows.unit.codes[kept]))]
    rows.notes.count("for an exit that was not taken", stay.size - kept.size)
    rows.notes.chose("rows", "one for each possible exit, reduced to one for each stay")
    reduced = replace(
        rows,
        table=rows_at(rows.table, kept),
        unit=rows.unit[kept],
        state=rows.state[kept],
        leads_to=rows.leads_to[kept],
        censored=rows.censored[kept],
        age=None if rows.age is None else rows.age[kept],
        count=None if rows.count is None else rows.count[kept],
        clock=None,
    )
    if "end" not in rows.columns:
        return replace(reduced, columns=rows.columns.without("start", "date"))
    # As lengths with a next state, the rows keep their exits to states that have no rows.
    header = rows.columns["end"]
    lengths = pd.Series(np.round(length[kept] / SECONDS[rows.unit_of("end")], 9))
    return replace(
        reduced,
        table=reduced.table.rewritten(header, lengths, f"less {rows.columns['start']!r}"),
        columns=rows.columns.without("start", "date", "end_date").moved("end", "duration"),
    )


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
    closing_codes = np.flatnonzero(
        [cell_values.key(name) in _END_OF_WATCHING for name in rows.states]
    )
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


def check_cause_as_state(rows: Rows) -> None:
    """Refuse a column of states that is empty just where a life is censored: it holds causes."""
    columns = rows.columns
    role = next((role for role in ("ended", "censored") if role in columns), None)
    if role is None or "state" not in columns or "next_state" in columns:
        return
    if rows.reading.state or rows.reading.unobserved or rows.reading.up_state:
        return
    is_empty = (rows.table.text(columns["state"]) == "").to_numpy(bool)
    if not is_empty.any():
        return
    if not np.array_equal(is_empty, read_censoring(rows.table, columns[role], role)):
        return
    samples = ColumnSamples(rows.table, rows.reading)
    period = find_period(samples, samples.headers)
    length = columns.get("duration") or (period.length if period else None)
    cure = {"state": NO_COLUMN, "unit": NO_COLUMN, "duration": length} if length else None
    advice = f"add a column of their lengths, and give {option('state', NO_COLUMN)}"
    if cure:
        advice = f"give {options(cure)}"
    raise InputError(
        f"{rows.source}: {columns['state']!r} is empty just where {columns[role]!r} says that a "
        "life went on, so it holds the causes of the endings, and not states. To read each row as "
        f"a life, {advice}.",
        cure=cure,
    )


def check_reversed_flag(rows: Rows) -> None:
    """Doubt a column called 'censor' that marks the events, as many textbooks' tables do."""
    if "censored" not in rows.columns or rows.reading.censored or rows.censored is None:
        return
    if not rows.has_times or rows.times.end is None:
        return
    order = np.lexsort((rows.times.start, rows.unit.codes))
    goes_on = np.roll(continues(rows.unit.codes[order]), -1)
    changes = goes_on & ~np.roll(continues(rows.state.codes[order]), -1)
    marked = rows.censored[order]
    if changes.sum() < ENOUGH_ROWS or not marked[changes].all() or marked.all():
        return
    header = rows.columns["censored"]
    cure = {"ended": header, "censored": NO_COLUMN}
    rows.notes.warn(
        "event-flag",
        f"{header!r} was taken to mark censored stays, but it marks every stay that another state "
        f"follows. If it marks those that ended, give {options(cure)}; if not, "
        f"{option('censored', header)} says so.",
        cure=cure,
        likely=True,
    )
