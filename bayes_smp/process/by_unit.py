"""A process for each unit of a fleet. All share the shapes of one process's laws."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.process.chain import stationary
from bayes_smp.process.process import Process
from bayes_smp.process.stretching import StayFactors
from bayes_smp.stays.families import FIXED
from bayes_smp.stays.mixture import Mixture


@dataclass(frozen=True)
class UnitProcesses:
    """Each unit's jumps and mean stays. An axis of one unit stands for any number of like units."""

    jumps: Floats  # (draws, units, states, states)
    means: Floats  # (draws, units, states)

    @classmethod
    def alike(cls, process: Process) -> "UnitProcesses":
        """Return units that all follow this process."""
        return cls(process.jumps[:, None], process.means[:, None])

    def shares(self) -> Floats:
        """Return Π_i = π_i E τ_i / Σ_j π_j E τ_j, with shape (draws, units, states)."""
        size = self.means.shape[-1]
        visit_shares = stationary(self.jumps.reshape(-1, size, size)).reshape(self.means.shape)
        return normalised(visit_shares * self.means)

    def stretch(self, shapes: Process) -> StayFactors:
        """Return the factors on each state's laws that give them each unit's mean stay."""
        unstretched = np.zeros_like(self.means)
        scheduled_part = np.zeros_like(self.means)
        for i, laws in enumerate(shapes.stays):
            for key, law in laws.items():
                chance: float | Floats = 1.0
                if not shapes.has_one_law(i):
                    chance = self.jumps[:, :, i] @ shapes.served_by(i, key)
                unstretched[:, :, i] += chance * law.mean[:, None]
                scheduled_part[:, :, i] += chance * law.scheduled_part[:, None]
        return StayFactors.to_means(self.means, unstretched, scheduled_part)

    def as_batch(self, shapes: Process) -> Process:
        """Return one process for each draw and unit in turn, with every law fixed at its mean."""
        stretch = self.stretch(shapes)

        def at_its_mean(i: int, law: Mixture) -> Mixture:
            scheduled = law.scheduled_part[:, None]
            free = law.mean[:, None] - scheduled
            means = free * stretch.free[:, :, i] + scheduled * stretch.scheduled[:, :, i]
            return Mixture.of(1, means.reshape(-1, 1), 0, FIXED)

        stays = tuple(
            {key: at_its_mean(i, law) for key, law in laws.items()}
            for i, laws in enumerate(shapes.stays)
        )
        jumps = self.jumps.reshape(-1, *self.jumps.shape[2:])
        return Process(shapes.states, jumps, stays)
