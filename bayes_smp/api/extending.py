"""The PyMC model for users to inspect and extend, and the way back from their trace to a result."""

from typing import TYPE_CHECKING, Any

from bayes_smp.api.fitting import concluded, raise_warnings
from bayes_smp.api.result import Result
from bayes_smp.effects.fleet.choice import choose
from bayes_smp.engines.pooled import Pooled
from bayes_smp.engines.stay_sampling import silent
from bayes_smp.errors import InputError
from bayes_smp.inputs import Input, prepare
from bayes_smp.model.specification import specify

if TYPE_CHECKING:
    import pymc as pm


def pymc_model(data: Input, **options: Any) -> "pm.Model":
    """The model of `fit(sampler="nuts")`, with the same arguments.

    Its deterministics are `index`, `share`, `mean_sojourn`, `jump_probability`, `weight`, `log_mean` and `sigma`.
    Add evidence on any of them, sample it, and give the trace to `from_trace`.
    """
    from bayes_smp.engines.nuts import pilot, pooled_model

    prepared = prepare(data, {**options, "sampler": "nuts", "pooling": "pooled"})
    start = pilot.run_pilot(
        specify(prepared.require_log("The PyMC model"), prepared.study), prepared.study, silent
    )
    built = pooled_model.build_model(start, prepared.study)
    built._bayes_smp = (prepared, start)
    return built


def from_trace(model: "pm.Model", trace: Any) -> Result:
    """A result from draws of a model that `pymc_model` made, whatever was added to it."""
    from bayes_smp.engines.nuts import sampling

    if not hasattr(model, "_bayes_smp"):
        raise InputError(
            "This model did not come from pymc_model. Give the one that it returned, not a copy."
        )
    prepared, start = model._bayes_smp
    process, stats = sampling.process_from(trace, start), sampling.statistics_from(trace)
    chains = trace["posterior"].sizes["chain"]
    if chains < 2:
        raise InputError(
            "The trace has one chain, so its convergence cannot be judged. Sample at least two."
        )
    settings = prepared.study.sampling.model_copy(
        update={"chains": chains, "draws": len(process) // chains}
    )
    study = prepared.study.model_copy(update={"sampling": settings})
    pooled, log = (
        Pooled(start.spec, process, stats, tuple(sampling.divergence_cautions(stats))),
        prepared.log,
    )
    return raise_warnings(Result(concluded(study, log, pooled, choose(log, study))))
