"""An index: a weighted share of time, out of a whole that may leave some states out."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Index:
    """The ratio Σ_i w_i t_i / Σ_{i in whole} t_i, for the time t_i in each state.

    Where only some hours count, `open_part` holds the part of each state's time that falls in them.
    """

    weights: Floats  # (states,)
    whole: Bools
    open_part: Floats | None = None  # (draws, states)

    @classmethod
    def of_states(cls, inside: Bools) -> "Index":
        """Return the plain share of all time that is spent in some states."""
        return cls(inside.astype(float), np.ones(inside.size, bool))

    @property
    def up(self) -> Bools:
        """The states that count, in full or in part."""
        return self.weights > 0

    @property
    def down(self) -> Bools:
        """The states of the whole that do not count at all."""
        return self.whole & ~self.up

    @property
    def failures(self) -> Bools:
        """The jumps that begin an outage, as (states, states)."""
        return np.outer(~self.down, self.down)

    @property
    def loss(self) -> Floats:
        """How much of each state's time counts against the index."""
        return self.whole - self.weights

    @property
    def counts_in_part(self) -> bool:
        """Whether some state is neither fully up nor fully down."""
        return bool((self.weights % 1).any())

    @property
    def is_plain(self) -> bool:
        """Whether it is a mere sum of shares of all time."""
        return bool(self.whole.all()) and self.open_part is None and not self.counts_in_part

    def at_its_median(self) -> "Index":
        """Return the index with one open part for all draws."""
        if self.open_part is None:
            return self
        return replace(self, open_part=np.median(self.open_part, axis=0, keepdims=True))

    def of_time(self, time: Floats) -> Floats:
        """Return the index of times whose last axis is the state; NaN where the whole has none."""
        return ratio(time @ self.weights, time @ self.whole)

    def counted(self, shares: Floats, draws: Ints | None = None) -> Floats:
        """Return the part of shares of all time that counts. Their first axis is these draws."""
        if self.open_part is None:
            return shares
        part = self.open_part if draws is None else self.open_part[draws]
        return shares * part.reshape(len(part), *[1] * (shares.ndim - 2), -1)

    def of(self, shares: Floats, draws: Ints | None = None) -> Floats:
        """Return the index of shares of all time."""
        return self.of_time(self.counted(shares, draws))

    def losses(self, shares: Floats, draws: Ints | None = None) -> Floats:
        """Return what each state takes from the index. They add up to one less the index."""
        counted = self.counted(shares, draws)
        return ratio(counted * self.loss, (counted @ self.whole)[..., None])


def ratio(part: Floats, whole: Floats) -> Floats:
    """Divide a part by its whole, giving NaN where the whole is nothing."""
    return (part / np.where(whole > 0, whole, np.nan)).clip(0, 1)
