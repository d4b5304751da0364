"""What is left to ask once the columns have their roles: about single cells, names and clocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.spelling import listed, option, options
from bayes_smp._shared.zones import USUAL_ZONES
from bayes_smp.data.log import Log
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.cell_values import key
from bayes_smp.data.reading.clock import zone_question
from bayes_smp.data.reading.conditions import ANY, columns_tested
from bayes_smp.data.reading.headers import (
    BARE_TIMES,
    has_word,
    is_usual_name,
    plain,
    unit_mentioned,
)
from bayes_smp.data.reading.meaning.header_priors import CANCELLED, header_points, says_up
from bayes_smp.data.reading.roles import CENSORED_WORDS, NO_COLUMN, named_headers
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.times import localised
from bayes_smp.data.reading.typed_rows import Rows, continues, direction
from bayes_smp.errors import Caution, Choice, InputError, Question, counted, listing, yes_or_no
from bayes_smp.study.schema import OPEN_SIDE, Reading, Study

_SEPARATORS = (",", ";", "/", "|", "&", "+", " and ")
_FEW_NAMES = 3  # More than so many new units are a fleet's growth, and not renamings.
_ENOUGH_FIRST_ROWS = 5  # to believe that they are alike by more than chance
_MUCH = 1 / 3
ONLY_ASKED = ""  # the code of a doubt that `init` asks about, and that is worth no warning


def doubt(code: str, fact: str, question: Question, likely: bool = False) -> Caution:
    """Return a warning that states a fact, and offers each answer that would change something."""
    offers = [
        f"{choice.label}: {options(choice.settings)}."
        for choice in question.choices
        if choice.settings
    ]
    cure = next((choice.settings for choice in question.choices if choice.settings), None)
    message = " ".join([fact, question.text, *offers])
    return Caution(code, message, cure=cure, likely=likely, question=question)


def of_cells(table: Table, reading: Reading) -> Iterator[Caution]:
    """Look for cancelled and partial outages, and for cells that name several units.

    A doubt that is `likely` has a cure that is plainly right.
    """
    if reading.up_state:
        tested = columns_tested(table, reading)
        for header in table.cells.columns:
            if header not in tested:
                yield from _cancelled(table, header, reading)
                yield from _partial(table, header, reading)
    units = named_headers(table, reading).get("unit", [])
    if len(units) == 1 and not reading.split_units:
        yield from _several_units(table, units[0])


def _cancelled(table: Table, header: str, reading: Reading) -> Iterator[Caution]:
    if not has_word(header, "status state stage resolution"):
        return
    text = table.text(header)
    words = [word for word in text.unique().tolist() if word.casefold() in CANCELLED]
    cancelled = text.isin(words).to_numpy(bool)
    if not cancelled.any() or cancelled.all():
        return
    fact = (
        f"{header!r} says that {counted(cancelled.sum(), 'outage')} never took place, first at "
        f"{table.place(int(cancelled.argmax()))}."
    )
    leave_out = {"where": [*reading.where, f"{header}!={listed(words)}"]}
    keep = {"where": [*reading.where, f"{header}={ANY}"]}
    question = yes_or_no("cancelled", "Should they be left out?", leave_out, keep, likely=True)
    yield doubt("cancelled-rows", fact, question, likely=True)


def _partial(table: Table, header: str, reading: Reading) -> Iterator[Caution]:
    if not has_word(header, "mw kw gw mva capacity power percent pct"):
        return
    if has_word(header, "unavailable reduction derate derated curtailment curtailed"):
        yield Caution(
            "partial-outages",
            f"Every row was taken as a full outage, whatever {header!r} says. Choose among them "
            f"with {option('where')}.",
        )
    elif has_word(header, "available avail remaining"):
        numbers = pd.to_numeric(table.text(header).str.replace(",", "."), errors="coerce")
        if not (numbers > 0).any():
            return
        fact = (
            f"Every row was taken as a full outage, but {header!r} is above 0 in "
            f"{(numbers > 0).fillna(False).mean():.0%} of them."
        )
        only_full = {"where": [*reading.where, f"{header}=0"]}
        every_row = {"where": [*reading.where, f"{header}={ANY}"]}
        text = "Does a unit count as up while some of its capacity is left?"
        question = yes_or_no("partial", text, only_full, every_row, likely=False)
        question = replace(question, cells=table.shown([header]))
        yield (
            replace(doubt("partial-outages", fact, question), cure=only_full)
            if (numbers == 0).any()
            else Caution("partial-outages", fact)
        )


def _several_units(table: Table, header: str) -> Iterator[Caution]:
    """Find cells such as 'North, South', whose parts are the names of units elsewhere."""
    names = set(map(key, table.text(header).unique().tolist()))
    for separator in _SEPARATORS:
        lists = [list(map(key, name.split(separator))) for name in names if separator in name]
        known = np.mean([all(part in names for part in parts) for parts in lists] or [False])
        if known < _MUCH:
            continue
        is_a_list = table.text(header).str.contains(separator, regex=False).to_numpy(bool)
        fact = table.fault(is_a_list, header, "seems to name several units")
        question = yes_or_no(
            "split_units", "Does it?", {"split_units": separator}, {"split_units": NO_COLUMN}, True
        )
        question = replace(
            question, text="Can a cell name several units?", cells=table.shown([header], is_a_list)
        )
        yield doubt("doubtful-units", fact, question, likely=bool(known > 2 * _MUCH))
        return


def of_outcome(log: Log, rows: Rows, told: Study) -> Iterator[Caution]:
    """Look at what the reading came to. `told` holds the user's own settings."""
    yield from _clock_going_back(rows)
    yield from _unknown_states(log, told.log)
    yield from _unknown_units(rows)
    yield from _fleet_size(log, rows)
    yield from _never_up(log, rows)
    yield from _rows_after_the_window(rows)
    yield from _unit_of_numbers(rows, told)
    if not (told.log.layout or told.log.time_in):
        refuse_ages_at_events(rows)
        yield from _no_up_state(log, rows, told)
        yield from _mostly_unwatched(log, rows)
        yield from _first_seen_failing(log, rows)


