"""The population of units, and the draws of each unit that follow from it.

A unit's rate of leaving a state is gamma about the population's, and its row is a generalised Dirichlet
(Connor and Mosimann, 1969), in which each destination has a spread of its own. Both are conjugate to its totals, so units are summed out for NUTS and drawn exactly afterwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.fleets.totals import Totals
from bayes_smp.process.chain import stationary

_CHUNK_VALUES = 2_000_000
LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Population:
    """Draws are on the first axis. Transitions are those that the log shows, in row order."""

    log_stay: Floats  # (draws, states): the log of a typical unit's mean stay
    stay_spread: Floats  # (draws, states): the coefficient of variation of units' rates of leaving
    logit: Floats  # (draws, transitions)
    jump_spread: Floats  # (draws, forks): the coefficient of variation of units' chances at each fork
    stay_effect: Floats  # (draws, terms, states)
    jump_effect: Floats  # (draws, terms, transitions)

    def __len__(self) -> int:
        return len(self.log_stay)

    def __getitem__(self, draws: Any) -> "Population":
        return Population(*(getattr(self, f.name)[draws] for f in fields(self)))

    def scaled(self, factor: float) -> "Population":
        return replace(self, log_stay=self.log_stay + np.log(factor))


class Forks(NamedTuple):
    """A row as a series of choices: its rarest destination or another, then the next rarest, and so on.

    Matrices have a row for each fork and a column for each transition that the log shows.
    """

    taken: Floats  # the transition that the fork decides on
    open: Floats  # that one, and those that are still to be decided

    @classmethod
    def of(cls, counts: Floats) -> "Forks":
        source, _ = np.nonzero(counts)
        rank = np.argsort(np.argsort(counts[counts > 0], kind="stable"))
        still = (source[:, None] == source) & (rank[:, None] <= rank)
        forks = [e for e in np.argsort(rank) if still[e].sum() > 1]
        return cls(np.eye(source.size)[forks], 1.0 * still[forks])

    def beta(self, odds: Any, spread: Any) -> tuple[Any, Any]:
        """The parameters of each fork's beta law."""
        chance = (odds @ self.taken.T) / (odds @ self.open.T)
        first = (1 - chance) / (spread**2 + LEAST_VARIANCE)
        return first, first * (1 - chance) / chance


class Units(NamedTuple):
    """Each unit's process, with shapes (draws, units, states, states) and (draws, units, states)."""

    jumps: Floats
    means: Floats

    def shares(self) -> Floats:
        size = self.means.shape[-1]
        time = stationary(self.jumps.reshape(-1, size, size)).reshape(self.means.shape) * self.means
        return time / time.sum(axis=-1, keepdims=True)

    def moved(self, population: Population, edges: Bools, change: Floats) -> "Units":
        """The same units with other covariates."""
        jumps = self.jumps.copy()
        jumps[..., edges] *= np.exp(change @ population.jump_effect)
        return Units(_normalised(jumps), self.means * np.exp(change @ population.stay_effect))


def _normalised(mass: Floats) -> Floats:
    return mass / mass.sum(axis=-1, keepdims=True)


def draw_units(
    population: Population, totals: Totals, design: Floats, counts: Floats, rng: np.random.Generator
) -> Units:
    """`counts` are the whole fleet's."""
    shape = 1 / (population.stay_spread[:, None] ** 2 + LEAST_VARIANCE)
    typical = np.exp(population.log_stay[:, None] + design @ population.stay_effect)
    gamma = np.maximum(rng.standard_gamma(shape + totals.ended / totals.dispersion), 1e-12)
    forks, seen = Forks.of(counts), totals.jumps[:, counts > 0]
    first, second = forks.beta(
        np.exp(population.logit[:, None] + design @ population.jump_effect), population.jump_spread[:, None]
    )
    chance = rng.beta(first + seen @ forks.taken.T, second + seen @ (forks.open - forks.taken).T).clip(1e-30, 1 - 1e-15)
    jumps = np.zeros((*gamma.shape, len(counts)))
    jumps[..., counts > 0] = np.exp(np.log(chance) @ forks.taken + np.log1p(-chance) @ (forks.open - forks.taken))
    return Units(jumps, (shape * typical + totals.time / totals.dispersion) / gamma)


def unit_chunks(
    population: Population, totals: Totals, design: Floats, rng: np.random.Generator
) -> Iterator[tuple[Population, Units]]:
    """A few draws at a time, so that memory stays small."""
    step = max(1, _CHUNK_VALUES // totals.jumps.size)
    for first in range(0, len(population), step):
        some = population[first : first + step]
        yield some, draw_units(some, totals, design, totals.counts, rng)


def unit_weights(rng: np.random.Generator, draws: int, units: int) -> Floats:
    """A Bayesian bootstrap: these units stand for a fleet of others like them.

    The concentration gives a weighted mean the variance of Student's t, which matters when units are few.
    """
    return rng.dirichlet(np.full(units, max((units - 4) / units, 0.2)), draws)


def fleet_average(
    population: Population,
    totals: Totals,
    design: Floats,
    unseen: Floats,
    rng: np.random.Generator,
    weights_rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The jumps and mean stays of the one process whose shares are the average of the units' shares.

    Add up the units' flows between states, and their time in each: flows that balance for each unit balance in sum.
    `unseen` is the prior weight, in observations, of the allowed transitions that the log does not show.
    """
    parts = []
    for some, units in unit_chunks(population, totals, design, rng):
        time = units.shares() * unit_weights(weights_rng, len(some), len(totals.time))[:, :, None]
        # A state that nothing returns to has no flow, and keeps the units' plain average.
        exits = np.maximum(time / units.means, 1e-200)
        parts.append(
            (
                _normalised(np.einsum("du...,du...j->d...j", exits, units.jumps)),
                (exits * units.means).sum(axis=1) / exits.sum(axis=1),
            )
        )
    jumps, means = (np.concatenate(part) for part in zip(*parts, strict=True))
    extra = np.zeros_like(jumps)
    extra[:, unseen > 0] = np.maximum(rng.standard_gamma(unseen[unseen > 0], (len(jumps), (unseen > 0).sum())), 1e-100)
    return _normalised(jumps * totals.jumps.sum(axis=(0, 2))[:, None] + extra), means
