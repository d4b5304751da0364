"""Following the cures that errors and doubts offer, so that the user gets them all in one step."""

from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from bayes_smp._shared.spelling import options
from bayes_smp.data.log import Log
from bayes_smp.data.reading.reader import read
from bayes_smp.data.reading.roles.likely_roles import likely_roles
from bayes_smp.data.reading.table_steps import LoadedSource, table_as_filed
from bayes_smp.data.reading.tables import Source
from bayes_smp.errors import Caution, InputError, Settings
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Study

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
