"""From whatever a user hands over to a study and its log."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayes_smp.errors import InputError, require_known, suggest
from bayes_smp.logs.log import Log
from bayes_smp.logs.reader import read
from bayes_smp.studies.files import bundled_names, read_study, study_path
from bayes_smp.studies.options import READING_OPTIONS, check_names, with_options
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import canonical_unit

Input: TypeAlias = str | Path | pd.DataFrame | Log


@dataclass(frozen=True)
class Prepared:
    study: Study
    log: Log


def read_log(source: str | Path | pd.DataFrame, **options: Any) -> Log:
    """Read a log from a file, a DataFrame or a study. The keywords mirror the reading flags."""
    check_names(options, READING_OPTIONS)
    return prepare(source, options).log


def prepare(source: Input, options: Mapping[str, Any]) -> Prepared:
    """Read `source`, lay the options over its study, and check every name against the log's states."""
    if isinstance(source, Log):
        if late := [key for key in READING_OPTIONS[1:] if options.get(key) is not None]:
            raise InputError(f"The log has been read already, so {late[0]!r} can do nothing. Give it to read_log.")
        study = with_options(Study(time_unit=source.time_unit, simulated=source.account.simulated), options)
        return _matched(study, source.in_unit(study.time_unit), "Options")
    path = None if isinstance(source, pd.DataFrame) else study_path(source)
    if path is None:
        _require_file(source)
        study = with_options(Study(), options)
        return _matched(study, read(source, study), "Options")
    study = read_study(path)
    # Plain numbers in a study keep the unit that it states. A flag then changes only the unit of results.
    if "time_unit" in study.model_fields_set and options.get("time_unit"):
        study = study.in_unit(canonical_unit(options["time_unit"]))
    study = with_options(study, options)
    if study.log.file is None:
        raise InputError(f'{path}: the study names no log. Add a [log] table with file = "…".')
    return _matched(study, read(path.parent / study.log.file, study), path.name)


def _require_file(source: str | Path | pd.DataFrame) -> None:
    if not isinstance(source, pd.DataFrame) and not Path(source).exists():
        hint = "" if Path(source).suffix else f" If you meant a bundled study: {suggest(str(source), bundled_names())}"
        raise InputError(f"{source}: there is no such file. Check the path.{hint}")


def _matched(study: Study, log: Log, place: str) -> Prepared:
    # A state that the log never shows can stand on a prior; any other unknown name is a mistake.
    foreseen = [
        name for name, state in study.states.items() if state.prior.mean is not None and (state.prior.next or state.to)
    ]
    known = [*log.states, *foreseen]
    require_known(study.states, known, f"{place}, states")
    for name, state in study.states.items():
        require_known(state.to or (), known, f"{place}, states.{name}.to")
        require_known(state.prior.next, known, f"{place}, states.{name}.prior.next")
    for name, states in study.indices.items():
        require_known(states, known, f"{log.account.source}, index {name!r}")
    order = tuple(dict.fromkeys([*study.states, *log.states]))
    return Prepared(study, log.with_states(order))
