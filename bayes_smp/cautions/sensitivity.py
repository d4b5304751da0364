"""How far each state's answer moves under other reasonable priors.

A law's prior is changed by importance sampling: each draw is weighted by the ratio of the new
prior to the old. A conjugate row's is changed by recomputing its mean. A move is measured in
posterior standard deviations, on the log scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.engines.problem import Problem
from bayes_smp.process.chain import stationary
from bayes_smp.process.process import Process
from bayes_smp.stays.families import NUMPY
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.priors import MixturePrior

DRIVEN = 0.25


@dataclass(frozen=True)
class Sensitivity:
    """How much one state's answer depends on the prior."""

    stay: float  # the largest move of the state's mean stay
    cause: str  # the change of prior that gave it
    transitions: float  # the move of its share when every row's prior weighs twice as much

    @property
    def driven(self) -> bool:
        """Whether either move is large enough to warn of."""
        return max(self.stay, self.transitions) > DRIVEN


def sensitivities(problem: Problem, process: Process) -> list[Sensitivity]:
    """Return the sensitivity of each state."""
    share_moves = _transition_moves(problem, process)
    found = []
    for i, stay in enumerate(problem.stays):
        move = 0.0
        cause = ""
        if stay.is_mixture:
            laws = [law.continuous().without_cutoff() for law in process.stays[i].values()]
            # Beside fixed times, a mixture with no stay of its own is only room for a surprise.
            law_of = stay.law_of(stay.spells)[stay.varying()]
            judged = [k for k, times in enumerate(stay.times_by_law) if not times or k in law_of]
            pairs = [(stay.priors[k], laws[k]) for k in judged]
            move, cause = _largest_stay_move(pairs, process.means[:, i])
        found.append(Sensitivity(move, cause, float(share_moves[i])))
    return found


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
    log_sigma = np.log(np.where(used, law.sigma, 1.0))
    given_count = prior.log_density(NUMPY, law.weight, law.log_mean, log_sigma, used)
    return given_count + np.log(prior.component_probabilities()[law.count])


def _largest_stay_move(laws: list[tuple[MixturePrior, Mixture]], mean: Floats) -> tuple[float, str]:
    log_weights: dict[str, Floats] = {}
    for prior, law in laws:
        as_fitted = _log_prior(prior, law)
        for cause, other in _alternatives(prior):
            log_weights[cause] = log_weights.get(cause, 0.0) + _log_prior(other, law) - as_fitted
    log_mean = np.log(mean)
    score = (log_mean - log_mean.mean()) / log_mean.std()
    moves = []
    for cause, log_weight in log_weights.items():
        weight = np.exp(log_weight - log_weight.max())
        moves.append((abs(float(np.average(score, weights=weight))), cause))
    return max(moves, default=(0.0, ""))


def _transition_moves(problem: Problem, process: Process) -> Floats:
    if not process.has_long_run:
        return np.zeros(len(problem.states))
    rows = np.stack([problem.counts + weight * problem.concentration for weight in (1, 2)])
    shares = normalised(stationary(normalised(rows)) * np.median(process.means, axis=0))
    as_fitted, doubled = np.log(np.maximum(shares, 1e-300))
    sd = np.log(np.maximum(process.shares, 1e-300)).std(axis=0)
    return np.abs(doubled - as_fitted) / np.maximum(sd, 1e-9)
