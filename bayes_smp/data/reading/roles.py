"""Finding the role of each column, from the user's settings and the usual headers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option, options
from bayes_smp._shared.timeunits import SECONDS, UNIT_OF
from bayes_smp.data.reading import cell_values
from bayes_smp.data.reading.cell_values import (
    Lengths,
    clean,
    is_yes_or_no,
    read_lengths,
    read_numbers,
)
from bayes_smp.data.reading.headers import (
    BARE_TIMES,
    ROLES,
    STATES_LEFT,
    USUAL_NAMES,
    folded,
    header_unit,
    is_usual_name,
    names_the_state_left,
    plain,
)
from bayes_smp.data.reading.notes import Notes
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.errors import InputError, counted, listing
from bayes_smp.study.schema import Reading

NO_COLUMN = "none"  # what the user gives to say that no column plays a role


@dataclass(frozen=True)
class Columns(Mapping[str, str]):
    """A read-only mapping from a role, such as "start", to its header."""

    _headers: Mapping[str, str]

    def __getitem__(self, role: str) -> str:
        return self._headers[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._headers)

    def __len__(self) -> int:
        return len(self._headers)

    def with_role(self, role: str, header: str) -> "Columns":
        """Return the columns with this role given to this header."""
        return Columns({**self, role: header})

    def without(self, *roles: str) -> "Columns":
        """Return the columns with these roles left unplayed."""
        return Columns({role: header for role, header in self.items() if role not in roles})

    def moved(self, old_role: str, new_role: str) -> "Columns":
        """Return the columns with the header of one role playing another instead."""
        return self.without(old_role).with_role(new_role, self[old_role])

    def spare(self, table: Table) -> list[str]:
        """List the table's headers that play no role."""
        return [header for header in table.cells.columns if header not in self.values()]


CENSORED_WORDS = {"censored", "right censored", "right-censored", "suspended", "suspension"}
_WENT_ON = CENSORED_WORDS | {"s", "c", "right", "alive", "survived", "running", "working"}
_ENDED = {"failed", "failure", "fail", "f", "dead", "died", "death", "event", "exact"}
_ONE = {"1", "1.0"}
_TWO = {"2", "2.0"}
_HEADERS = {"status", "event", "failed", "failure", "dead", "died", "death", "delta", "fustat"}


def is_event_flag(table: Table, header: str) -> bool:
    """Tell whether a column's header and cells are those of an event flag."""
    if says_censored(table, header):
        return True
    if plain(header) not in _HEADERS:
        return False
    cells = table.sample(header)
    yes_or_no = cell_values.is_yes_or_no(table, header) and (cells != "").all()
    return bool(yes_or_no or _is_one_or_two(cells) or _is_in_words(cells))


def says_censored(table: Table, header: str) -> bool:
    """Tell whether a column holds only words such as Failed and Censored, with the latter."""
    cells = table.sample(header)
    return _is_in_words(cells) and bool(cells.isin(CENSORED_WORDS).any())


def read_censoring(table: Table, header: str, role: str) -> Bools:
    """Tell which rows are censored, from a column in the role "censored" or "ended".

    Words mean what they say in either role. So do 1 and 2, which are censored and ended in R's
    package survival.
    """
    text = table.text(header).str.casefold()
    if _is_in_words(text):
        return text.isin(_WENT_ON).to_numpy(bool)
    if _is_one_or_two(text):
        table.notes.chose(f"column {header!r}", "2 where the stay ended, and 1 where it did not")
        return text.isin(_ONE).to_numpy(bool)
    marked = cell_values.read_flags(table, header)
    return marked if role == "censored" else np.logical_not(marked)


def _is_in_words(cells: pd.Series) -> bool:
    # A column of nothing but 'f' says false.
    return bool(cells.isin(_WENT_ON | _ENDED).all() and (cells != "f").any())


def _is_one_or_two(cells: pd.Series) -> bool:
    return bool(cells.isin(_ONE | _TWO).all() and cells.isin(_TWO).any())


