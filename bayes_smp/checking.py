"""A look at the data before any fit. It imports no sampler."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.data.inputs import Input, Prepared, prepare
from bayes_smp.data.periods import sketch
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference.markov_property import markov_cautions
from bayes_smp.inference.overview import overview
from bayes_smp.model.inspected_model import inspected_cautions
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.report.fit_blocks import check_blocks
from bayes_smp.report.markup import fragment
from bayes_smp.report.printing import as_text, with_warnings
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public
from bayes_smp.study.tabulation import tabulate
from bayes_smp.study_files import save_study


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
