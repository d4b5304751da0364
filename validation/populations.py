"""The fast sampler of a fleet's population, beside NUTS on the same model."""

from collections.abc import Iterator

import numpy as np

from bayes_smp.data.inputs import Prepared, prepare
from bayes_smp.data.totals import Totals
from bayes_smp.inference.convergence import mean_error
from bayes_smp.inference.population.nested_laplace import sample_population
from bayes_smp.inference.population.population_model import sample_with_nuts
from bayes_smp.model.fleet import Population, design_of
from bayes_smp.model.specification import specify
from validation.common import repeat, table
from validation.fleets import ESCALATORS, simulated_fleet

GPU_SERVERS = ESCALATORS.with_name("gpu-faults.csv")
GPU_READING = {"up_state": "Up", "units": 400, "window": (0, 348.9798), "time_unit": "d"}
CHAINS = 4
# Resampling repeats some of the fast sampler's draws, which its ESS does not show.
_RESAMPLING_FACTOR = 1.25


def _columns(population: Population) -> np.ndarray:
    arrays = [draws.reshape(len(population), -1) for _, draws in population.variables().values()]
    return np.hstack(arrays).T


def standard_scores(fast: Population, nuts: Population) -> Iterator[float]:
    """Yield each parameter's difference in mean, and in mean absolute deviation, over its error."""
    for one, other in zip(_columns(fast), _columns(nuts), strict=True):
        if not np.ptp(other):
            continue
        centre = np.median(other)
        for ours, theirs in ((one, other), (abs(one - centre), abs(other - centre))):
            our_error = _RESAMPLING_FACTOR * mean_error(ours.reshape(CHAINS, -1))
            error = np.hypot(our_error, mean_error(theirs.reshape(CHAINS, -1)))
            yield (ours.mean() - theirs.mean()) / error


def scores_on(prepared: Prepared) -> np.ndarray:
    log = prepared.log
    study = prepared.study
    model, _ = specify(log, study)
    inputs = (model, Totals.of(log), design_of(log, study.model).matrix, study)
    fast = sample_population(*inputs)
    return np.array(list(standard_scores(fast, sample_with_nuts(*inputs).population)))


def _row(case: tuple[object, str]) -> list[object]:
    fleet, covariates = case
    if fleet == "escalators":
        prepared = prepare(ESCALATORS, {"cores": 1})
    elif fleet == "GPU servers":
        prepared = prepare(GPU_SERVERS, {**GPU_READING, "cores": 1})
    else:
        log, _ = simulated_fleet(np.random.default_rng([11, fleet]), units=fleet)
        prepared = prepare(log, {"covariates": covariates or None, "cores": 1})
        fleet = f"{fleet} simulated units"
    scores = scores_on(prepared)
    spread = np.sqrt(np.mean(scores**2))
    return [fleet, covariates or "none", scores.size, f"{spread:.2f}", f"{abs(scores).max():.1f}"]


def agreement() -> str:
    cases = [("escalators", ""), ("GPU servers", "")]
    cases += [(units, covariates) for units in (400, 40, 5) for covariates in ("depot,age", "")]
    header = ["fleet", "covariates", "comparisons", "root mean square", "largest"]
    return table(header, repeat(_row, cases))
