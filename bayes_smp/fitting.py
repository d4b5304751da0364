"""From an input to a result, by the package's samplers or by a PyMC model that users extend."""

import warnings
from typing import TYPE_CHECKING, Any, Unpack

from bayes_smp._shared.progress import Progress, silent
from bayes_smp.data.inputs import Input, Prepared, prepare
from bayes_smp.errors import InputError, ResultWarning
from bayes_smp.inference.pipeline import fit_posterior
from bayes_smp.questions.answers import estimates_of
from bayes_smp.report.terminal import shown_progress
from bayes_smp.report.warning_groups import grouped
from bayes_smp.result import Result
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public

if TYPE_CHECKING:
    import pymc as pm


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


@public
def pymc_model(data: Input, **options: Unpack[FitOptions]) -> "pm.Model":
    """Build the model of `fit(sampler="nuts")`, for you to extend and sample.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    pm.Model
        Its deterministics are `index`, `share`, `mean_sojourn`, `jump_probability`, `weight`,
        `log_mean` and `sigma`. Add evidence on any of them, and give the trace to `from_trace`.
        In the pooled model, each law's whole stays are observed, as "stay in Up" and so on.

    Examples
    --------
    >>> model = smp.pymc_model(log, components=1, family="gamma")
    >>> "share" in model.named_vars
    True
    """
    from bayes_smp.inference.own_sampling import build_pymc_model

    return build_pymc_model(prepare(data, options))


@public
def from_trace(model: "pm.Model", trace: Any) -> Result:
    """Make a result from draws of a model of `pymc_model`, whatever was added to it.

    Parameters
    ----------
    model : pymc.Model
        What `pymc_model` returned.
    trace : InferenceData or DataTree
        What `pm.sample` returned.

    Returns
    -------
    Result
        The posterior, with the questions that it answers.

    Examples
    --------
    >>> import pymc as pm
    >>> model = smp.pymc_model(log, components=1, family="gamma")
    >>> trace = pm.sample(100, tune=100, chains=2, cores=1, model=model, progressbar=False)
    >>> sorted(smp.from_trace(model, trace).states)
    ['down', 'up']
    """
    from bayes_smp.inference.own_sampling import posterior_from_trace

    if not hasattr(trace, "posterior"):
        raise InputError("from_trace: the trace has no posterior. Give what `pm.sample` returned.")
    return raise_warnings(Result(posterior_from_trace(model, trace)))
