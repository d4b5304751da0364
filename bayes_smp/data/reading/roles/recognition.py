"""Finding the role of each column, from the user's settings and the usual headers."""

from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.headers import (
    BARE_TIMES,
    ROLES,
    STATES_LEFT,
    USUAL_NAMES,
    is_usual_name,
    names_the_state_left,
    plain,
)
from bayes_smp.data.reading.names import is_yes_or_no
from bayes_smp.data.reading.roles.columns import NO_COLUMN, Columns
from bayes_smp.data.reading.roles.event_flags import is_event_flag, says_censored
from bayes_smp.data.reading.tables import Table, find_header
from bayes_smp.errors import InputError, listing
from bayes_smp.study.schema import Reading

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
