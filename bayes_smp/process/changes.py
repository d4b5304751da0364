"""What-if changes to a process: other lengths of stay, jump probabilities or rates.

Every draw is changed alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.process.process import ANY, Process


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


_INSTANT = 1e-12  # stands for a factor of zero, whose logarithm is not finite


def scale_time(process: Process, state: str, factor: float | Floats) -> Process:
    """Multiply every stay in the state by a factor, which may differ between draws."""
    i = _changeable_state(process, state, destinations={})
    positive = np.maximum(factor, _INSTANT)
    return process.with_stays(i, {j: law.scaled(positive) for j, law in process.stays[i].items()})


def set_jumps(process: Process, state: str, chances: Mapping[str, float]) -> Process:
    """Set some jump probabilities. The other destinations share the rest in proportion."""
    i = _changeable_state(process, state, chances)
    named = process.mask(chances)
    left = 1 - sum(chances.values())
    rest = process.jumps[:, i] * ~named
    if left < -1e-9:
        raise InputError(
            f"The new jump probabilities from {state!r} add up to {1 - left:g}. Keep them within 1."
        )
    if left > 1e-9 and not rest.any():
        raise InputError(
            f"{state!r} has no other destination to take the remaining {left:g}. "
            "Give jumps that add up to 1."
        )
    row = rest * (max(left, 0.0) / np.maximum(rest.sum(axis=1, keepdims=True), 1e-300))
    return process.with_row(i, row + [chances.get(name, 0.0) for name in process.states])


def change_rates(
    process: Process, state: str, new: Mapping[str, float], factors: Mapping[str, float]
) -> Process:
    """Set or multiply some of a state's transition rates, and keep its others.

    A rate is q_ij = p_ij / E τ_i: the jumps to j in each unit of time spent in i. The new process
    has p_ij = q_ij / Σ_k q_ik and E τ_i = 1 / Σ_k q_ik.
    """
    i = _changeable_state(process, state, {**new, **factors})
    rates = process.jumps[:, i] / process.means[:, [i]]
    for name, rate in new.items():
        rates[:, process.position(name)] = rate
    rates *= [factors.get(name, 1.0) for name in process.states]
    total = rates.sum(axis=1)
    if not total.all():
        raise InputError(
            f"With these rates {state!r} is never left, so its mean time is infinite. "
            "Keep one above zero."
        )
    moved = process.with_row(i, rates / total[:, None])
    return scale_time(moved, state, 1 / (total * moved.means[:, i]))


def _changeable_state(process: Process, state: str, destinations: Mapping[str, float]) -> int:
    """Return the state's position, after checking that it can have these exits."""
    i = process.position(state, "What-if")
    if process.absorbing[i]:
        raise InputError(
            f"What-if: {state!r} is absorbing, so it has no time or exits to change. "
            "Choose another state."
        )
    for name, value in destinations.items():
        j = process.position(name, "What-if")
        if j == i:
            raise InputError(
                f"What-if: {state!r} cannot follow itself. Choose another destination."
            )
        if value and not {ANY, j} & process.stays[i].keys():
            raise InputError(
                f"What-if: the model has no law for a stay in {state!r} that leads to "
                f"{name!r}. Choose another destination."
            )
    return i
