"""Draws of one factor of the population, with no Markov chain.

The spread is put on a grid. At each of its values, Laplace's method gives a normal approximation
for the coefficients, as in INLA (Rue, Martino and Chopin, 2009). That only says where to look.
Without covariates, the exact density is then summed on a grid about it. With them, it is the
proposal of importance sampling, whose weights hold the exact density.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.effects.fleet import likelihood_terms as terms
from bayes_smp.effects.fleet.factors_of_population import Factor

_SEARCH_CELLS = 14
_SPREAD_CELLS = 32
_WIDEST_SPREAD = 6.0
_NEGLIGIBLE = 12.0  # the fall in log density beyond which the spread's grid stops
_MOST_NEWTON_STEPS = 40
_DIFFERENCE = 0.02  # the step of the numerical derivatives
_LOCATION_EDGES = np.sinh(np.linspace(-3.5, 3.5, 58))  # in standard deviations; fine in the middle
_FREEDOM = 6  # of the Student t proposal, whose tails must outlast the posterior's


class FactorDraws(NamedTuple):
    """Draws of a factor. They have equal weight if `log_weight` is all zero."""

    coefficients: Floats  # (draws, coefficients)
    spread: Floats
    log_weight: Floats


@dataclass(frozen=True)
class Approximation:
    """For each cell of the spread's grid: a normal law of the coefficients, and the cell's mass."""

    edges: Floats  # (cells + 1,)
    mode: Floats  # (cells, coefficients)
    root: Floats  # (cells, coefficients, coefficients): the covariance's Cholesky factor
    log_density: Floats  # (cells,): of the spread, up to a constant

    @property
    def centres(self) -> Floats:
        """The spread in the middle of each cell."""
        return (self.edges[:-1] + self.edges[1:]) / 2


def approximate(factor: Factor, offset: Floats) -> Approximation:
    """Narrow a grid of spreads until it holds little but the posterior's mass."""
    start = np.zeros(factor.patterns.shape[1])
    start[0] = factor.start
    edges = _WIDEST_SPREAD * np.linspace(0, 1, _SEARCH_CELLS + 1) ** 2
    while True:
        found = _laplace(factor, offset, edges, start)
        start = found.mode[found.log_density.argmax()]
        held = np.flatnonzero(found.log_density > found.log_density.max() - _NEGLIGIBLE)
        lowest = found.centres[held[0] - 1] if held[0] else edges[0]
        highest = found.centres[held[-1] + 1] if held[-1] < _SEARCH_CELLS - 1 else edges[-1]
        if held.size >= _SEARCH_CELLS // 2:
            return _laplace(factor, offset, np.linspace(lowest, highest, _SPREAD_CELLS + 1), start)
        edges = np.linspace(lowest, highest, _SEARCH_CELLS + 1)


def _laplace(factor: Factor, offset: Floats, edges: Floats, start: Floats) -> Approximation:
    """Find each cell's mode by Newton's method. Its mass is the density there, times √det Σ."""
    spread = (edges[:-1] + edges[1:]) / 2
    mode = np.tile(start, (spread.size, 1))
    for _ in range(_MOST_NEWTON_STEPS):
        gradient, precision = _derivatives(factor, offset, mode, spread)
        step = np.linalg.solve(precision, gradient[..., None])[..., 0]
        mode += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        if (step * gradient).sum(axis=1).max() < 0.1:  # within a third of a standard deviation
            break
    root = np.linalg.cholesky(np.linalg.inv(precision))
    log_density = factor.log_posterior(mode, spread, offset) + _log_determinant(root)
    return Approximation(edges, mode, root, log_density)


def _log_determinant(root: Floats) -> Floats:
    return np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)


def _derivatives(
    factor: Factor,
    offset: Floats,
    coefficients: Floats,
    spread: Floats,
) -> tuple[Floats, Floats]:
    """Return the log posterior's gradient and its negative Hessian, at each spread."""
    shifts = _DIFFERENCE * np.array([-1.0, 0.0, 1.0])
    predictor = coefficients @ factor.patterns.T + offset
    below, at, above = factor.by_cell(predictor + shifts[:, None, None], spread)
    slope = (above - below) / (2 * _DIFFERENCE)
    bend = np.maximum(2 * at - above - below, 0) / _DIFFERENCE**2
    rows = factor.patterns[factor.pattern_of_cell]
    gradient = slope @ rows
    precision = (bend[:, None, :] * rows.T) @ rows

    below, at, above = factor.location_log_prior(coefficients[:, 0] + shifts[:, None])
    gradient[:, 0] += (above - below) / (2 * _DIFFERENCE)
    precision[:, 0, 0] += np.maximum((2 * at - above - below) / _DIFFERENCE**2, 1e-3)
    effects = np.arange(1, rows.shape[1])
    gradient[:, effects] -= coefficients[:, effects] / terms.EFFECT_SD**2
    precision[:, effects, effects] += 1 / terms.EFFECT_SD**2
    return gradient, precision


def by_quadrature(factor: Factor, size: int, rng: np.random.Generator) -> FactorDraws:
    """Draw a factor that has no covariates, by summing its exact density over a grid of cells."""
    no_offset = np.zeros((1, 1))
    found = approximate(factor, no_offset)
    sd = found.root[:, 0]
    edges = found.mode + sd * _LOCATION_EDGES  # (spread cells, location edges)
    widths = np.diff(edges, axis=1)
    middles = edges[:, :-1] + widths / 2
    log_density = factor.log_posterior(middles[..., None], found.centres[:, None], no_offset)
    mass = np.exp(log_density - log_density.max()) * widths
    chosen = rng.choice(mass.size, size, p=normalised(mass.ravel()))
    row, column = np.unravel_index(chosen, mass.shape)
    location = edges[row, column] + widths[row, column] * rng.random(size)
    spread = rng.uniform(found.edges[row], found.edges[row + 1])
    return FactorDraws(location[:, None], spread, np.zeros(size))


def by_importance(
    factor: Factor,
    offset: Floats,
    size: int,
    rng: np.random.Generator,
) -> FactorDraws:
    """Draw a factor from its approximation, with the weights that correct it.

    `offset` has a row for each draw, or one for all. The approximation is made at its mean. The
    part of a row's departure from that which covariates can take up moves the proposal back.
    """
    usual_offset = offset.mean(axis=0, keepdims=True)
    found = approximate(factor, usual_offset)
    # Flattening the spread's density a little gives its proposal the heavier tails.
    chances = normalised(np.exp(0.8 * (found.log_density - found.log_density.max())))
    cell = rng.choice(chances.size, size, p=chances)
    spread = rng.uniform(found.edges[cell], found.edges[cell + 1])

    dimensions = factor.patterns.shape[1]
    score = rng.standard_normal((size, dimensions))
    score *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
    coefficients = found.mode[cell] + np.einsum("dij,dj->di", found.root[cell], score)
    coefficients -= (offset - usual_offset) @ np.linalg.pinv(factor.patterns).T
    log_proposal = (
        np.log(chances[cell])
        - _log_determinant(found.root)[cell]
        - (_FREEDOM + dimensions) / 2 * np.log1p((score**2).sum(axis=1) / _FREEDOM)
    )
    with np.errstate(all="ignore"):  # A draw far out in the tails may overflow, and gets no weight.
        log_weight = factor.log_posterior(coefficients, spread, offset) - log_proposal
    return FactorDraws(coefficients, spread, log_weight)