def _clock_going_back(rows: Rows) -> Iterator[Caution]:
    """Find rows that step back in time on the night when some zone's clocks do."""
    if not rows.has_times or not rows.times.axis.dated:
        return
    times = rows.times
    if times.has_offsets or times.axis.timezone:
        return
    order = np.argsort(rows.unit.codes, kind="stable")
    trend = direction(rows.unit.codes, times.start)
    step = np.diff(times.start[order], prepend=np.nan) * np.sign(trend)
    back = order[continues(rows.unit.codes[order]) & (step < 0) & (step >= -3600)][:100]
    if not back.size or abs(trend) < 0.5:
        return
    wall = times.start[back]
    twice = {
        zone: localised(wall, zone, first=True) < localised(wall, zone, first=False)
        for zone in USUAL_ZONES
    }
    if zones := [zone for zone in twice if twice[zone].any()]:
        stepping = np.isin(
            np.arange(len(rows.table)), back[twice[zones[0]]] + np.arange(-1, 1)[:, None]
        )
        question = zone_question([*zones[:4], "UTC"])
        question = replace(question, cells=rows.table.shown(list(rows.columns.values()), stepping))
        place = rows.table.place(back[twice[zones[0]]][0])
        yield doubt(
            "repeated-hour", f"{place} steps back in time, as clocks do in autumn.", question
        )


def _unknown_states(log: Log, told: Reading) -> Iterator[Caution]:
    known = set(map(key, told.state_names))
    if known and (strangers := [name for name in log.states if key(name) not in known]):
        yield Caution(
            "unknown-name",
            f"The study does not know the state {listing(strangers, 5)}, which counts as not ready "
            f"unless an index names it. Add it to the study's `state_names`, or merge it with "
            f"another by {option('rename')}.",
        )


