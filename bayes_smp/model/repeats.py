"""Stays that repeat a few durations, and so call for a discrete law."""

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp.process.observations import Observations

MOST_VALUES = 4
_LEAST_SPELLS = 6
_LEAST_REPEATS = 3


def distinct_values(spells: Observations) -> tuple[Floats, Floats]:
    """Return the durations of the completed stays, and how often each was seen."""
    whole = spells[spells.complete]
    order = np.argsort(whole.time)
    times = whole.time[order]
    is_new = np.diff(times, prepend=-np.inf) > 1e-7 * times
    return times[is_new], np.bincount(is_new.cumsum() - 1, whole.count[order])


def obstacle(spells: Observations) -> str | None:
    """Say why a discrete law cannot describe these stays, or return None if it can."""
    values, _ = distinct_values(spells)
    if not 0 < values.size < 16:
        return f"it has {values.size:,} distinct durations, and a discrete law takes 1 to 15"
    if spells.entry.any():
        return "some of its stays were first watched at an age"
    if values[0] == 0:
        return "some of its stays have no length"
    if (spells.time[~spells.complete] > values[-1] * (1 + 1e-7)).any():
        return "an unfinished stay outlasts every finished one"
    if spells.total > 2 * spells.completed:
        return "most of its stays were not seen whole"
    return None


def looks_discrete(spells: Observations) -> bool:
    """Return whether a few values repeat, for some other reason than coarse rounding."""
    values, counts = distinct_values(spells)
    enough_repeats = counts.sum() >= max(_LEAST_SPELLS, _LEAST_REPEATS * values.size)
    if values.size > MOST_VALUES or not enough_repeats or obstacle(spells):
        return False
    step = spells.rounding_step[spells.complete].max()
    if values.size == 1:
        return bool(values[0] > 2.5 * step)
    return bool(values[-1] - values[0] > (values.size + 0.5) * step)
