"""The hierarchical fit: the population of units, and the fleet's average as one process."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution
from bayes_smp.fleets.average import Averager, is_steady, records_suffice
from bayes_smp.fleets.covariates import Design
from bayes_smp.fleets.population import Population
from bayes_smp.fleets.totals import Totals
from bayes_smp.inference import diagnostics
from bayes_smp.inference.specification import Specification, stream
from bayes_smp.logs.log import Log
from bayes_smp.process.model import Process
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class FleetFit:
    population: Population
    jumps: Floats
    means: Floats
    stats: dict[str, Floats]
    cautions: tuple[Caution, ...]


def fit_fleet(spec: Specification, log: Log, design: Design, study: Study, weights_seed: int) -> FleetFit:
    """Fits with one `weights_seed` resample the same units alike, so that their differences are paired."""
    from bayes_smp.inference.nuts.hierarchy import sample_population
    from bayes_smp.inference.nuts.sampling import divergence_cautions

    totals = Totals.of(log)
    for thin in diagnostics.NUTS_THINNING:
        population, stats = sample_population(spec, totals, design.matrix, study, thin)
        if not (unmet := tuple(_unconverged(population, study.sampling.chains))):
            break
    rngs = (np.random.default_rng(s) for s in (stream(study.seed, "units"), stream(weights_seed, "unit weights")))
    averager = Averager(population, totals, design.matrix, spec.concentration, *rngs)
    jumps, means = averager.of_records(is_steady(log)) if records_suffice(log, study) else averager.of_model()
    return FleetFit(population, jumps, means, stats, (*unmet, *divergence_cautions(stats)))


def _unconverged(population: Population, chains: int) -> Iterator[Caution]:
    series = np.concatenate(
        [getattr(population, f.name).reshape(len(population), -1) for f in fields(population)], axis=1
    )
    worst = max(diagnostics.r_hat(column.reshape(chains, -1)) for column in series.T)
    if worst > diagnostics.POPULATION_R_HAT:
        yield Caution(
            "not-converged",
            f"The population of units has R-hat {worst:.3f}, so its intervals may be wrong. Raise --draws.",
        )


def rescaled(process: Process, jumps: Floats, means: Floats) -> tuple[Process, Floats]:
    """The pooled laws' shapes with the fleet's jumps and means, and the factor by which each was stretched."""
    moved = Process(process.states, jumps, process.sojourns)
    stretch = means / moved.means
    return moved.stretched(stretch), stretch
