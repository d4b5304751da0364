"""The main job: from an input to a result."""

import warnings
from typing import Unpack

from bayes_smp.answers.asking import estimates_of
from bayes_smp.api.result import Result
from bayes_smp.engines.contract import Progress, silent
from bayes_smp.errors import ResultWarning
from bayes_smp.estimation.pipeline import fit_posterior
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.report.progress import shown_progress
from bayes_smp.report.warning_groups import grouped
from bayes_smp.studies.settings import FitOptions
from bayes_smp.studies.signatures import public


@public
def fit(
    data: Input,
    *,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Result:
    """Fit a semi-Markov model, and return its posterior.

    Each of the result's warnings is also raised as a `ResultWarning`.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    progress : bool
        Whether to show progress on standard error.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    Result
        The posterior, with the questions that it answers.

    Examples
    --------
    >>> smp.fit("honker", seed=1).chance(0.5)
    1.0
    """
    prepared = prepare(data, options)
    with shown_progress(progress) as report:
        result = fit_prepared(prepared, report)
    return raise_warnings(result)


def raise_warnings(result: Result) -> Result:
    """Raise each of a result's warnings at the line that called the public function."""
    for group in grouped(estimates_of(result)):
        warnings.warn(group.line, ResultWarning, stacklevel=4)
    return result


def fit_prepared(
    prepared: Prepared, progress: Progress = silent, weights_seed: int | None = None
) -> Result:
    """Fit an input that has been read, and raise none of its warnings."""
    return Result(fit_posterior(prepared, progress, weights_seed))
