"""Factors on the rates of transitions, which may change with time."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Speeds:
    """A factor for each draw, cell of time and *channel*: a set of transitions that move together.

    With the factors m_ij, the clock of a stay in i runs at the speed Σ_j p_ij m_ij, and the stay
    ends in j with a chance proportional to p_ij m_ij. In a state with some jumps `on_schedule`,
    the other jumps' hazards are multiplied by m_ij instead, and only the schedule has a clock.
    """

    channel_of: Ints  # (states, states)
    factors: Floats  # (draws, cells, channels)
    on_schedule: Bools | bool = False  # (states, states)

    def __mul__(self, other: "Speeds") -> "Speeds":
        pairs = np.stack([self.channel_of.ravel(), other.channel_of.ravel()])
        (own, others), channel_of = np.unique(pairs, axis=1, return_inverse=True)
        factors = self.factors[:, :, own] * other.factors[:, :, others]
        return Speeds(
            channel_of.reshape(self.channel_of.shape), factors, self.on_schedule | other.on_schedule
        )

    def peaks(self) -> Floats:
        """Return the largest factor on any jump from each state, as (draws, states)."""
        return self.factors.max(axis=1, initial=1.0)[:, self.channel_of].max(axis=2)

    def applied(self, jumps: Floats, means: Floats, cell: int = 0) -> tuple[Floats, Floats]:
        """Return the jumps and the mean stays if one cell's factors held for good.

        The arguments may have an axis of units after that of the draws.
        """
        factors = self.factors[:, cell][:, self.channel_of]
        rates = jumps * factors.reshape(len(factors), *[1] * (jumps.ndim - 3), *jumps.shape[-2:])
        speed = rates.sum(axis=-1)
        speed[speed == 0] = 1.0  # An absorbing state has no rate.
        return rates / speed[..., None], means / speed
