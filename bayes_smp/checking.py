"""A look at the data before any fit. It imports no sampler."""

import copy
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from bayes_smp._shared.spelling import option
from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.data.inputs import Input, Prepared, plan_for, prepare
from bayes_smp.data.log import Log
from bayes_smp.data.periods import sketch
from bayes_smp.data.reading.containers import STANDARD_INPUT
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference.markov_property import markov_cautions
from bayes_smp.inference.overview import overview
from bayes_smp.inference.storage.safe_writing import replace_files
from bayes_smp.model.inspected_model import inspected_cautions
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.report.fit_blocks import check_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.printing import as_text, with_warnings
from bayes_smp.study.schema import STUDY_FORMAT
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public
from bayes_smp.study.tabulation import tabulate


def save_study(path: Path, data: Input, options: Mapping[str, Any]) -> None:
    """Write a study that names the log's files and holds these settings."""
    import tomli_w

    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a study file's name ends in .toml. Change {option('save')}.")
    plan = None if isinstance(data, Log | Prepared) else plan_for(data, options)
    files = plan.files if plan and isinstance(plan.files, list) else []
    names = [file for file in files if isinstance(file, str | Path) and file != STANDARD_INPUT]
    if plan is None or not names or len(names) < len(files):
        raise InputError(
            f"{option('save')} writes a study that names a log's files, and this input is none. "
            "Save the log as a file, and give that."
        )
    content = plan.reading.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    reading = content.setdefault("log", {})
    reading["file"] = [_seen_from(path, name) for name in names]
    if "roster" in reading:
        reading["roster"] = _seen_from(path, reading["roster"])
    holidays = options.get("holidays")
    if isinstance(holidays, str | Path) and Path(holidays).is_file():
        content["holidays"] = _seen_from(path, holidays)
    body = tomli_w.dumps({"format": STUDY_FORMAT, **content})
    _require_replaceable(path)
    replace_files(path.parent, {path.name: f"{_heading(body)}\n{body}".encode()})


def _seen_from(study: Path, file: str | Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # They are on different drives.
        return Path(file).resolve().as_posix()


def _heading(body: str) -> str:
    """Return a first line by which a file that nobody has edited is known again."""
    return f"# Written by bayes-smp check ({zlib.crc32(body.encode()):08x}). Edit it as you like."


def _require_replaceable(path: Path) -> None:
    if not path.is_file():
        return
    heading, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    if heading != _heading(body):
        raise InputError(
            f"{path}: it exists already, and holds work of your own, so it was left as it is. "
            f"Give {option('save')} another name."
        )


@dataclass(frozen=True, eq=False, repr=False)
class LogCheck:
    """What `check` found. It shows itself as tables.

    Examples
    --------
    >>> text = repr(smp.check("police-car"))
    """

    _answer: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(with_warnings(check_blocks(self._answer), self._answer))

    def _repr_html_(self) -> str:
        return fragment(with_warnings(check_blocks(self._answer), self._answer))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp check --json` prints.

        Examples
        --------
        >>> "markov" in smp.check("police-car").to_dict()["tests"]
        True
        """
        return copy.deepcopy(self._answer)


@public
def check(
    data: Input, *, save: str | Path | None = None, **options: Unpack[FitOptions]
) -> LogCheck:
    """Show how a log is read, and test its assumptions, without fitting.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    save : path, optional
        Write the study file that repeats this reading. If the log cannot be read, the file holds
        the best reading that the error names.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    LogCheck
        The reading, the tests and the warnings.

    Examples
    --------
    >>> found = smp.check("police-car")
    """
    try:
        prepared = prepare(data, options)
    except InputError as error:
        if save and error.cure:
            save_study(Path(save), data, {**options, **error.cure})
            error.add_note(f"That reading is saved in {save}.")
        raise
    found = LogCheck(check_prepared(prepared))
    if save:
        save_study(Path(save), data, options)
    return found


def check_prepared(prepared: Prepared) -> dict[str, Any]:
    """Return summary.json without the estimates. What would stop a fit is a warning here."""
    study = prepared.study
    log = prepared.log
    if log is None:
        return overview(study, None, tabulate(study).cautions)
    if log.inspections is not None:  # The tests are of stays.
        cautions = [*log.account.cautions, *inspected_cautions(log, study)]
        return overview(study, log, cautions) | {"sketch": sketch(log), "tests": None}
    require_allowed(log, study)
    try:
        _, cautions = transition_prior(ChainEvidence.of(log), study)
    except InputError as error:
        cautions = [Caution("no-long-run", str(error))]
    tests = assumption_tests(prepared)
    cautions = [*log.account.cautions, *cautions, *markov_cautions(tests["markov"])]
    return overview(study, log, cautions) | {"sketch": sketch(log), "tests": tests}
