"""The PyMC model for users to inspect and extend, and the way back from their trace to a result."""

from typing import TYPE_CHECKING, Any, Unpack

from bayes_smp.api.fitting import raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.errors import InputError
from bayes_smp.inputs import Input, prepare
from bayes_smp.studies.settings import FitOptions
from bayes_smp.studies.signatures import public

if TYPE_CHECKING:
    import pymc as pm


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

    Examples
    --------
    >>> model = smp.pymc_model(log, components=1, family="gamma")
    >>> "share" in model.named_vars
    True
    """
    from bayes_smp.estimation.own_sampling import build_pymc_model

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
    from bayes_smp.estimation.own_sampling import posterior_from_trace

    if not hasattr(trace, "posterior"):
        raise InputError("from_trace: the trace has no posterior. Give what `pm.sample` returned.")
    return raise_warnings(Result(posterior_from_trace(model, trace)))
