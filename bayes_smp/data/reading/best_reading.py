"""Following the cures that errors and doubts offer, so that the user gets them all in one step."""

from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from bayes_smp._shared.spelling import options
from bayes_smp.data.log import Log
from bayes_smp.data.reading import role_guesses
from bayes_smp.data.reading.headers import ROLES, folded, has_word, is_usual_name
from bayes_smp.data.reading.reader import LoadedSource, read, table_as_filed
from bayes_smp.data.reading.role_guesses import ColumnSamples
from bayes_smp.data.reading.roles import NO_COLUMN, find_columns, is_event_flag
from bayes_smp.data.reading.tables import Source, Table
from bayes_smp.data.reading.wide_tables import WIDE
from bayes_smp.errors import Caution, InputError, Settings
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Reading, Study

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


_MOST_STEPS = 10
_MOST_LISTED_COLUMNS = 30


class Advice(NamedTuple):
    """The settings that the cures add up to, and what is still wrong with them, if anything."""

    settings: dict[str, Any]
    obstacle: InputError | None


def read_with_advice(files: Source, study: Study) -> Log:
    """Read a log as the study says. An error, or a doubtful reading, names the best reading."""
    try:
        return _read_with_advice(LoadedSource(files), study)
    finally:
        pa.default_memory_pool().release_unused()  # Arrow would keep the text's memory for itself.


def _read_with_advice(source: LoadedSource, study: Study) -> Log:
    try:
        log = read(source, study)
    except InputError as error:
        _add_advice(error, source, study)
        raise
    cure = _likely_cure(log, {})
    if cure is None:
        return log
    advice = follow_cures(source, study, cure)
    message = f"The best reading of this log adds {options(advice.settings)}."
    if advice.obstacle:
        message += f" One thing then remains to be settled. {advice.obstacle}"
    caution = Caution("best-reading", message, cure=advice.settings)
    return replace(log, account=log.account.with_cautions(caution))


def follow_cures(source: LoadedSource, study: Study, first_cure: Settings) -> Advice:
    """Apply a cure, read again, and go on until the log reads with no likely fault."""
    settings = dict(first_cure)
    if source.is_stream:
        return Advice(settings, None)
    for _ in range(_MOST_STEPS):
        try:
            cure = _likely_cure(read(source, with_options(study, settings)), settings)
        except InputError as error:
            if not _adds_to(settings, error.cure):
                return Advice(settings, error)
            cure = error.cure
        if cure is None:
            break
        settings |= cure
    return Advice(settings, None)


def _likely_cure(log: Log, settings: Settings) -> Settings | None:
    """Return the first cure of a likely fault that the settings do not hold yet."""
    cures = [caution.cure for caution in log.account.cautions if caution.likely]
    return next((cure for cure in cures if _adds_to(settings, cure)), None)


def _adds_to(settings: Settings, cure: Settings | None) -> bool:
    return any(settings.get(key) != value for key, value in (cure or {}).items())


def _add_advice(error: InputError, source: LoadedSource, study: Study) -> None:
    """Add the columns' likely roles to an error, and make its cure a complete one."""
    advice = follow_cures(source, study, error.cure) if error.cure else Advice({}, None)
    if not source.is_stream:
        _add_roles(error, source, with_options(study, advice.settings))
    if advice.obstacle:
        error.add_note(f"With the settings below, one thing remains. {advice.obstacle}")
    if advice.settings:
        error.cure = advice.settings
        error.add_note(f"The best reading adds {options(advice.settings)}.")


def _add_roles(error: InputError, source: LoadedSource, study: Study) -> None:
    try:
        roles = likely_roles(table_as_filed(source, study), study.log)
    except InputError:  # The file has no table, which is what the error is about.
        return
    listed = [f"{header!r} ({role})" for header, role in roles.items()]
    if len(listed) > _MOST_LISTED_COLUMNS:
        listed[_MOST_LISTED_COLUMNS:] = [f"and {len(listed) - _MOST_LISTED_COLUMNS:,} more"]
    error.add_note(f"The columns, with their likely roles: {', '.join(listed)}.")