def _unknown_units(rows: Rows) -> Iterator[Caution]:
    """Name units that the study does not know, or that replace others in the latest export."""
    table = rows.table
    if "unit" not in rows.columns or not (rows.reading.unit_names or len(table.places) > 1):
        return
    names = rows.unit.categories
    part = table.part
    if rows.has_times:
        part = pd.Series(rows.times.start).groupby(part).transform("median").to_numpy()
    is_latest = part == part.max()
    earlier = set(names[np.unique(rows.unit.codes[~is_latest])])
    latest = set(names[np.unique(rows.unit.codes[is_latest])])
    known = set(map(key, [*rows.reading.unit_names, *rows.reading.rename_unit.values()]))
    gone = sorted(earlier - latest)
    new = sorted(name for name in latest - earlier if key(name) not in known)
    if rows.reading.unit_names:
        new = [name for name in names if key(name) not in known]
    elif not (gone and earlier & latest) or max(len(new), len(gone)) > _FEW_NAMES:
        return
    if not new:
        return
    renamings = [
        Choice(
            f"{new[0]!r} is {old!r} renamed",
            {"rename_unit": {**rows.reading.rename_unit, old: new[0]}},
        )
        for old in gone[:_FEW_NAMES]
    ]
    as_itself = {"rename_unit": {**rows.reading.rename_unit, new[0]: new[0]}}
    choices = (Choice("It is another unit", as_itself), *renamings)
    question = Question(
        f"new unit {new[0]}",
        f"Is {new[0]!r} a new name for a unit?",
        choices,
        table.shown(list(rows.columns.values()), np.asarray(rows.unit == new[0])),
    )
    where = "the study" if rows.reading.unit_names else "the earlier exports"
    yield doubt("unknown-name", f"There is no {listing(new, 5)} in {where}.", question)


def _fleet_size(log: Log, rows: Rows) -> Iterator[Caution]:
    """Hold the stated size of the fleet against a log in which every unit should have rows."""
    stated = rows.reading.units
    if stated and stated != log.unit_total and log.account.layout != "outages":
        yield Caution(
            "no-roster",
            f"The fleet was given as {counted(stated, 'unit')}, but the log shows "
            f"{log.unit_total:,}, and only those are counted. Check {option('unit')} and "
            f"{option('units')}. If the rows are outages, give {option('layout', 'outages')}.",
        )


def _never_up(log: Log, rows: Rows) -> Iterator[Caution]:
    """Say so if the outages leave no time between them."""
    up = rows.reading.up_state
    if up in log.states and not log.time_by_state[log.states.index(up)]:
        yield Caution(
            "never-ready", f"No unit was ever in {up!r}: the outages cover all of the log.", up
        )


def _rows_after_the_window(rows: Rows) -> Iterator[Caution]:
    """Point out a new export that a saved study's window would pass over."""
    reading = rows.reading
    if not (reading.state_names and reading.window and rows.has_times):
        return
    last = reading.window[1]
    if last in OPEN_SIDE or (reading.as_of and len(rows.table.places) == 1):
        return
    is_later = rows.times.start > rows.times.axis.moment(last, option("window"))
    if is_later.any():
        yield Caution(
            "after-window",
            f"The study's window ends at {last}, which leaves out "
            f"{counted(is_later.sum(), 'later row')}. If they are a new export's, move its end, or "
            "write 'end' there.",
        )


def _unit_of_numbers(rows: Rows, told: Study) -> Iterator[Caution]:
    """Ask about plain numbers that name no unit. The shares are the same in any."""
    is_stated = rows.reading.input_unit or "time_unit" in told.model_fields_set
    if is_stated or told.log.complete or (rows.has_times and rows.times.axis.dated):
        return
    roles = [role for role in ("duration", "start", "last_working") if role in rows.columns]
    header = rows.columns[roles[0]]
    if unit_mentioned(header) or not rows.table.all_match(header, r"[\d.,e+-]+"):
        return
    words = {"h": "Hours", "d": "Days", "y": "Years", "mo": "Months", "min": "Minutes"}
    choices = tuple(Choice(word, {"input_unit": unit}) for unit, word in words.items())
    text = f"In which unit are the numbers in {header!r}?"
    question = Question(
        "input_unit", text, choices, rows.table.shown([header]), "a unit, such as s"
    )
    is_usual = is_usual_name(header, roles[0]) or plain(header) in (*BARE_TIMES, "from")
    is_survival_table = rows.leads_to is not None and rows.columns.keys() & {"ended", "censored"}
    yield Caution(
        "time-format" if is_survival_table or not is_usual else ONLY_ASKED,
        f"The numbers in {header!r} name no unit, and were taken to be in h. Say which with "
        f"{option('input_unit')}. The shares are the same in any unit.",
        effect=0.0,
        question=question,
    )