def with_unit_joined(table: Table, reading: Reading) -> Table:
    """Add the column that a setting such as 'site,name' stands for, unless there is one."""
    given = reading.unit or ""
    if "," not in given or folded(given) in map(folded, table.cells.columns):
        return table
    parts = []
    for name in given.split(","):
        header = find_header(table, name.strip(), "unit")
        require_unit_names(table, header, reading)
        codes, written = pd.factorize(table.text(header))
        parts.append(pd.Series(written.map(clean).take(codes), dtype="string[pyarrow]"))
    joined = parts[0].str.cat(parts[1:], sep=" / ")
    return replace(table, cells=table.cells.assign(**{given: joined.array}))


def require_unit_names(table: Table, header: str, reading: Reading) -> None:
    """Refuse rows that name no unit. They are either nobody's, or under a merged cell."""
    text = table.text(header)
    empty = (text == "").to_numpy(bool)
    if not empty.any():
        return
    leave_out = {"where": [*reading.where, f"{header}!="]}
    fill = {"fill_down": [*reading.fill_down, header]}
    named = text[~empty].to_numpy(object)
    named_once_a_run = not (named[1:] == named[:-1]).any()
    seems_merged = not empty[0] and empty.mean() >= 0.5 and named_once_a_run
    advice = (
        f"Fill it in, leave such rows out with {options(leave_out)}, or give {options(fill)} if it "
        "means the same as above."
    )
    if empty.all():
        cause = f"Name another column with {option('unit')}, or give {option('unit', 'none')}."
        table.refuse(empty, header, "names no unit", cause, settings={"unit": "none"})
    table.refuse(
        empty, header, "names no unit", advice, settings=fill if seems_merged else leave_out
    )


_CLOCK_UNITS = ("s", "min", "h", "d")


def with_whole_lengths(table: Table, columns: Columns, reading: Reading) -> Table:
    """Rewrite lengths that are in minutes and seconds, have a column of units, or are in parts."""
    column = columns["duration"]
    if re.search(r"(?<![:a-z])(mm?|min):(ss?|sec)\b", column.casefold()):
        text = table.text(column).str.replace(
            r"^(\d+):(\d\d(?:\.\d+)?)$", r"\1 min \2 s", regex=True
        )
        return table.rewritten(column, text, "minutes and seconds")
    if not table.all_match(column, r"[\d.,]+"):
        return table
    spare = columns.spare(table)
    for header in spare:
        if _holds_time_units(table, header):
            return _with_units_from(table, column, header, reading)
    if reading.duration:
        return table
    return _added_up(table, column, spare, reading)


def _holds_time_units(table: Table, header: str) -> bool:
    words = table.sample(header)
    words = words[words != ""]
    return bool(words.isin(UNIT_OF).all() and (words.str.len() > 1).any())


def _with_units_from(table: Table, column: str, header: str, reading: Reading) -> Table:
    units = table.text(header).str.casefold().map(UNIT_OF)
    unit_seconds = units.map(SECONDS).to_numpy(float, na_value=np.nan)
    numbers = read_numbers(table, column, reading.decimal)
    if (bare := np.isnan(unit_seconds) & ~np.isnan(numbers)).any():
        table.refuse(bare, header, "is not a unit of time", "Write one such as h or min.")
    return _in_seconds(table, column, numbers * unit_seconds, f"in the unit that {header!r} gives")


def _added_up(table: Table, column: str, spare: list[str], reading: Reading) -> Table:
    """Add up columns such as 'Hours' and 'Minutes', unless they give the same length twice."""
    parts = [header for header in (column, *spare) if _is_part_of(header, column)]
    if len(parts) < 2:
        return table
    units = np.array([SECONDS[str(header_unit(header))] for header in parts])
    numbers = np.array([read_numbers(table, header, reading.decimal) for header in parts])
    seconds = numbers * units[:, None]
    lesser_parts = np.nan_to_num(seconds[units < units.max()])
    if (lesser_parts >= units.max()).any() or (numbers % 1 > 0).any():
        return table
    total = np.where(np.isnan(seconds).all(axis=0), np.nan, np.nansum(seconds, axis=0))
    return _in_seconds(table, column, total, f"the sum of {', '.join(map(repr, parts))}")


def _is_part_of(header: str, column: str) -> bool:
    # In the singular, these words name parts of a moment.
    if header_unit(header) not in _CLOCK_UNITS or plain(header) in ("day", "hour", "minute"):
        return False
    if plain(column) in UNIT_OF:
        return plain(header) in UNIT_OF
    return plain(header) == plain(column)


