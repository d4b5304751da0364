"""Which column plays which part."""

from dataclasses import replace

import pandas as pd

from bayes_smp.errors import InputError, listing, suggest
from bayes_smp.reading.headers import ROLES, STATES_LEFT, USUAL_NAMES, folded, plain
from bayes_smp.reading.tables import Table, as_text
from bayes_smp.studies.schema import Reading

NO_COLUMN = "none"
TRUE_WORDS = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "+", "✓", "✔", "tak", "ja"}
FALSE_WORDS = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "-", "nie", "nein"}
_BEFORE_A_CHANGE = {"from", *STATES_LEFT}
_OF_A_SPELL = {"next_state", "end", "duration"}
_SAMPLE = 2000


def flag_of(role: str) -> str:
    return "--" + role.replace("_", "-")


def find_header(table: Table, name: str, flag: str) -> str:
    headers = list(table.cells.columns)
    matches = [h for h in headers if h == name] or [h for h in headers if folded(h) == folded(name)]
    if not matches:
        raise InputError(
            f"{table.account.source}: there is no column {name!r} for {flag}. {suggest(name, headers)}"
        )
    return matches[0]


def sample(table: Table, column: str) -> pd.Series:
    return as_text(table.cells[column].iloc[:: max(1, len(table) // _SAMPLE)]).str.casefold()


def is_yes_or_no(table: Table, column: str) -> bool:
    return bool(sample(table, column).isin(TRUE_WORDS | FALSE_WORDS).all())


def _holds_times(table: Table, column: str) -> bool:
    cells = sample(table, column)
    return bool((cells.str.contains(r"\d") | (cells == "")).mean() > 0.3)


def _suits(table: Table, role: str, column: str, found: dict[str, str]) -> bool:
    if role in ("censored", "ended"):
        return is_yes_or_no(table, column)
    if role == "unit" and plain(column) in ("id", "name"):  # a row's own number is no unit
        return bool(table.cells[column].duplicated().any())
    if role == "state" and plain(column) == "event":
        return not is_yes_or_no(table, column)
    if role == "next_state":
        return "state" in found
    return role in ("unit", "state") or _holds_times(table, column)


def find_columns(table: Table, reading: Reading) -> dict[str, str]:
    """The header of each part that the table has. What the user names comes first."""
    given = {role: name for role in ROLES if (name := getattr(reading, role))}
    found = {
        role: find_header(table, name, flag_of(role))
        for role, name in given.items()
        if name != NO_COLUMN
    }
    # A named column of durations is not overruled by a guess at a clock.
    if "duration" in found and not (
        found.keys() & {"start", "date"} or reading.up_state or reading.window
    ):
        given = dict.fromkeys(("start", "date", "end", "end_date"), NO_COLUMN) | given
    for role in ROLES:
        free = [h for h in table.cells.columns if h not in found.values()]
        if role not in given and (
            header := _recognise(table, role, free, found, bool(reading.up_state))
        ):
            found[role] = header
    found = _settled(found, given)
    if (
        "state" not in given
        and plain(found.get("state", "")) in STATES_LEFT
        and not found.keys() & _OF_A_SPELL
    ):
        raise InputError(
            f"{table.account.source}: {found['state']!r} seems to hold the state that each row leaves. Name the column "
            "of the state that it enters with --state."
        )
    return found


def _recognise(
    table: Table, role: str, free: list[str], found: dict[str, str], outages: bool
) -> str | None:
    tiers = [set(tier) for tier in USUAL_NAMES[role]]
    # 'From' and 'to' are states, unless another column holds those; then they are times.
    if role == "state" and outages:  # kinds of outage are told apart only on request
        tiers = [*tiers[:2], set(STATES_LEFT)]
    elif role == "state":
        tiers.insert(3, {"from"})
        # 'Old state' with 'new state' is a pair. Beside a plain 'state', it only repeats the row before.
        paired = any(
            plain(header) in tier
            for header in free
            for tier in (*USUAL_NAMES["next_state"], {"to"})
        )
        tiers.insert(0 if paired else 2, set(STATES_LEFT))
        if _are_moments(table, [header for header in free if plain(header) == "from"]):
            tiers.remove({"from"})
    elif role == "next_state" and plain(found.get("state", "")) in _BEFORE_A_CHANGE:
        tiers[0].add("to")
    elif role in ("start", "end"):
        tiers[0].add("from" if role == "start" else "to")
    for tier in tiers:
        matches = [
            header
            for header in free
            if plain(header) in tier and _suits(table, role, header, found)
        ]
        if (
            role == "unit" and len(matches) > 1
        ):  # a finer division is the unit: the vehicle, not its line
            return max(matches, key=lambda header: table.cells[header].nunique())
        if len(matches) > 1 and role != "duration":
            raise InputError(
                f"{table.account.source}: the columns {listing(matches)} could each be the {role.replace('_', ' ')}. "
                f"Choose with {flag_of(role)}."
            )
        if matches:
            return matches[0]
    return None


def _are_moments(table: Table, headers: list[str]) -> bool:
    return any(sample(table, header).str.contains(r"\d[-/.:]\d").mean() > 0.5 for header in headers)


def _settled(found: dict[str, str], given: dict[str, str]) -> dict[str, str]:
    """A date alone is the time, and an end makes a duration needless."""
    for whole, date in (("start", "date"), ("end", "end_date")):
        if date in found and whole not in found:
            found[whole] = found.pop(date)
    if found.keys() >= {"start", "end", "duration"}:
        del found["end" if "duration" in given and "end" not in given else "duration"]
    return found


def names_the_state_left(header: str) -> bool:
    return plain(header) in _BEFORE_A_CHANGE


def filled_down(table: Table, names: tuple[str, ...]) -> Table:
    """An empty cell of these columns means the same as the one above, as in a sheet with merged cells."""
    headers = [find_header(table, name, "--fill-down") for name in names]
    filled = {
        h: table.text(h).mask(lambda text: text == "").groupby(table.part).ffill().fillna("")
        for h in headers
    }
    return replace(table, cells=table.cells.assign(**filled)) if filled else table
