"""Units that a list of outages cannot show, because they never failed."""

from pathlib import Path

from bayes_smp.errors import InputError, listing
from bayes_smp.reading import limits
from bayes_smp.reading.containers import as_text, open_sheets
from bayes_smp.reading.headers import folded, is_usual_name
from bayes_smp.reading.names import clean, key
from bayes_smp.reading.notes import Notes
from bayes_smp.reading.rows.typed_rows import Rows
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Reading


def absent_units(rows: Rows) -> list[str]:
    """Name the units that the roster or the fleet's size adds to those that have rows."""
    reading = rows.reading
    seen = list(rows.unit.categories)
    with_rows = int(rows.copies_of(rows.unit.categories).sum())
    absent = []
    if reading.roster:
        absent = roster_names(seen, Path(reading.roster), rows.columns.get("unit"))
    if reading.units is None:
        if not reading.roster and with_rows > 1:
            rows.notes.warn(
                "no-roster",
                "Units that never failed are not in a list of outages, and without them the up "
                f"share is too low. Give the fleet's size with {option('units')}, or its names "
                f"with {option('roster')}.",
            )
        return absent
    missing = reading.units - with_rows - len(absent)
    if missing < 0 or reading.units > limits.MOST_UNITS:
        raise InputError(
            f"{option('units')} is {reading.units:,}, but {with_rows + len(absent):,} units are "
            f"named. Give the size of the whole fleet, up to {limits.MOST_UNITS:,}."
        )
    return absent + [f"(never failed {n + 1:0{len(str(missing))}})" for n in range(missing)]


def roster_names(seen: list[str], path: Path, unit_column: str | None) -> list[str]:
    """Return the roster's units that are not among those `seen`.

    The roster's column is the one that holds the log's units. It needs no header.
    """
    sheet = open_sheets(path, Reading(), Notes(path.name))[0]
    ragged = max(sheet.widths, default=0) > 1 and len(set(sheet.widths)) > 1
    if ragged:  # These are names with spaces, one on each line.
        sheet = open_sheets(path, Reading(separator=","), Notes(path.name))[0]
    known = set(map(key, seen))
    columns = [
        [clean(cell) for cell in as_text(sheet.cells[c]).tolist() if cell] for c in sheet.cells
    ]
    names = max(columns, key=lambda column: len(known.intersection(map(key, column))), default=[])
    top = names[0] if names else ""
    like_a_header = folded(top) == folded(unit_column) or is_usual_name(top, "unit")
    if like_a_header and key(top) not in known:
        names = names[1:]
    listed = {key(name): name for name in names}
    if strangers := [name for name in seen if key(name) not in listed]:
        raise InputError(
            f"{path.name}: the roster lacks {listing(strangers, 5)}, which the log has. Add them, "
            "or correct their spelling."
        )
    return sorted(name for each, name in listed.items() if each not in known)
