"""The filter and the backward sampler, against plain linear algebra."""

import numpy as np
import pytest

from bayes_smp.model.calendar.course import Wandering, cross_products, draw_level

CELLS = 12
LEVEL_SD, MEMORY, SHOCK_SD = 0.5, 3.0, 0.3
WEIGHTS = np.random.default_rng(0).gamma(2, 2, CELLS)
LAGS = np.abs(np.subtract.outer(np.arange(CELLS), np.arange(CELLS)))
OF_LEVEL = LEVEL_SD**2 * np.exp(-LAGS / MEMORY)
OF_DATA = OF_LEVEL + np.diag(SHOCK_SD**2 + 1 / WEIGHTS)


def parameters(sets):
    return Wandering(*(np.full(sets, value) for value in (LEVEL_SD, MEMORY, SHOCK_SD)))


def test_the_filter_gives_the_products_of_generalised_least_squares():
    series = np.random.default_rng(1).normal(size=(CELLS, 3))
    products, log_determinant = cross_products(parameters(1), series, WEIGHTS)
    assert products[0] == pytest.approx(series.T @ np.linalg.solve(OF_DATA, series))
    assert log_determinant[0] == pytest.approx(np.linalg.slogdet(OF_DATA * WEIGHTS)[1])


def test_drawn_levels_have_the_conditional_normal_law():
    rng = np.random.default_rng(2)
    data = rng.normal(size=CELLS)
    size = 20_000
    levels = draw_level(parameters(size), np.tile(data, (size, 1)), WEIGHTS, rng)
    gain = OF_LEVEL @ np.linalg.inv(OF_DATA)
    covariance = OF_LEVEL - gain @ OF_LEVEL
    largest = covariance.diagonal().max()
    assert levels.mean(axis=0) == pytest.approx(gain @ data, abs=4 * np.sqrt(largest / size))
    assert np.cov(levels.T) == pytest.approx(covariance, abs=4.5 * largest * np.sqrt(2 / size))
