"""Which column plays which part."""

import re

from bayes_smp.errors import InputError, listing, suggest
from bayes_smp.logs.tables import Table
from bayes_smp.studies.schema import Reading
from bayes_smp.timeunits import UNIT_OF

USUAL_NAMES = {
    "unit": "unit, unit id, vehicle, vehicle id, machine, machine id, asset, asset id, id",
    "state": "state, status",
    "start": "start, time, timestamp, datetime, start time, date",
    "duration": "duration, sojourn, sojourn time",
}


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", header.casefold())


def header_unit(header: str) -> str | None:
    """The unit of time that a header such as 'duration (min)' ends in."""
    words = _words(header)
    return UNIT_OF.get(words[-1]) if len(words) > 1 else None


def _plain(header: str) -> str:
    words = _words(header)
    return " ".join(words[:-1] if header_unit(header) else words)


def find_columns(table: Table, reading: Reading) -> dict[str, str]:
    """The header of each part that the table has."""
    headers, source = list(table.cells.columns), table.account.source
    found = {role: name for role in USUAL_NAMES if (name := getattr(reading, role))}
    for role, name in found.items():
        if name not in headers:
            raise InputError(f"{source}: there is no column {name!r} for --{role}. {suggest(name, headers)}")
    for role, names in USUAL_NAMES.items():
        matches = [h for h in headers if _plain(h) in names.split(", ") and h not in found.values()]
        if role not in found and matches:
            found[role] = matches[0]
    have = f"The columns are {listing(headers)}."
    if "state" not in found:
        raise InputError(f"{source}: no column of states was recognised. Name it with --state. {have}")
    if "start" not in found and "duration" not in found:
        raise InputError(f"{source}: no column of times was recognised. Name it with --start or --duration. {have}")
    return found
