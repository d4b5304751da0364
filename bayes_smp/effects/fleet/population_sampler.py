"""The fast way to draw the population. It needs neither PyMC nor a compiler.

The posterior falls into independent blocks: each state's stays, and each state's row of jumps.
Without covariates a row's forks are independent too. With them a fork depends on the commoner
forks after it, so those are drawn first, and the row's importance weights are checked together by
Pareto smoothing (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints, normalised
from bayes_smp.cores import usable_cores
from bayes_smp.effects.fleet.factors_of_population import (
    Factor,
    Patterns,
    fork_factor,
    stay_factor,
)
from bayes_smp.effects.fleet.nested_laplace import FactorDraws, by_importance, by_quadrature
from bayes_smp.effects.fleet.population import Forks, Population
from bayes_smp.history.totals import Totals
from bayes_smp.model.model import Model
from bayes_smp.process.chain import draw_rows
from bayes_smp.streams import generator
from bayes_smp.studies.schema import Study

HIGHEST_PARETO_K = 0.7
LEAST_ESS = 400
_PROPOSALS_PER_DRAW = 2
_LEAST_PROPOSALS = 4000


class PoorApproximation(Exception):
    """The importance weights show that the proposal missed part of the posterior."""


class RowDraws(NamedTuple):
    """Draws of one state's row, for its transitions in the order in which forks decide them."""

    transitions: Ints  # their positions among all that the log shows; the commonest is last
    logit: Floats  # (draws, transitions)
    effect: Floats  # (draws, terms, transitions)
    spread: Floats  # (draws, transitions − 1)


def sample_population(model: Model, totals: Totals, covariates: Floats, study: Study) -> Population:
    """Return independent draws, or raise `PoorApproximation`."""
    sampler = _BlockSampler(model, totals, Patterns.of(covariates), study)
    states = range(len(model.states))
    with ThreadPoolExecutor(usable_cores(study.sampling.cores)) as pool:
        waiting_stays = pool.map(sampler.stays, states)
        rows = list(pool.map(sampler.row, np.flatnonzero(totals.counts.any(axis=1)).tolist()))
        stays = list(waiting_stays)

    forks = Forks.of(totals.counts)
    fork_of_transition = forks.taken.argmax(axis=0) if forks.taken.size else np.empty(0, int)
    logit = np.zeros((sampler.size, forks.taken.shape[1]))
    jump_effect = np.zeros((sampler.size, covariates.shape[1], forks.taken.shape[1]))
    jump_spread = np.zeros((sampler.size, len(forks.taken)))
    for row in rows:
        logit[:, row.transitions] = row.logit
        jump_effect[:, :, row.transitions] = row.effect
        jump_spread[:, fork_of_transition[row.transitions[:-1]]] = row.spread
    coefficients = np.stack([drawn.coefficients for drawn in stays], axis=2)
    return Population(
        log_stay=coefficients[:, 0],
        stay_spread=np.column_stack([drawn.spread for drawn in stays]),
        logit=logit,
        jump_spread=jump_spread,
        stay_effect=coefficients[:, 1:],
        jump_effect=jump_effect,
        unseen_row=unseen_rows(model, totals, study, sampler.size),
    )


def unseen_rows(model: Model, totals: Totals, study: Study, draws: int) -> Floats:
    """Draw from the prior the rows of the states that no unit was seen to leave."""
    never_left = ~totals.counts.any(axis=1)
    return draw_rows(generator(study.seed, "unseen rows"), model.concentration[never_left], draws)


