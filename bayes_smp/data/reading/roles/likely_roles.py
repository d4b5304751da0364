"""A guess at what each column is, to show when a file cannot be read."""

from bayes_smp.data.reading.headers import ROLES, folded, has_word, is_usual_name
from bayes_smp.data.reading.roles import role_guesses
from bayes_smp.data.reading.roles.columns import NO_COLUMN
from bayes_smp.data.reading.roles.event_flags import is_event_flag
from bayes_smp.data.reading.roles.recognition import find_columns
from bayes_smp.data.reading.roles.samples import ColumnSamples
from bayes_smp.data.reading.tables import Table
from bayes_smp.data.reading.wide_tables import WIDE
from bayes_smp.errors import InputError
from bayes_smp.study.schema import Reading

_IN_WORDS = {"duration": "length", "censored": "event flag", "ended": "event flag"}


def likely_roles(table: Table, reading: Reading) -> dict[str, str]:
    """Describe each header's likely role in a word or two. No table is refused."""
    samples = ColumnSamples(table, reading)
    if reading.time_in or reading.layout == WIDE:
        return _roles_in_a_wide_table(samples)
    roles = _recognised(table, reading)

    def spare() -> list[str]:
        return [header for header in samples.headers if header not in roles.values()]

    if not roles.keys() >= {"start", "end"}:
        timed = [roles[role] for role in ("date", "start", "end") if role in roles]
        free = [header for header in samples.headers if header in timed + spare()]
        guessed = role_guesses.time_settings(samples, free)
        if "end" in guessed or not timed:
            roles = guessed | roles
    are_lives = "duration" in roles and roles.keys() & {"ended", "censored"}
    if "state" not in roles and not are_lives and reading.state != NO_COLUMN:
        unflagged = [header for header in spare() if not is_event_flag(table, header)]
        if state := role_guesses.state_column(samples, unflagged, of_outages=False):
            roles["state"] = state
    described = {
        header: _IN_WORDS.get(role, role.replace("_", " ")) for role, header in roles.items()
    }
    return {header: described.get(header) or _kind(samples, header) for header in samples.headers}


def _roles_in_a_wide_table(samples: ColumnSamples) -> dict[str, str]:
    """Describe a table of totals, or one with a column for each unit."""
    reading = samples.reading
    given = {folded(name): "time in a state" for name in reading.time_in}
    given[folded(reading.total_time or "")] = "whole time"
    given[folded(reading.unit or "")] = "unit"
    return {
        header: given.get(folded(header)) or _kind(samples, header) for header in samples.headers
    }


def _recognised(table: Table, reading: Reading) -> dict[str, str]:
    """Return the roles that the reader finds or, where it refuses, those that the user gave."""
    try:
        return dict(find_columns(table, reading))
    except InputError:  # The caller is about to show this refusal, or an earlier one.
        headers = {folded(header): header for header in table.cells.columns}
        given = {role: folded(getattr(reading, role) or "") for role in ROLES}
        return {role: headers[name] for role, name in given.items() if name in headers}


def _kind(samples: ColumnSamples, header: str) -> str:
    if samples.filled(header).empty:
        return "empty"
    if is_event_flag(samples.table, header):
        return "event flag"
    if role_guesses.is_count(samples, header):
        return "count"
    if role_guesses.is_age(samples, header):
        return "age"
    if samples.holds_dates(header):
        return "time"
    if is_usual_name(header, "duration") or samples.holds_clock_readings(header):
        return "length" if not has_word(header, "time") else "time of day"
    if samples.holds_numbers(header):
        return "number"
    if is_usual_name(header, "unit"):
        return "unit"
    if has_word(header, role_guesses.SITES):
        return "site"
    repeats = samples.distinct(header) <= 0.7 * len(samples.filled(header))
    return "label" if repeats and samples.holds_names(header) else "free text"