def _in_seconds(table: Table, column: str, seconds: Floats, how: str) -> Table:
    if (bad := np.isnan(seconds) & (table.text(column) != "").to_numpy(bool)).any():
        table.refuse(bad, column, "is not a duration", "Write a number.")
    return table.rewritten(column, pd.Series(pd.to_timedelta(seconds, unit="s")), how)


def check_stated_lengths(table: Table, columns: Columns, elapsed: Floats, reading: Reading) -> None:
    """Warn of a spare column of lengths that disagrees with the time from start to end."""
    unnoted = replace(table, notes=Notes(table.source))  # How it is read is of no interest.
    for header in columns.spare(table):
        if not is_usual_name(header, "duration"):
            continue
        try:
            stated = read_lengths(unnoted, header, reading.decimal, may_be_blank=True)
        except InputError:  # Despite its header, it is no column of lengths.
            continue
        named_unit = header_unit(header)
        units = [named_unit] if named_unit else _CLOCK_UNITS
        gaps = (_disagreement(stated, SECONDS[unit], elapsed) for unit in units)
        gap = min(gaps, key=np.count_nonzero)
        if gap.sum() > 0.05 * np.nansum(elapsed):
            table.notes.warn(
                "unused-column",
                f"{header!r} disagrees with the start and the end in "
                f"{counted(np.count_nonzero(gap), 'row')}, most at "
                f"{table.place(int(gap.argmax()))}. The start and the end were used; to use it "
                f"instead, give {option('duration', header)}.",
            )


def _disagreement(stated: Lengths, unit_seconds: float, elapsed: Floats) -> Floats:
    """Return each row's difference in seconds, or 0 where it is within 5% or within rounding."""
    gap = np.abs(stated.in_seconds(unit_seconds) - elapsed)
    rounding = np.clip(unit_seconds, 60, 3600)
    return np.where(gap > np.maximum(0.05 * elapsed, rounding), gap, 0)


_ROLES_OF_A_STAY = {"next_state", "end", "duration"}
_ONLY_ON_REQUEST = ("count", "age")
_ROLES_OF_A_CLOCK = ("start", "date", "end", "end_date")


def find_columns(table: Table, reading: Reading) -> Columns:
    """Find the header of each role that the table has. What the user names comes first."""
    given = {role: name for role in (*ROLES, *_ONLY_ON_REQUEST) if (name := getattr(reading, role))}
    found = Columns(
        {role: find_header(table, name, role) for role, name in given.items() if name != NO_COLUMN}
    )
    # A named column of durations is not overruled by a guess at a clock.
    needs_clock = "start" in found or "date" in found or reading.up_state or reading.window
    if "duration" in found and not needs_clock:
        given = dict.fromkeys(_ROLES_OF_A_CLOCK, NO_COLUMN) | given
    if "state" not in given and "next_state" not in given:
        found = _with_flagged_moves(table, found, given)
    for role in ROLES:
        if (
            role not in given
            and role not in found
            and (header := _recognise(table, role, found, reading))
        ):
            found = found.with_role(role, header)
    found = _settled(found, given)
    guessed_the_state_left = "state" not in given and plain(found.get("state", "")) in STATES_LEFT
    if guessed_the_state_left and _ROLES_OF_A_STAY.isdisjoint(found):
        raise InputError(
            f"{table.source}: {found['state']!r} seems to hold the state that each row leaves. "
            f"Name the column of the state that it enters with {option('state')}."
        )
    return found


def _with_flagged_moves(table: Table, found: Columns, given: dict[str, str]) -> Columns:
    """Beside the states 'from' and 'to', take a 'status' of 1 and 0 to say which moves happened."""
    free = {plain(header): header for header in found.spare(table)}
    if not free.keys() >= {"from", "to", "status"} or not is_event_flag(table, free["status"]):
        return found
    has_other_times = found.keys() & {"start", "duration"} or any(
        is_usual_name(header, role) for header in free.values() for role in ("start", "duration")
    )
    left = table.sample(free["from"])
    are_names = not left.str.match(r"\d").any()
    are_codes = left.str.fullmatch(r"\d\d?").all() and left.nunique() <= len(left) / 2
    if not (has_other_times and (are_names or are_codes)):
        return found
    found = found.with_role("state", free["from"]).with_role("next_state", free["to"])
    if "ended" in given or "censored" in given:
        return found
    return found.with_role("ended", free["status"])


