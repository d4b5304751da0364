"""Units that a list of outages cannot show, because they never failed."""

from pathlib import Path

from bayes_smp.errors import InputError, listing
from bayes_smp.history.log import Account
from bayes_smp.reading import limits
from bayes_smp.reading.containers import open_sheets
from bayes_smp.reading.headers import USUAL_NAMES, folded, plain
from bayes_smp.reading.names import clean, key
from bayes_smp.reading.tables import as_text
from bayes_smp.studies.schema import Reading


def absent_units(seen: list[str], reading: Reading, account: Account) -> list[str]:
    absent = (
        _from_roster(seen, Path(reading.roster), account.columns.get("unit"))
        if reading.roster
        else []
    )
    if reading.units is None:
        if not reading.roster and len(seen) > 1:
            account.warn(
                "no-roster",
                "Units that never failed are not in a list of outages, and without them the up share is too low. "
                "Give the fleet's size with --units, or its names with --roster.",
            )
        return absent
    missing = reading.units - len(seen) - len(absent)
    if missing < 0 or reading.units > limits.MOST_UNITS:
        raise InputError(
            f"--units is {reading.units:,}, but {len(seen) + len(absent):,} units are named. Give the size of the "
            f"whole fleet, up to {limits.MOST_UNITS:,}."
        )
    return absent + [f"(never failed {n + 1:0{len(str(missing))}})" for n in range(missing)]


def _from_roster(seen: list[str], path: Path, unit_column: str | None) -> list[str]:
    """The roster's column is the one that holds the log's units. It needs no header."""
    sheet = open_sheets(path, Reading(), Account(path.name))[0]
    if (
        max(sheet.widths, default=0) > 1 and len(set(sheet.widths)) > 1
    ):  # names with spaces, one on each line
        sheet = open_sheets(path, Reading(separator=","), Account(path.name))[0]
    known = set(map(key, seen))
    columns = [
        [clean(cell) for cell in as_text(sheet.cells[c]).tolist() if cell] for c in sheet.cells
    ]
    names = max(columns, key=lambda column: len(known.intersection(map(key, column))), default=[])
    if (
        names
        and key(names[0]) not in known
        and (
            folded(names[0]) == folded(unit_column)
            or any(plain(names[0]) in tier for tier in USUAL_NAMES["unit"])
        )
    ):
        names = names[1:]
    listed = {key(name): name for name in names}
    if strangers := [name for name in seen if key(name) not in listed]:
        raise InputError(
            f"{path.name}: the roster lacks {listing(strangers, 5)}, which the log has. Add them, or correct their "
            "spelling."
        )
    return sorted(name for each, name in listed.items() if each not in known)
