"""The hierarchical fit: the population of units, and the fleet's average as one process."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.effects.fleet.average import Averager, is_steady, records_suffice
from bayes_smp.effects.fleet.covariates import Design
from bayes_smp.effects.fleet.population import Population
from bayes_smp.engines import convergence
from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals
from bayes_smp.model.specification import Specification
from bayes_smp.process.process import Process
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class FleetFit:
    population: Population
    jumps: Floats
    means: Floats
    stats: dict[str, Floats]
    cautions: tuple[Caution, ...]


def fit_fleet(
    spec: Specification, log: Log, design: Design, study: Study, weights_seed: int
) -> FleetFit:
    """Fits with one `weights_seed` resample the same units alike, so that their differences are paired."""
    from bayes_smp.effects.fleet.population_model import sample_population
    from bayes_smp.engines.nuts.sampling import divergence_cautions

    totals = Totals.of(log)
    for thin in convergence.NUTS_THINNING:
        population, stats = sample_population(spec, totals, design.matrix, study, thin)
        if not (unmet := tuple(_unconverged(population, study.sampling.chains))):
            break
    rngs = (
        np.random.default_rng(s)
        for s in (stream(study.seed, "units"), stream(weights_seed, "unit weights"))
    )
    averager = Averager(population, totals, design.matrix, spec.concentration, *rngs)
    jumps, means = (
        averager.of_records(is_steady(log)) if records_suffice(log, study) else averager.of_model()
    )
    return FleetFit(population, jumps, means, stats, (*unmet, *divergence_cautions(stats)))


def _unconverged(population: Population, chains: int) -> Iterator[Caution]:
    series = np.concatenate(
        [getattr(population, f.name).reshape(len(population), -1) for f in fields(population)],
        axis=1,
    )
    worst = max(convergence.r_hat(column.reshape(chains, -1)) for column in series.T)
    if worst > convergence.POPULATION_R_HAT:
        yield Caution(
            "not-converged",
            f"The population of units has R-hat {worst:.3f}, so its intervals may be wrong. Raise --draws.",
        )


def rescaled(process: Process, jumps: Floats, means: Floats) -> tuple[Process, Floats]:
    """The pooled laws' shapes with the fleet's jumps and means, and the factor by which each was stretched."""
    moved = Process(process.states, jumps, process.stays)
    stretch = means / moved.means
    return moved.stretched(stretch), stretch
