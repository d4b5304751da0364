"""The step to which a log's times were rounded."""

import numpy as np

from bayes_smp.arrays import Floats

_CLOCK_STEPS = (86400.0, 3600.0, 60.0, 1.0)
_ENOUGH_VALUES = 8


def find_step(seconds: Floats, unit_seconds: float) -> float:
    """Return the greatest step in seconds that divides every value, or 0 if there is none."""
    values = np.unique(np.abs(seconds))
    values = values[values > 0]
    if not values.size:
        return 0.0
    grids = sorted(
        {1.0, 1e-3, *(unit_seconds * 10.0**-digits for digits in range(7))}, reverse=True
    )
    for grid in grids:
        if _divides(grid, values[:50]) and _divides(grid, values):
            multiples = np.unique(np.rint(values / grid).astype(np.int64))
            step = grid * int(np.gcd.reduce(multiples))
            if multiples.size >= _ENOUGH_VALUES:
                return step
            # A few values share a large divisor by chance, so believe only a step that clocks have.
            return next(
                (clock for clock in _CLOCK_STEPS if _divides(clock, np.array([step]))), step
            )
    return 0.0


def _divides(step: float, values: Floats) -> bool:
    ratio = values / step
    return bool(
        ratio.max() < 1e11 and ratio.min() > 0.5 and np.abs(ratio - np.rint(ratio)).max() < 1e-3
    )
