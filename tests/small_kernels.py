"""Kernels that compile in a moment, for the tests of compiling."""

from typing import NamedTuple

import numpy as np

from bayes_smp._shared.compiling import compiled, exponential, gamma, normal, uniform


class Scaling(NamedTuple):
    values: np.ndarray
    factor: float


@compiled
def _product(value, factor):
    return value * factor


@compiled
def scale(scaling, out):
    for place in range(out.size):
        out[place] = _product(factor=scaling.factor, value=scaling.values[place])
    return out.size


@compiled
def draw(rng, out):
    out[0] = uniform(rng)
    out[1] = normal(rng)
    out[2] = exponential(rng)
    out[3] = gamma(rng, 2.5)
    return 0


@compiled
def refuse(number):
    if number:
        raise ValueError
    return 0
