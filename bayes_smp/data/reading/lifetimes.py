"""Survival tables: lives that ended or were censored, counted rows, and rows of possible exits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.data.reading import cell_values, limits
from bayes_smp.data.reading.cell_values import read_lengths, read_numbers
from bayes_smp.data.reading.dates import OPEN_WORDS
from bayes_smp.data.reading.headers import unit_of_numbers
from bayes_smp.data.reading.placing import row_ends
from bayes_smp.data.reading.roles import NO_COLUMN, WENT_ON, Columns
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.typed_rows import Rows, continues
from bayes_smp.data.reading.watching import observed_span
from bayes_smp.errors import Choice, InputError
from bayes_smp.study.schema import Reading, Study


def without_empty_counts(table: Table, columns: Columns, reading: Reading) -> Table:
    """Check the counts, and leave out the rows that stand for nothing."""
    header = columns["count"]
    counts = read_counts(table, header, reading)
    total = int(counts.sum())
    in_sequence = "state" in columns and "next_state" not in columns
    has_a_clock = (
        "start" in columns and reading.layout != LIVES and ("state" in columns or reading.up_state)
    )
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
    return table.taken(np.flatnonzero(counts))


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
        rows.table.refuse_column(twice, flag, "is one of two exits from one stay", "Mark only one.")
    if (unknown := ~(length >= 0)).any():
        header = rows.columns.get("end") or rows.columns["duration"]
        rows.table.refuse(unknown, header, "gives the stay no length", "Correct it.")

    taken_first = np.lexsort((rows.censored, stay))
    kept = taken_first[np.unique(stay[taken_first], return_index=True)[1]]
    if rows.has_times:
        kept = kept[np.lexsort((length[kept], start[kept], rows.unit.codes[kept]))]
    rows.notes.count("for an exit that was not taken", stay.size - kept.size)
    rows.notes.chose("rows", "one for each possible exit, reduced to one for each stay")
    reduced = replace(rows.taken(kept), clock=None)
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


LIVES = "lives"  # the name of the layout
WORKING = "working"
FAILED = "failed"
NO_MODE = {*WENT_ON, *OPEN_WORDS, "0"}  # in a column of modes, for a life that has not ended
_LEAST_TIED_LIVES = 3
_ENOUGH_AGES = 20  # above zero, to believe that no length is less by more than chance


def as_lives(rows: Rows) -> Rows:
    """Let each stay of a table's one state end in failure, unless it was censored."""
    rows = _with_modes(rows)
    if "last_working" in rows.columns:
        rows = _between_checks(rows)
    elif rows.has_times:
        rows = _from_start_to_stop(rows)
    elif rows.reading.layout == LIVES and rows.censored is None:
        say_that_all_ended(rows)
        rows = replace(rows, censored=np.zeros(len(rows.table), bool))
    has_units = "unit" in rows.columns or "count" in rows.columns
    if "mode" in rows.columns:
        return rows if has_units else replace(rows, unit=unit_for_each_row(rows.table))
    if rows.censored is None or rows.leads_to is not None or len(rows.states) > 1:
        return rows
    units = rows.copies_of(rows.unit.categories).sum()
    if "state" in rows.columns and has_units and units == rows.counts.sum():
        return rows  # Each row is a whole stay already, of a state that the user knows by name.
    (state,) = rows.states
    final = FAILED if state != FAILED else "ended"
    rows.notes.chose("states", f"each row is a stay in {state!r}; an event leads to {final!r}")
    return replace(
        rows,
        unit=rows.unit if has_units else unit_for_each_row(rows.table),
        state=rows.state.add_categories(final),
        leads_to=np.where(rows.censored, -1, 1),
    )


def say_that_all_ended(rows: Rows) -> None:
    """Note that no column says which lives ended, and warn if many share the greatest length."""
    rows.notes.chose("lengths", f"all ended; {option('ended')} names a column that says which")
    lengths = rows.durations()
    tied = int(rows.counts[lengths == lengths.max()].sum())
    others = pd.Series(rows.counts).groupby(lengths).sum().iloc[:-1]
    most_other_ties = max(others, default=0)  # Rounding makes ties at every length.
    if len(rows.states) == 1 and tied >= _LEAST_TIED_LIVES and tied > 2 * most_other_ties:
        rows.notes.warn(
            "unseen-ends",
            f"Every row was taken as a stay that ended, but {tied:,} of them share the greatest "
            "length, as if watching had stopped then. If so, add a column that is 1 for a stay "
            f"that ended and 0 for one that went on, and name it with {option('ended')}.",
            likely=True,
        )


def _with_modes(rows: Rows) -> Rows:
    """Let each life lead to its mode of failure. One that names none has not ended."""
    if "mode" not in rows.columns:
        return rows
    header = rows.columns["mode"]
    (mode,) = cell_values.read_names(rows.table, [header], "state", may_be_blank=[header])
    cell_values.require_few_states(mode.categories, header, rows.source)
    went_on = mode.categories.str.casefold().isin(NO_MODE | {cell_values.BLANK})[mode.codes]
    if rows.censored is not None:  # A flag has the last word.
        unnamed = went_on & ~rows.censored
        mode = pd.Categorical(np.where(unnamed, FAILED, mode.astype(str)))
        went_on = rows.censored
    names = sorted(set(mode[~went_on]) - set(rows.states))
    state = rows.state.add_categories(names)
    rows.notes.chose("states", f"each row is a life, which ends in its {header!r} if it has one")
    leads_to = np.where(went_on, -1, state.categories.get_indexer(pd.Index(mode.astype(str))))
    return replace(rows, state=state, leads_to=leads_to, censored=went_on)


