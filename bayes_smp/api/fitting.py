"""The main job: from an input to a result."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_smp.api.result import Result
from bayes_smp.engines.contract import Progress, silent
from bayes_smp.errors import ResultWarning
from bayes_smp.estimation.pipeline import fit_posterior
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.report.progress import shown_progress


def fit(
    data: Input,
    *,
    indices: Mapping[str, Sequence[str]] | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Fit a semi-Markov model, and return its posterior.

    `data` is a `Log`, a DataFrame, a log file, a study file or a bundled study's name. `indices` names the
    sets of states to report. The other keywords mirror the flags, and `states` mirrors a study file's table
    of that name. Each of the result's warnings is also raised as a `ResultWarning`.
    """
    prepared = prepare(data, {"indices": indices, "seed": seed, **options})
    with shown_progress(progress) as report:
        result = fit_prepared(prepared, report)
    return raise_warnings(result)


def raise_warnings(result: Result) -> Result:
    for caution in result.warnings:
        warnings.warn(caution.message, ResultWarning, stacklevel=3)
    return result


def fit_prepared(
    prepared: Prepared, progress: Progress = silent, weights_seed: int | None = None
) -> Result:
    return Result(fit_posterior(prepared, progress, weights_seed))
