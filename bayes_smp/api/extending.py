"""The PyMC model for users to inspect and extend, and the way back from their trace to a result."""

from typing import TYPE_CHECKING, Any

from bayes_smp.api.fitting import raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.inputs import Input, prepare

if TYPE_CHECKING:
    import pymc as pm


def pymc_model(data: Input, **options: Any) -> "pm.Model":
    """The model of `fit(sampler="nuts")`, with the same arguments.

    Its deterministics are `index`, `share`, `mean_sojourn`, `jump_probability`, `weight`, `log_mean` and `sigma`.
    Add evidence on any of them, sample it, and give the trace to `from_trace`.
    """
    from bayes_smp.estimation.own_sampling import build_pymc_model

    return build_pymc_model(prepare(data, options))


def from_trace(model: "pm.Model", trace: Any) -> Result:
    """A result from draws of a model that `pymc_model` made, whatever was added to it."""
    from bayes_smp.estimation.own_sampling import posterior_from_trace

    return raise_warnings(Result(posterior_from_trace(model, trace)))
