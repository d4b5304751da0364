"""Giving a state another mean stay, without moving the times that a schedule sets.

A unit that fails more often is still serviced at the same age. So where an effect changes a mean
stay, the free components of the law take up the change, and the scheduled ones move only by what
is then left over.
"""

from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats

_MOST_FREE_STRETCH = 2.0


class StayFactors(NamedTuple):
    """The factors on the times of free and of scheduled components. The last axis is the state."""

    free: Floats
    scheduled: Floats

    @classmethod
    def to_means(cls, wanted: Floats, means: Floats, scheduled_part: Floats) -> "StayFactors":
        """Return the factors that turn `means`, of which a part is scheduled, into `wanted`."""
        free_part = np.maximum(means - scheduled_part, 1e-12 * means)
        alone = (wanted - scheduled_part) / free_part
        alone = alone.clip(1 / _MOST_FREE_STRETCH, _MOST_FREE_STRETCH)
        together = wanted / (scheduled_part + alone * free_part)
        free = alone * together
        return cls(free, np.where(scheduled_part > 0, together, free))

    def undone(self) -> "StayFactors":
        """Return the factors that bring the times back."""
        return StayFactors(1 / self.free, 1 / self.scheduled)
