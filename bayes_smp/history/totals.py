"""Each unit's totals, which are all that its long-run shares depend on."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.history.log import Log

_PRIOR_PAIRS = 5.0  # the weight of the guess at a dispersion, in degrees of freedom


@dataclass(frozen=True)
class Totals:
    time: Floats  # (units, states), with unfinished spells
    ended: Floats  # (units, states): stays that were seen to end
    jumps: Floats  # (units, states, states)
    dispersion: Floats  # (states,): the squared coefficient of variation of a stay, within one unit

    @classmethod
    def of(cls, log: Log) -> "Totals":
        shape = len(log.units), len(log.states)
        cell, following = log.codes("unit") * shape[1] + log.codes("state"), log.codes("next_state")
        duration, ended = (
            log.spells["duration"].to_numpy(),
            np.isfinite(log.spells["upper"].to_numpy()),
        )
        whole = ended & ~log.spells["cut"].to_numpy()

        def total(values: Floats) -> Floats:
            return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)

        jumps = np.bincount(
            (cell * shape[1] + following)[following >= 0], minlength=shape[0] * shape[1] ** 2
        )
        dispersion = _dispersion(total(whole), total(whole * duration), total(whole * duration**2))
        # Where watching stops partway through a stay, even clockwork gives a count that varies.
        dispersion += total(~whole).sum(axis=0) / (12 * np.maximum(total(ended).sum(axis=0), 1))
        return cls(
            total(duration), total(ended), jumps.reshape(*shape, shape[1]).astype(float), dispersion
        )

    @property
    def counts(self) -> Floats:
        """The whole fleet's transitions."""
        return self.jumps.sum(axis=0)

    @property
    def observed_shares(self) -> Floats:
        return self.time / np.maximum(self.time.sum(axis=1, keepdims=True), 1e-300)


def _dispersion(count: Floats, first: Floats, second: Floats) -> Floats:
    """E τ² / (E τ)² − 1 within units. Products of different spells estimate the denominator without bias."""
    freedom, safe = np.maximum(count - 1, 0), np.maximum(count, 1)
    squares, products = (
        (freedom * second / safe).sum(axis=0),
        ((first**2 - second) / safe * (freedom > 0)).sum(axis=0),
    )
    # All units together vary at least as much as one does. That figure is the guess where few units repeat a state.
    spells = np.maximum(count.sum(axis=0), 1)
    together = spells * second.sum(axis=0) / np.maximum(first.sum(axis=0) ** 2, 1e-300) - 1
    together = (spells * together.clip(0) + 1) / spells
    within = np.where(products > 0, squares / np.maximum(products, 1e-300) - 1, together).clip(
        0, together
    )
    pairs = freedom.sum(axis=0)
    return np.maximum((pairs * within + _PRIOR_PAIRS * together) / (pairs + _PRIOR_PAIRS), 1e-4)
