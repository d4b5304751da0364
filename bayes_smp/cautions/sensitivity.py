"""How far each state's answer moves under other reasonable priors.

Sojourn priors are changed by reweighting the draws, and the conjugate rows by recomputing their means.
A move is measured in posterior standard deviations on the log scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.model.specification import Specification
from bayes_smp.process.chain import stationary
from bayes_smp.process.process import Process
from bayes_smp.stays.families import NUMPY
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.priors import MixturePrior

DRIVEN = 0.25


@dataclass(frozen=True)
class Sensitivity:
    sojourn: float  # the largest move of the state's mean time
    cause: str  # the change of prior that gave it
    transitions: float  # the move of its share when every row's prior weighs twice as much

    @property
    def driven(self) -> bool:
        return max(self.sojourn, self.transitions) > DRIVEN


def _alternatives(prior: MixturePrior) -> Iterator[tuple[str, MixturePrior]]:
    yield "expecting longer stays", replace(prior, log_mean=prior.log_mean + prior.log_mean_sd)
    yield "expecting shorter stays", replace(prior, log_mean=prior.log_mean - prior.log_mean_sd)
    yield "a vaguer prior on the mean", replace(prior, log_mean_sd=1.3 * prior.log_mean_sd)
    yield "expecting wider components", replace(prior, typical_sigma=1.5 * prior.typical_sigma)
    yield "expecting narrower components", replace(prior, typical_sigma=prior.typical_sigma / 1.5)
    yield "expecting more components", replace(prior, component_odds=1.5 * prior.component_odds)
    yield "expecting fewer components", replace(prior, component_odds=prior.component_odds / 1.5)


def _log_prior(prior: MixturePrior, law: Mixture) -> Floats:
    used = law.weight > 0
    given_count = prior.log_density(
        NUMPY, law.weight, law.log_mean, np.log(np.where(used, law.sigma, 1.0)), used
    )
    return given_count + np.log(prior.component_probabilities()[law.count])


def _sojourn_move(
    priors: tuple[MixturePrior, ...], laws: list[Mixture], mean: Floats
) -> tuple[float, str]:
    log_ratios: dict[str, Floats] = {}
    for prior, law in zip(priors, laws, strict=True):
        base = _log_prior(prior, law)
        for cause, other in _alternatives(prior):
            log_ratios[cause] = log_ratios.get(cause, 0.0) + _log_prior(other, law) - base
    score = (np.log(mean) - np.log(mean).mean()) / np.log(mean).std()
    return max(
        (abs(float(np.average(score, weights=np.exp(r - r.max())))), cause)
        for cause, r in log_ratios.items()
    )


def _transition_moves(spec: Specification, process: Process) -> Floats:
    if not process.has_long_run:
        return np.zeros(len(spec.states))
    rows = np.stack([spec.counts + spec.concentration, spec.counts + 2 * spec.concentration])
    time = stationary(rows / rows.sum(axis=2, keepdims=True)) * np.median(process.means, axis=0)
    shares = np.log(np.maximum(time / time.sum(axis=1, keepdims=True), 1e-300))
    return np.abs(shares[1] - shares[0]) / np.maximum(
        np.log(np.maximum(process.shares, 1e-300)).std(axis=0), 1e-9
    )


def sensitivities(spec: Specification, process: Process) -> list[Sensitivity]:
    moves = _transition_moves(spec, process)
    found = []
    for i, problem in enumerate(spec.problems):
        laws = list(process.stays[i].values())
        sojourn = (
            _sojourn_move(problem.priors, laws, process.means[:, i])
            if problem.is_mixture
            else (0.0, "")
        )
        found.append(Sensitivity(*sojourn, float(moves[i])))
    return found
