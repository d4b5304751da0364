"""A PyMC model that users sample themselves, and the way back from their trace to a posterior."""

from dataclasses import dataclass, replace
from typing import Any

from bayes_smp._shared.progress import silent
from bayes_smp.data.inputs import Prepared, with_failure_state
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference.nuts import fixed_form
from bayes_smp.inference.nuts.pilot import Pilot, run_pilot
from bayes_smp.inference.nuts.pooled_model import build_model
from bayes_smp.inference.pipeline import (
    Shapes,
    choose_model,
    dynamics_of,
    posterior_of_draws,
    shapes_of_fleet,
)
from bayes_smp.inference.population import population_model
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.stay_sampling import sample_schedules
from bayes_smp.model.fleet import design_of
from bayes_smp.model.model import CALENDAR, EffectChoice, Model
from bayes_smp.model.pooling import asks_for_hierarchy
from bayes_smp.model.schedules import log_of_lives
from bayes_smp.study.options import with_options

_POOLED_BECAUSE = "the PyMC model pools them unless it is given covariates or another pooling"


@dataclass(frozen=True)
class Origin:
    """What a PyMC model was built from. Only the pooled model has a pilot."""

    prepared: Prepared
    model: Model
    cautions: list[Caution]
    pilot: Pilot | None


def build_pymc_model(prepared: Prepared) -> Any:
    """Return the population's model if the study asks for one, and otherwise the pooled model."""
    prepared = with_failure_state(prepared)
    log = prepared.require_log("The PyMC model")
    require_exact_changes(log, "the PyMC model")
    study = prepared.study
    hierarchical = asks_for_hierarchy(study)
    model, cautions = choose_model(prepared, None if hierarchical else _POOLED_BECAUSE)
    steady = EffectChoice(False, "the PyMC model is of a steady system")
    model = replace(model, effects={**model.effects, CALENDAR: steady})
    lives = log_of_lives(log, model.schedules)
    pilot = None
    if hierarchical:
        totals = Totals.of(lives, model.serviced)
        covariates = design_of(log, study.model).matrix
        built = population_model.build_population_model(model, totals, covariates)
        population_model.add_typical_unit(built, model, totals, log, study)
    else:
        pilot = run_pilot(model, lives, study, silent)
        built = build_model(pilot, study, sample_schedules(model, log, study), observed=True)
    built.bayes_smp_origin = Origin(prepared, model, cautions, pilot)
    return built


def posterior_from_trace(built: Any, trace: Any) -> Posterior:
    """Return the posterior of a trace of a model from `build_pymc_model`, whatever was added."""
    origin = getattr(built, "bayes_smp_origin", None)
    if origin is None:
        raise InputError(
            "This model did not come from pymc_model. Give the one that it returned, not a copy."
        )
    prepared = _with_size_of(trace, origin.prepared)
    study = prepared.study
    model = origin.model
    if origin.pilot:
        shapes = Shapes(fixed_form.baseline_from(trace, origin.pilot))
    else:
        lives = log_of_lives(prepared.require_log("The PyMC model"), model.schedules)
        totals = Totals.of(lives, model.serviced)
        drawn = population_model.population_from(trace, built, model, totals, study)
        shapes = shapes_of_fleet(model, lives, study, drawn)
    dynamics = dynamics_of(prepared, shapes, study.seed, trusts_records=False)
    return posterior_of_draws(prepared, shapes, dynamics, origin.cautions)


def _with_size_of(trace: Any, prepared: Prepared) -> Prepared:
    """Return the study with the trace's numbers of chains and draws."""
    try:
        sizes = trace["posterior"].sizes
        size = {"chains": sizes["chain"], "draws": sizes["draw"]}
    except (KeyError, TypeError, AttributeError, IndexError):
        raise InputError(
            "The trace has no group `posterior` of chains and draws. Give what `pm.sample` or "
            "`nutpie.sample` returned."
        ) from None
    if size["chains"] < 2:
        raise InputError(
            "The trace has one chain, so its convergence cannot be judged. Sample at least two."
        )
    return replace(prepared, study=with_options(prepared.study, size))
