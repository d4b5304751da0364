"""From whatever a user hands over to a study and its log."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayes_smp.errors import InputError, suggest
from bayes_smp.logs.log import Log
from bayes_smp.logs.reader import read
from bayes_smp.studies.files import bundled_names, read_study, study_path
from bayes_smp.studies.options import READING_OPTIONS, check_names, check_references, with_options
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import canonical_unit


@dataclass(frozen=True)
class Prepared:
    study: Study
    log: Log | None

    def require_log(self, what: str) -> Log:
        if self.log is None:
            raise InputError(
                f"{what} needs a log of spells, and this study gives only counts, means or rates. Use a log."
            )
        return self.log


Input: TypeAlias = str | Path | pd.DataFrame | Log | Prepared


def read_log(source: str | Path | pd.DataFrame, **options: Any) -> Log:
    """Read a log from a file, a DataFrame or a study. The keywords mirror the reading flags."""
    check_names(options, READING_OPTIONS)
    return prepare(source, options).require_log("Reading")


def prepare(source: Input, options: Mapping[str, Any]) -> Prepared:
    """Read `source`, lay the options over its study, and check every name against the log's states."""
    if isinstance(source, Prepared):
        return source
    if isinstance(source, Log):
        if late := [key for key in READING_OPTIONS[1:] if options.get(key) is not None]:
            raise InputError(f"The log has been read already, so {late[0]!r} can do nothing. Give it to read_log.")
        study = with_options(Study(time_unit=source.time_unit, simulated=source.account.simulated), options)
        return _matched(study, source.in_unit(study.time_unit), source.account.source)
    path = None if isinstance(source, pd.DataFrame) else study_path(source)
    if path is None:
        _require_file(source)
        study = with_options(Study(), options)
        log = read(source, study)
        return _matched(study, log, log.account.source)
    study = read_study(path)
    # Plain numbers in a study keep the unit that it states. A flag then changes only the unit of results.
    if "time_unit" in study.model_fields_set and options.get("time_unit"):
        study = study.in_unit(canonical_unit(options["time_unit"]))
    study = with_options(study, options)
    if study.tabulated == (study.log.file is not None):
        raise InputError(
            f"{path}: a study has either a [log] table with a `file`, or exits and stays for its states. Give exactly "
            "one."
        )
    if study.log.file is None:
        check_references(study, list(study.states), path.name)
        return Prepared(study.model_copy(update={"title": study.title or path.name}), None)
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
    check_references(study, [*log.states, *foreseen], place)
    study = study.model_copy(update={"simulated": True}) if log.account.simulated else study
    order = tuple(dict.fromkeys([*study.states, *log.states]))
    return Prepared(study, log.with_states(order))