def _recognise(table: Table, role: str, found: Columns, reading: Reading) -> str | None:
    """Return the spare header that has the most usual name for a role, and suitable cells."""
    free = found.spare(table)
    for tier in _name_tiers(table, role, found, reading):
        named = [header for header in free if plain(header) in tier]
        matches = [header for header in named if _suits(table, role, header, found)]
        if role == "unit" and len(matches) > 1:
            # The finer division is the unit: the vehicle, not its line.
            return max(matches, key=lambda header: table.cells[header].nunique())
        if len(matches) > 1 and role in _ROLES_OF_A_CLOCK:
            matches = [header for header in matches if _holds_dates(table, header)] or matches
        if len(matches) > 1 and role != "duration":
            raise InputError(
                f"{table.source}: the columns {listing(matches)} could each be the "
                f"{role.replace('_', ' ')}. Choose with {option(role)}.",
                cure=_either_twin(table, role, matches),
            )
        if matches:
            return matches[0]
    return None


def _either_twin(table: Table, role: str, headers: list[str]) -> dict[str, str] | None:
    """Choose among columns of states that differ only in spelling, as a name and its code do."""
    if role not in ("state", "next_state"):
        return None
    kinds = table.cells[headers].drop_duplicates()
    if (kinds.nunique(dropna=False) < len(kinds)).any():
        return None
    return {role: max(headers, key=lambda header: table.sample(header).str.len().mean())}


def _name_tiers(table: Table, role: str, found: Columns, reading: Reading) -> list[set[str]]:
    """List a role's usual names, best first.

    'From' and 'to' are states, unless another column holds those; then they are times.
    """
    tiers = [set(tier) for tier in USUAL_NAMES[role]]
    if role == "state" and reading.up_state:  # Kinds of outage are told apart only on request.
        return [*tiers[:2], STATES_LEFT]
    if role == "state":
        free = found.spare(table)
        if not any(_holds_dates(table, header) for header in free if plain(header) == "from"):
            tiers.insert(3, {"from"})
        # 'Old state' with 'new state' is a pair. Beside a plain 'state', it only repeats the row
        # before.
        states_entered = {"to"}.union(*USUAL_NAMES["next_state"])
        paired = any(plain(header) in states_entered for header in free)
        tiers.insert(0 if paired else 2, STATES_LEFT)
    elif role == "start":
        tiers[0].add("from")
    elif role == "end" or (role == "next_state" and names_the_state_left(found.get("state", ""))):
        tiers[0].add("to")
    return tiers


def _suits(table: Table, role: str, column: str, found: Columns) -> bool:
    if role in ("censored", "ended"):
        return is_yes_or_no(table, column) or says_censored(table, column)
    if role == "start" and plain(column) in BARE_TIMES and _is_a_code_beside_dates(table, column):
        return False
    if role == "unit" and plain(column) in ("id", "name"):  # A row's own number is no unit.
        return bool(table.cells[column].duplicated().any())
    if role == "state" and plain(column) == "event":
        return not (is_yes_or_no(table, column) or says_censored(table, column))
    if role == "next_state":
        return "state" in found
    return role in ("unit", "state") or _could_hold_times(table, column)


def _is_a_code_beside_dates(table: Table, column: str) -> bool:
    """Tell whether a column repeats a few digits, where another has dates with times of day."""
    cells = table.sample(column)
    if not cells.str.fullmatch(r"\d").all() or cells.nunique() > len(cells) / 3:
        return False
    return any(table.all_match(header, r".*\d[-/.]\d.*\d:\d\d.*") for header in table.cells.columns)


def _could_hold_times(table: Table, column: str) -> bool:
    cells = table.sample(column)
    return bool((cells.str.contains(r"\d") | (cells == "")).mean() > 0.3)


def _holds_dates(table: Table, column: str) -> bool:
    return bool(table.sample(column).str.contains(r"\d[-/.:]\d").mean() > 0.5)


def _settled(found: Columns, given: dict[str, str]) -> Columns:
    """Take a date alone as the time, and keep only one of an end and a duration."""
    for whole, date in (("start", "date"), ("end", "end_date")):
        if date in found and whole not in found:
            found = found.moved(date, whole)
    if not found.keys() >= {"start", "end", "duration"}:
        return found
    if "duration" in given and "end" not in given:
        return found.without("end")
    return found.without("duration")
