"""Each unit's totals, which are all that its long-run shares depend on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.data.log import Log

_PRIOR_PAIRS = 5.0  # the weight of the guess at a dispersion, in degrees of freedom
_LEAST_DISPERSION = 1e-4


@dataclass(frozen=True)
class Totals:
    """The time, the ended stays and the jumps of each unit.

    A unit that stands for several has the totals of them all.
    """

    time: Floats  # (units, states), with unfinished stays
    ended: Floats  # (units, states): stays that were seen to end
    jumps: Floats  # (units, states, states)
    dispersion: Floats  # (states,): the squared coefficient of variation of one unit's stays

    @classmethod
    def of(cls, log: Log, serviced: Sequence[int] = ()) -> "Totals":
        """Add up a log, in operational time if it has paces. Services censor the `serviced`."""
        units = len(log.units)
        states = len(log.states)
        cell = log.codes("unit") * states + log.codes("state")
        following = log.codes("next_state")
        duration = log.spells["duration"].to_numpy() * np.asarray(log.spells.get("pace", 1.0))
        ended = np.isfinite(log.spells["upper"].to_numpy())
        whole = ended & ~log.spells["cut"].to_numpy()

        def total(values: Floats) -> Floats:
            counted = values * log.stay_counts
            return np.bincount(cell, counted, units * states).reshape(units, states)

        jumps = log.tally(cell * states + following, units * states**2, following >= 0)
        dispersion = _dispersion(
            count=total(whole),
            sums=total(whole * duration),
            sums_of_squares=total(whole * duration**2),
            copies=log.unit_counts[:, None],
        )
        # Where watching stops partway through a stay, even clockwork gives a count that varies.
        # Each such end adds the variance of a uniform fraction of a stay, which is 1/12.
        loose_ends = total(~whole).sum(axis=0)
        dispersion += loose_ends / (12 * np.maximum(total(ended).sum(axis=0), 1))
        for i in serviced:
            dispersion[i] = _dispersion_of_failures(
                failures=total(ended)[:, i],
                time=total(duration)[:, i],
                time_to_failures=total(ended * duration)[:, i],
                squares=total(duration**2)[:, i],
            )
        return cls(
            time=total(duration),
            ended=total(ended),
            jumps=jumps.reshape(units, states, states).astype(float),
            dispersion=dispersion,
        )

    def __len__(self) -> int:
        return len(self.time)

    @property
    def counts(self) -> Floats:
        """The whole fleet's transitions, of shape (states, states)."""
        return self.jumps.sum(axis=0)

    def in_effect(self) -> "Totals":
        """Return the totals of exponential stays that would tell as much."""
        time = self.time / self.dispersion
        return Totals(time, self.ended / self.dispersion, self.jumps, np.ones_like(self.dispersion))

    def of_units(self, positions: Ints) -> "Totals":
        """Return the totals of the units at these positions."""
        return replace(
            self,
            time=self.time[positions],
            ended=self.ended[positions],
            jumps=self.jumps[positions],
        )

    def blank(self) -> "Totals":
        """Return the totals of one unit that has no record."""
        return replace(
            self,
            time=np.zeros_like(self.time[:1]),
            ended=np.zeros_like(self.ended[:1]),
            jumps=np.zeros_like(self.jumps[:1]),
        )


def _dispersion(count: Floats, sums: Floats, sums_of_squares: Floats, copies: Ints) -> Floats:
    """Estimate c² = E τ² / (E τ)² − 1 within units. The arguments have shape (units, states).

    For a unit with n whole stays, Σ τ² / n estimates E τ², and the mean product of two different
    stays, ((Σ τ)² − Σ τ²) / (n (n − 1)), estimates (E τ)² without bias. Both are added up over
    the units with the weight n − 1. The arguments are totals over a unit's `copies`.
    """
    freedom = np.maximum(count - copies, 0)
    divisor = np.maximum(count, 1)
    squares = (freedom * sums_of_squares / divisor).sum(axis=0)
    of_pairs = sums**2 - copies * sums_of_squares
    products = (of_pairs / divisor * (freedom > 0)).sum(axis=0)

    # All units together vary at least as much as one does. Their c², moved toward the
    # exponential law's 1 by the weight of one stay, is the guess where few units repeat a state.
    stays = np.maximum(count.sum(axis=0), 1)
    together = stays * sums_of_squares.sum(axis=0) / np.maximum(sums.sum(axis=0) ** 2, 1e-300) - 1
    guess = (stays * together.clip(0) + 1) / stays

    within = np.where(products > 0, squares / np.maximum(products, 1e-300) - 1, guess)
    within = within.clip(0, guess)
    pairs = freedom.sum(axis=0)
    blended = (pairs * within + _PRIOR_PAIRS * guess) / (pairs + _PRIOR_PAIRS)
    return np.maximum(blended, _LEAST_DISPERSION)


def _dispersion_of_failures(
    failures: Floats, time: Floats, time_to_failures: Floats, squares: Floats
) -> float:
    """Estimate the variance of a count of failures over its mean, where services end most stays.

    By renewal and reward that is E (δ − q τ)² / E δ, where δ is 1 for a failure and q is the unit's
    rate. With no service it is c². The guess is a Poisson count's 1.
    """
    rate = failures / np.maximum(time, 1e-300)
    residuals = (failures - 2 * rate * time_to_failures + rate**2 * squares).sum()
    return float((residuals + _PRIOR_PAIRS) / (failures.sum() + _PRIOR_PAIRS))
