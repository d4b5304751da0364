"""Fitting how units differ, and the fleet's average."""

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution
from bayes_smp.inference.population.nested_laplace import PoorApproximation, sample_population
from bayes_smp.model import fleet_average
from bayes_smp.model.covariates import design_of
from bayes_smp.model.effects import EffectFit, EffectTask
from bayes_smp.model.fleet import FleetEffect
from bayes_smp.model.population import PopulationSample


def _draw_population(task: EffectTask, totals: Totals, covariates: Floats) -> PopulationSample:
    """Use the fast sampler, unless NUTS is asked for or the fast one fails its own check."""
    notes = []
    if task.study.model.sampler != "nuts":
        task.progress("Fitting the population of units", 0, 1)
        try:
            population = sample_population(task.model, totals, covariates, task.study)
        except PoorApproximation as failure:
            message = (
                f"The fast fit of the units was not good enough ({failure}), so NUTS was used."
            )
            notes.append(Caution("nuts-fallback", message))
        else:
            return PopulationSample(population, stats={}, cautions=())
    from bayes_smp.inference.population.population_model import sample_with_nuts

    task.progress("Fitting the population of units with PyMC", 0, 1)
    drawn = sample_with_nuts(task.model, totals, covariates, task.study)
    return drawn._replace(cautions=(*notes, *drawn.cautions))


def fit_fleet(task: EffectTask) -> EffectFit:
    """Draw the population, and from it the fleet's average."""
    totals = Totals.of(task.log)
    design = design_of(task.log, task.study.model)
    drawn = _draw_population(task, totals, design.matrix)
    effect = FleetEffect(drawn.population, totals, design)
    jumps, means = fleet_average.fleet_average(effect.fleet, task)
    return EffectFit(effect, jumps, means, drawn.stats, drawn.cautions)