def _between_checks(rows: Rows) -> Rows:
    """Bound each life by the last age at which it was seen working and the first seen failed."""
    headers = [rows.columns["last_working"], rows.columns["first_failed"]]
    finite = {
        header: rows.table.text(header).str.replace(r"(?i)^\+?inf(inity)?$", "", regex=True)
        for header in headers
    }
    table = replace(rows.table, cells=rows.table.cells.assign(**finite))
    working, failed = (_seconds(table, h, rows.study, may_be_blank=True) for h in headers)
    if (unseen := np.isnan(working) & np.isnan(failed)).any():
        table.refuse(unseen, headers[0], "gives no age, nor does its neighbour", "Fill one in.")
    if (backward := failed < working).any():
        table.refuse(backward, headers[1], f"is less than {headers[0]!r}", "Correct it.")
    working = np.nan_to_num(working)
    went_on = np.isnan(failed) if rows.censored is None else np.isnan(failed) | rows.censored
    slack = np.where(went_on, 0.0, (failed - working) / 2)
    return replace(rows, lengths=working + slack, slack=slack, censored=went_on)


def _from_start_to_stop(rows: Rows) -> Rows:
    """Turn rows with a start and a stop into lives, and keep the part that was watched.

    A row that did not end goes on in its unit's next, if that starts where it stops. A date is
    the beginning of a life. A plain number is an age, so a unit's first life may be met partway
    (Andersen and Gill, 1982, Annals of Statistics 10).
    """
    stop = row_ends(rows)
    if (backward := stop < rows.times.start).any():
        rows.table.refuse(backward, rows.columns["end"], "is before the row's start", "Correct it.")
    span = observed_span(rows, rows.times.start, stop)
    went_on = np.isnan(stop) if rows.censored is None else np.isnan(stop) | rows.censored
    if np.isnan(stop).any() and not rows.reading.has_stated_end:
        rows.notes.warn(
            "no-window",
            "Lives that have no end were taken to be watched until the table's last date. Give "
            f"the true one with {option('as_of')}.",
        )
    unit = rows.unit.codes if "unit" in rows.columns else np.arange(len(rows.table))
    order = np.lexsort((rows.times.start, unit))
    start = rows.times.start[order]
    stop = np.where(np.isnan(stop), span.last, stop)[order]
    went_on = went_on[order]
    same_unit = continues(unit[order])
    first = np.flatnonzero(~(same_unit & np.roll(went_on, 1) & (start == np.roll(stop, 1))))
    last = np.append(first[1:], order.size) - 1

    birth = start[first]
    if not rows.times.axis.dated:
        birth = np.where(same_unit[first], birth, np.minimum(birth, 0.0))
    entry = np.maximum(start[first], span.first)
    leaving = np.minimum(stop[last], span.last)
    is_watched = leaving >= entry
    rows.notes.count("outside the window", (~is_watched).sum())
    rows.notes.count("merged", order.size - first.size)
    censored = (went_on[last] | (stop[last] > span.last))[is_watched]
    age = (entry - birth)[is_watched]
    lives = rows.taken(order[last][is_watched])
    applied = rows.reading.model_copy(update={"window": None})
    return replace(
        lives,
        study=rows.study.model_copy(update={"log": applied}),
        clock=None,
        lengths=(leaving - entry)[is_watched],
        censored=censored,
        leads_to=None if lives.leads_to is None else np.where(censored, -1, lives.leads_to),
        age=age if age.any() else lives.age,
    )


def with_lengths_from_ages(table: Table, columns: Columns, study: Study) -> tuple[Table, Columns]:
    """Take the age at exit less the age at entry as the length, where no column gives that."""
    if "end" not in columns or columns.keys() & {"duration", "start"}:
        return table, columns
    header = columns["end"]
    watched = _seconds(table, header, study) - _seconds(table, columns["age"], study)
    if (watched < 0).any():
        as_lengths = Choice(f"{header!r} is the time watched", {"duration": header, "end": "none"})
        table.refuse(
            watched < 0,
            header,
            f"is less than the age in {columns['age']!r}",
            "Correct it.",
            rather=as_lengths if (watched < 0).mean() > 0.1 else None,
        )
    lengths = np.round(watched / SECONDS[unit_of_numbers(header, study)], 9)
    how = f"the age at exit, from which {columns['age']!r} is taken"
    return table.rewritten(header, pd.Series(lengths), how), columns.moved("end", "duration")


def with_lengths_between_events(rows: Rows) -> Rows:
    """Take each of a unit's ages at repeated events less the one before as a life's length."""
    header = rows.columns["end"]
    age = _seconds(rows.table, header, rows.study)
    went_on = np.zeros(age.size, bool) if rows.censored is None else rows.censored
    order = np.lexsort((went_on, age, rows.unit.codes))
    follows = continues(rows.unit.codes[order]) & ("unit" in rows.columns)
    lengths = age[order] - np.where(follows, np.roll(age[order], 1), 0.0)
    rows.notes.chose(f"column {header!r}", "each age less the unit's one before")
    columns = rows.columns.moved("end", "duration")
    return replace(rows.taken(order), columns=columns, lengths=lengths)


def with_ages(rows: Rows) -> Rows:
    """Read the time that each row had spent in its state when its watching began."""
    age = _seconds(rows.table, rows.columns["age"], rows.study)
    header = rows.columns.get("duration")
    # Lengths that were worked out from ages at exit are in no doubt.
    from_exit = rows.reading.duration in (None, NO_COLUMN)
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


def _seconds(table: Table, header: str, study: Study, may_be_blank: bool = False) -> Floats:
    lengths = read_lengths(table, header, study.log.decimal, may_be_blank=may_be_blank)
    return lengths.in_seconds(SECONDS[unit_of_numbers(header, study)])
