"""A process for each unit of a fleet, and the law of a stay in the fleet as a whole.

All units share the shapes of one process's laws, and differ in the pace at which their clocks run.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp.process.chain import stationary
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import Process, StayFactors
from bayes_smp.process.service import ServiceTable

_MOST_GROUPS = 6


@dataclass(frozen=True)
class UnitProcesses:
    """Each unit's jumps and mean stays, as they would be with no service.

    An axis of one unit stands for any number of like units.
    """

    jumps: Floats  # (draws, units, states, states)
    means: Floats  # (draws, units, states)
    services: tuple[ServiceTable, ...] = ()

    @classmethod
    def alike(cls, process: Process) -> "UnitProcesses":
        """Return units that all follow this process."""
        return cls(process.jumps[:, None], process.means[:, None])

    def serviced(self) -> "UnitProcesses":
        """Return the jumps and the mean stays that the services leave."""
        if not self.services:
            return self
        jumps = self.jumps.copy()
        means = self.means.copy()
        for table in self.services:
            i = table.state
            fails, means[:, :, i] = table.exits(self.means[:, :, i])
            by_service = np.maximum(1 - fails, 1e-300)[..., None] * table.onward[:, None]
            jumps[:, :, i] = fails[..., None] * self.jumps[:, :, i] + by_service
        return UnitProcesses(jumps, means)

    def shares(self) -> Floats:
        """Return Π_i = π_i E τ_i / Σ_j π_j E τ_j, with shape (draws, units, states)."""
        units = self.serviced()
        size = units.means.shape[-1]
        visit_shares = stationary(units.jumps.reshape(-1, size, size)).reshape(units.means.shape)
        return normalised(visit_shares * units.means)

    def stretch(self, shapes: Process) -> StayFactors:
        """Return the factors on each state's laws that give them each unit's mean stay."""
        unstretched = np.zeros_like(self.means)
        fixed_part = np.zeros_like(self.means)
        for i, laws in enumerate(shapes.stays):
            for key, law in laws.items():
                chance: float | Floats = 1.0
                if not shapes.has_one_law(i):
                    chance = self.jumps[:, :, i] @ shapes.served_by(i, key)
                unstretched[:, :, i] += chance * law.mean[:, None]
                fixed_part[:, :, i] += chance * law.fixed_part[:, None]
        return StayFactors.to_means(self.means, unstretched, fixed_part)

    def as_batch(self, shapes: Process) -> Process:
        """Return one process for each draw and unit in turn, with every law fixed at its mean."""
        stretch = self.stretch(shapes)

        def at_its_mean(i: int, law: Mixture) -> Mixture:
            fixed = law.fixed_part[:, None]
            free = law.mean[:, None] - fixed
            means = free * stretch.free[:, :, i] + fixed * stretch.fixed[:, :, i]
            return Mixture.of(1, means.reshape(-1, 1), 0, FIXED)

        stays = tuple(
            {key: at_its_mean(i, law) for key, law in laws.items()}
            for i, laws in enumerate(shapes.stays)
        )
        jumps = self.jumps.reshape(-1, *self.jumps.shape[2:])
        return Process(shapes.states, jumps, stays)


def across_units(law: Mixture, means: Floats, stays: Floats) -> Mixture:
    """Return the law of a stay that is picked at random among all units' stays.

    `law` is one unit's, and `means` holds sets of all units' mean stays, as (sets, units), which
    the draws use in turn. Each unit weighs as its number of `stays`. The units are put in a few
    groups of equal weight, by their means. Each group has a copy of the law, which is widened by
    the variance within the group. The mean of the whole stays as it was.
    """
    order = means.argsort(axis=1)
    log_means = np.log(np.take_along_axis(means, order, axis=1))
    weights = normalised(stays[order])
    centre = (weights * log_means).sum(axis=1, keepdims=True)
    between = math.sqrt(np.median((weights * (log_means - centre) ** 2).sum(axis=1)))
    within = math.sqrt(np.median(np.log1p(law.spread**2)))
    groups = min(max(math.ceil(2 * between / within), 1), _MOST_GROUPS)

    own_set = np.arange(len(law)) % len(means)
    passed = weights.cumsum(axis=1)
    varying = law[:, ~law.fixed_places]
    copies = []
    for group in range(groups):
        first, last = group / groups, (group + 1) / groups
        in_group = groups * (passed.clip(first, last) - (passed - weights).clip(first, last))
        group_centre = (in_group * log_means).sum(axis=1, keepdims=True)
        variance = (in_group * (log_means - group_centre) ** 2).sum(axis=1)
        group_mean = (in_group * np.exp(log_means - centre)).sum(axis=1)
        copy = varying.scaled(group_mean[own_set]).widened(variance[own_set])
        copies.append(replace(copy, weight=copy.weight / groups))

    spread_out = Mixture.side_by_side(copies)
    spread_out = spread_out.scaled(varying.mean / spread_out.mean).packed().trimmed()
    return Mixture.side_by_side([spread_out, law[:, law.fixed_places]])