@dataclass(frozen=True)
class _BlockSampler:
    model: Model
    totals: Totals
    patterns: Patterns
    study: Study

    @property
    def size(self) -> int:
        return self.study.sampling.chains * self.study.sampling.draws

    @property
    def terms(self) -> int:
        return self.patterns.matrix.shape[1] - 1

    @property
    def proposals(self) -> int:
        if not self.terms:
            return self.size
        return max(_PROPOSALS_PER_DRAW * self.size, _LEAST_PROPOSALS)

    def stays(self, state: int) -> FactorDraws:
        """Draw the typical stay in one state, its spread, and the covariates' effects on it."""
        name = self.model.states[state]
        rng = generator(self.study.seed, "population stays", name)
        factor = stay_factor(
            state, self.model.stays[state].prior_of_mean, self.totals, self.patterns
        )
        drawn = self.draw(factor, lambda: np.zeros((1, len(self.patterns.matrix))), rng)
        kept = self.resample(drawn.log_weight, f"stays in {name!r}", rng)
        return FactorDraws(drawn.coefficients[kept], drawn.spread[kept], np.zeros(self.size))

    def row(self, state: int) -> RowDraws:
        """Draw one state's typical row, its spreads, and the covariates' effects on it."""
        name = self.model.states[state]
        rng = generator(self.study.seed, "population jumps", name)
        counts = self.totals.counts
        shown = np.flatnonzero(counts[state])
        order = np.argsort(counts[state, shown], kind="stable")
        destinations = shown[order]
        jumps = self.totals.jumps[:, state, destinations]
        concentration = self.model.concentration[state, destinations]

        logit = np.zeros((self.proposals, shown.size))
        effect = np.zeros((self.proposals, self.terms, shown.size))
        spread = np.zeros((self.proposals, shown.size - 1))
        log_weight = np.zeros(self.proposals)
        for fork in reversed(range(shown.size - 1)):
            later = slice(fork + 1, None)
            factor = fork_factor(
                taken=jumps[:, fork],
                passed=jumps[:, later].sum(axis=1),
                concentration=(concentration[fork], concentration[later].sum()),
                patterns=self.patterns,
            )
            offset = partial(self.offset_of_fork, logit[:, later], effect[:, :, later])
            drawn = self.draw(factor, offset, rng)
            logit[:, fork] = drawn.coefficients[:, 0] + special.logsumexp(logit[:, later], axis=1)
            effect[:, :, fork] = drawn.coefficients[:, 1:]
            spread[:, fork] = drawn.spread
            log_weight += drawn.log_weight
        kept = self.resample(log_weight, f"jumps from {name!r}", rng)
        transitions = np.count_nonzero(counts[:state]) + order
        return RowDraws(transitions, logit[kept], effect[kept], spread[kept])

    def offset_of_fork(self, logit: Floats, effect: Floats) -> Floats:
        """Return what the later destinations add to a fork's log odds, by draw and pattern.

        If they have the chances q and the effects β, that is −log Σ_j q_j exp(x β_j).
        """
        covariates = self.patterns.matrix[:, 1:]
        chances = special.softmax(logit, axis=1)
        total = np.zeros((len(logit), len(covariates)))
        for j in range(logit.shape[1]):
            total += chances[:, [j]] * np.exp(effect[:, :, j] @ covariates.T)
        return -np.log(total)

    def draw(
        self,
        factor: Factor,
        offset: Callable[[], Floats],
        rng: np.random.Generator,
    ) -> FactorDraws:
        if not self.terms:
            return by_quadrature(factor, self.proposals, rng)
        return by_importance(factor, offset(), self.proposals, rng)

    def resample(self, log_weight: Floats, block: str, rng: np.random.Generator) -> Ints:
        """Return the positions of equally weighted draws, by systematic resampling."""
        if not log_weight.any():
            return np.arange(self.size)
        weight = normalised(np.exp(log_weight - log_weight.max()))
        ess = 1 / (weight**2).sum()
        shape = pareto_k(weight)
        if not (shape <= HIGHEST_PARETO_K and ess >= LEAST_ESS):
            raise PoorApproximation(f"for the {block}, Pareto k is {shape:.2f} and ESS {ess:.0f}")
        points = (np.arange(self.size) + rng.random()) / self.size
        return rng.permutation(np.searchsorted(weight.cumsum(), points).clip(0, weight.size - 1))


def pareto_k(weight: Floats) -> float:
    """Return the shape of a generalised Pareto law that is fitted to the largest weights."""
    from arviz_stats.base import array_stats

    _, shape = array_stats.psislw(-np.log(np.maximum(weight, 1e-300)))
    return float(shape)
