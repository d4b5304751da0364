"""The population of units, and the draws of each unit that follow from it.

A unit's rate of leaving a state is gamma about the population's, and its row is a generalised Dirichlet
(Connor and Mosimann, 1969), in which each destination has a spread of its own. Both are conjugate to its totals, so
units are summed out for NUTS and drawn exactly afterwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats, normalised
from bayes_smp.history.totals import Totals
from bayes_smp.process.chain import stationary

_CHUNK_VALUES = 250_000
LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Population:
    """Draws are on the first axis. Transitions are those that the log shows, in row order."""

    log_stay: Floats  # (draws, states): the log of a typical unit's mean stay
    stay_spread: Floats  # (draws, states): the coefficient of variation of units' rates of leaving
    logit: Floats  # (draws, transitions)
    jump_spread: (
        Floats  # (draws, forks): the coefficient of variation of units' chances at each fork
    )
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
        return Units(normalised(jumps), self.means * np.exp(change @ population.stay_effect))


def draw_units(
    population: Population, totals: Totals, design: Floats, counts: Floats, rng: np.random.Generator
) -> Units:
    """`counts` are the whole fleet's."""
    shape = 1 / (population.stay_spread[:, None] ** 2 + LEAST_VARIANCE)
    typical = np.exp(population.log_stay[:, None] + design @ population.stay_effect)
    gamma = np.maximum(rng.standard_gamma(shape + totals.ended / totals.dispersion), 1e-12)
    forks, seen = Forks.of(counts), totals.jumps[:, counts > 0]
    first, second = forks.beta(
        np.exp(population.logit[:, None] + design @ population.jump_effect),
        population.jump_spread[:, None],
    )
    chance = rng.beta(
        first + seen @ forks.taken.T, second + seen @ (forks.open - forks.taken).T
    ).clip(1e-30, 1 - 1e-15)
    jumps = np.zeros((*gamma.shape, len(counts)))
    jumps[..., counts > 0] = np.exp(
        np.log(chance) @ forks.taken + np.log1p(-chance) @ (forks.open - forks.taken)
    )
    return Units(jumps, (shape * typical + totals.time / totals.dispersion) / gamma)


def unit_chunks(
    population: Population, totals: Totals, design: Floats, rng: np.random.Generator
) -> Iterator[tuple[Population, Units]]:
    """A few draws at a time, so that memory stays small."""
    step = max(1, _CHUNK_VALUES // totals.jumps.size)
    for first in range(0, len(population), step):
        some = population[first : first + step]
        yield some, draw_units(some, totals, design, totals.counts, rng)


def draw_new_unit(
    population: Population, totals: Totals, design: Floats, rng: np.random.Generator
) -> Units:
    """A unit with no record, and the covariates of one of the fleet's, taken at random."""
    blank = replace(
        totals, time=0 * totals.time[:1], ended=0 * totals.ended[:1], jumps=0 * totals.jumps[:1]
    )
    like = design[rng.integers(len(design), size=len(population)), None]
    return draw_units(population, blank, like, totals.counts, rng)