def _no_up_state(log: Log, rows: Rows, told: Study) -> Iterator[Caution]:
    """Doubt states for which neither their header nor their names vouch."""
    header = rows.columns.get("state")
    is_explained = rows.reading.up_state or told.indices or told.states or rows.leads_to is not None
    if header is None or is_explained or any(map(says_up, log.states)):
        return
    if (header_points(header, "state") or 0) < 5 and rows.came_from is None:
        yield Caution(
            "no-up-state",
            f"{header!r} was taken as the state, but none of its values looks like an up state, so "
            f"these may be shares of down time alone. Name the up states with {option('ready')}, "
            f"or another column with {option('state')}.",
        )


def _mostly_unwatched(log: Log, rows: Rows) -> Iterator[Caution]:
    """Doubt a reading that leaves much of the time between the rows in no stay."""
    if rows.reading.layout != "intervals" or rows.reading.unobserved:
        return
    unwatched = log.account.seconds.get("unobserved", 0.0)
    part = unwatched / (unwatched + float(log.in_unit("s").time_by_state.sum()))
    if part > _MUCH:
        up = "Between" if "up" in map(key, log.states) else "Up"
        between = {"up_state": up, "state": rows.reading.state}
        question = yes_or_no(
            "between", "Were the units up then?", between, {"layout": "intervals"}, False
        )
        fact = f"{part:.0%} of the time lies between rows, and is in no stay."
        yield replace(doubt("mostly-unwatched", fact, question), cure=between, effect=part)


def _first_seen_failing(log: Log, rows: Rows) -> Iterator[Caution]:
    """Doubt units that enter the log only when they first fail, which loses their up time."""
    reading = rows.reading
    if log.account.layout != "changes" or reading.watch or reading.roster:
        return
    first = log.spells.groupby("unit", observed=True).head(1)
    usual = log.states[int(log.time_by_state.argmax())]
    unseen = first["start"].sum() / log.time_by_state.sum()
    if len(first) < _ENOUGH_FIRST_ROWS or (first["state"] == usual).mean() > 0.1 or unseen <= 0.05:
        return
    is_a_return = says_up(usual) or has_word(usual, "end ended cleared restored resolved repaired")
    likely = len(log.states) == 2 and is_a_return
    until_then = {"up_state": usual, "state": reading.state}
    text = f"Was each unit in {usual!r} until its first row?"
    question = yes_or_no("first rows", text, until_then, {"layout": "changes"}, likely)
    caution = doubt("outage-list", f"Hardly any unit's first row is {usual!r}.", question, likely)
    yield replace(caution, cure=until_then)


def refuse_ages_at_events(rows: Rows) -> None:
    """Refuse a unit's ages at repeated events, which would be added up as if they were lengths.

    The sign is that each unit has one row for the end of its watching, with its largest number.
    """
    if "unit" not in rows.columns or "duration" not in rows.columns or rows.has_times:
        return
    closing_codes = np.flatnonzero(
        [cell_values.key(name) in _END_OF_WATCHING for name in rows.states]
    )
    closing = np.isin(rows.state.codes, closing_codes)
    if rows.state.codes.max() == 0 and rows.censored is not None:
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
    header = rows.columns["duration"]
    fact = (
        f"{rows.source}: {header!r} seems to hold each unit's age at repeated events, and not "
        "lengths of stays: every unit has one row for the end of its watching, with its largest "
        "number. Such a table has no down time."
    )
    if rows.censored is None:
        raise InputError(
            f"{fact} Add a column that is 1 for an event and 0 for the end, and name it with "
            f"{option('ended')}. If the numbers are lengths after all, "
            f"{option('layout', 'durations')} says so."
        )
    as_ages = {"layout": "lives", "unit": rows.columns["unit"], "end": header}
    choices = (
        Choice("Ages; take the times between the events", as_ages | {"duration": NO_COLUMN}),
        Choice("Lengths", {"layout": rows.reading.layout}),
    )
    cells = rows.table.shown(list(rows.columns.values()))
    raise InputError(fact, question=Question("ages", f"What is in {header!r}?", choices, cells))


_END_OF_WATCHING = CENSORED_WORDS | {"end", "end of observation", "end of study"}


_ENOUGH_UNITS = 5  # with several rows, to believe that their lengths are ages
