"""Kalman's filter and a backward sampler, for a wandering level that is seen with noise.

    y_t = level_t + shock_t + noise_t        level_t = ρ level_(t−1) + innovation_t

The level is a stationary AR(1) with the standard deviation σ. Shocks are independent, and the noise
of cell t has the variance 1 / weight_t. Each function runs many sets of parameters at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats


class Wandering(NamedTuple):
    """Sets of parameters. The arrays have one entry for each set."""

    level_sd: Floats
    memory: Floats  # in cells: ρ = exp(−1 / memory)
    shock_sd: Floats

    @property
    def persistence(self) -> Floats:
        """ρ, the correlation of the level from one cell to the next."""
        return np.exp(-1 / self.memory)

    def take(self, positions: Floats) -> "Wandering":
        """Return the sets at these positions."""
        return Wandering(*(values[positions] for values in self))


class _Step(NamedTuple):
    precision: Floats  # of the cell's prediction error
    gain: Floats
    variance: Floats  # of the level, given the cells so far
    log_excess: Floats  # log of the prediction error's variance over the noise's


def _steps(parameters: Wandering, weights: Floats) -> Iterator[_Step]:
    """Yield the part of the filter that does not depend on the data."""
    kept = parameters.persistence**2
    stationary = parameters.level_sd**2
    predicted = stationary
    for weight in weights:
        excess = 1 + weight * (predicted + parameters.shock_sd**2)
        precision = weight / excess
        gain = predicted * precision
        variance = predicted * (1 - gain)
        yield _Step(precision, gain, variance, np.log(excess))
        predicted = kept * variance + (1 - kept) * stationary


def cross_products(parameters: Wandering, series: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return Zᵀ V⁻¹ Z and log det V, up to a constant, for the series Z of shape (cells, series).

    V is the covariance of y. Filtering every series with the same gains whitens them all, which is
    all that generalised least squares needs (de Jong, 1991).
    """
    sets = parameters.level_sd.size
    persistence = parameters.persistence[:, None]
    level = np.zeros((sets, series.shape[1]))
    whitened = np.empty((sets, *series.shape))
    log_determinant = np.zeros(sets)
    for cell, step in enumerate(_steps(parameters, weights)):
        error = series[cell] - level
        whitened[:, cell] = error * np.sqrt(step.precision)[:, None]
        level = persistence * (level + step.gain[:, None] * error)
        log_determinant += step.log_excess
    return whitened.transpose(0, 2, 1) @ whitened, log_determinant


def draw_level(
    parameters: Wandering,
    series: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Draw the level, given one series for each set, both of shape (sets, cells).

    This is forward filtering and backward sampling (Carter and Kohn, 1994).
    """
    persistence = parameters.persistence
    innovation = (1 - persistence**2) * parameters.level_sd**2
    means = np.empty(series.shape[::-1])
    variances = np.empty_like(means)
    predicted = np.zeros(len(series))
    for cell, step in enumerate(_steps(parameters, weights)):
        means[cell] = predicted + step.gain * (series[:, cell] - predicted)
        variances[cell] = step.variance
        predicted = persistence * means[cell]

    pull = persistence * variances / np.maximum(persistence**2 * variances + innovation, 1e-300)
    pull[-1] = 0
    level = means + np.sqrt(variances * (1 - pull * persistence)) * rng.standard_normal(means.shape)
    for cell in reversed(range(len(means) - 1)):
        level[cell] += pull[cell] * (level[cell + 1] - persistence * means[cell])
    return level.T
