"""From whatever a user hands over to a study and its log."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pyarrow as pa

from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import canonical_unit, require_convertible
from bayes_smp.data.counted_time import require_counted_time
from bayes_smp.data.cures import with_cures_tried
from bayes_smp.data.log import Log
from bayes_smp.data.reading.cell_values import rejoined, spelled_as
from bayes_smp.data.reading.containers import STANDARD_INPUT, is_pattern
from bayes_smp.data.reading.frames import is_frame
from bayes_smp.data.reading.headers import unit_mentioned
from bayes_smp.data.reading.resolving import LoadedSource, read
from bayes_smp.data.reading.tables import Source
from bayes_smp.errors import InputError, Settings, suggest
from bayes_smp.study.options import (
    READING_OPTIONS,
    bundled_names,
    check_names,
    check_references,
    read_study,
    study_path,
    with_options,
)
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study
from bayes_smp.study.settings import ReadingOptions
from bayes_smp.study.signatures import public


@dataclass(frozen=True)
class Prepared:
    """A study with its log read, if it has one."""

    study: Study
    log: Log | None

    @property
    def is_inspected(self) -> bool:
        """Whether there is a log, and it shows the states only at inspections."""
        return self.log is not None and self.log.inspections is not None

    def require_log(self, what: str) -> Log:
        if self.log is None:
            raise refusal("no-log", what)
        return self.log


Input: TypeAlias = Source | Log | Prepared


@public
def read_log(source: Source | Log, **options: Unpack[ReadingOptions]) -> Log:
    """Read a log, and check it.

    Parameters
    ----------
    source : DataFrame, path or list of paths
        One or several files, a DataFrame, a study file or a bundled study's name.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    Log
        The stays, and an account of how they were read.

    Examples
    --------
    >>> "Rp" in smp.read_log("police-car").states
    True
    """
    check_names(options, READING_OPTIONS)
    return prepare(source, options).require_log("Reading")


def prepare(source: Input, options: Mapping[str, Any]) -> Prepared:
    """Read `source`, lay the options over its study, and check every name against the log."""
    if isinstance(source, Prepared):
        return source
    if isinstance(source, Log):
        given = [key for key in READING_OPTIONS if options.get(key) is not None]
        if late := [key for key in given if key != "time_unit"]:
            raise InputError(
                f"The log has been read already, so {late[0]!r} can do nothing. Give it to "
                "read_log."
            )
        study = with_options(Study(time_unit=source.time_unit), options)
        require_convertible(source.time_unit, study.time_unit, option("time_unit"))
        return matched(study, source.in_unit(study.time_unit))
    plan = plan_for(source, options)
    if plan.files is None:
        check_references(plan.study, list(plan.study.states), plan.study.title or "Study")
        require_counted_time(plan.study, None)
        return Prepared(plan.study, None)
    try:
        return _with_log(plan, LoadedSource(plan.files))
    finally:
        pa.default_memory_pool().release_unused()  # Arrow would keep the text's memory for itself.


def _with_log(plan: "Plan", source: LoadedSource) -> Prepared:
    match = partial(matched, plan.study)
    prepared = match(read(source, plan.reading, accept=match))
    files = plan.files if isinstance(plan.files, list) else []
    if any(isinstance(each, str) and each == STANDARD_INPUT for each in files):
        return prepared  # A cure might have to load it again.

    def read_with(cure: Settings) -> Log:
        return match(read(source, with_options(plan.reading, cure))).require_log("A cure")

    log = with_cures_tried(prepared.require_log("Reading"), prepared.study, read_with)
    return Prepared(prepared.study, log)


@dataclass(frozen=True)
class Plan:
    """What to read, before it is read.

    `reading` is the study in the unit of the log's plain numbers.
    """

    study: Study
    reading: Study
    files: Source | None


def plan_for(source: Source, options: Mapping[str, Any]) -> Plan:
    if is_frame(source):
        study = with_options(Study(), options)
        return Plan(study, study, source)
    if not isinstance(source, str | Path | list | tuple):
        raise InputError(
            f"A {type(source).__name__} is not an input. Give a path, a list of paths, a "
            "DataFrame or a Log."
        )
    parts = [source] if isinstance(source, str | Path) else list(source)
    paths = [part for part in parts if isinstance(part, str | Path)]
    studies = [path for path in map(study_path, paths) if path]
    if not studies:
        for path in paths:
            _require_file(path)
        study = with_options(Study(), options)
        return Plan(study, study, parts)
    if len(parts) > 1:
        raise InputError(f"{studies[0].name}: a study names its own files. Give it alone.")
    return _plan_of_study(studies[0], options)


def _plan_of_study(path: Path, options: Mapping[str, Any]) -> Plan:
    written = read_study(path)
    if written.tabulated == bool(written.log.file):
        raise InputError(
            f"{path}: a study has either a [log] table with a `file`, or exits and stays for its "
            "states. Give exactly "
            "one."
        )
    if written.log.roster:
        written = with_options(written, {"roster": path.parent / written.log.roster})
    if written.tabulated and not written.title:
        written = with_options(written, {"title": path.name})
    # Plain numbers in a study, and in its log, keep the unit that it states.
    # The option `time_unit` then changes that of the results alone.
    restated = "time_unit" in written.model_fields_set and options.get("time_unit")
    converted = written.in_unit(canonical_unit(options["time_unit"])) if restated else written
    study = with_options(converted, options)
    reading = study.in_unit(written.time_unit) if restated else study
    files = [path.parent / file for file in study.log.file]
    return Plan(study=study, reading=reading, files=files or None)


def _require_file(source: str | Path) -> None:
    if str(source) != STANDARD_INPUT and not (Path(source).exists() or is_pattern(source)):
        hint = (
            ""
            if Path(source).suffix
            else f" If you meant a bundled study: {suggest(str(source), bundled_names())}"
        )
        raise InputError(f"{source}: there is no such file. Check the path.{hint}")


def matched(study: Study, log: Log) -> Prepared:
    """Put the study and the log in one unit and one spelling: the study's, or else the log's."""
    _require_one_measure(study, log)
    spellings = dict(zip(log.states, spelled_as(log.states, study.states), strict=True))
    # A state that the log never shows can stand on a prior; any other unknown name is a mistake.
    # Beside a log of one state it needs no destination: it is what a failure leads to.
    has_one_state = len(log.states) == 1
    foreseen = [
        name
        for name, state in study.states.items()
        if state.prior.mean is not None and (state.prior.next or state.to or has_one_state)
    ]
    known = [*spellings.values(), *foreseen]
    indices = {
        name: index.respelled(
            lambda names: spelled_as(rejoined(list(names), known), known)
        ).model_dump()
        for name, index in study.indices.items()
    }
    study = with_options(
        study, {"indices": indices or None, "simulated": log.account.simulated or None}
    )
    check_references(study, known, log.account.source)
    states = tuple(dict.fromkeys([*study.states, *known]))
    log = log.in_unit(study.time_unit).with_states(states, spellings)
    require_counted_time(study, log)
    return Prepared(study, log)


def _require_one_measure(study: Study, log: Log) -> None:
    """Refuse results in km, miles or cycles from a log of times, and the reverse."""
    account = log.account
    headers = [account.columns.get(role, "") for role in ("duration", "start", "last_working")]
    written = study.log.input_unit or next(filter(None, map(unit_mentioned, headers)), None)
    written = "dates" if account.origin else written
    require_convertible(written or study.time_unit, study.time_unit, account.source)


def with_failure_state(prepared: Prepared) -> Prepared:
    """Give a log of one state somewhere to fail to. Nothing is known of it, so it is absorbing."""
    log = prepared.log
    if log is None or log.inspections is not None or len(log.states) > 1:
        return prepared
    if prepared.study.state(log.states[0]).absorbing:
        return prepared
    down = "Failed" if log.states[0].casefold() == "down" else "Down"
    study = with_options(prepared.study, {"absorbing": [down]})
    return Prepared(study, log.with_states((*log.states, down), {}))
