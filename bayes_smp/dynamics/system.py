"""The system as the posterior sees it: a baseline, its effects, and any interventions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.dynamics.interventions import changed, changed_units
from bayes_smp.dynamics.paths import Paths, simulate_paths
from bayes_smp.effects.contract import Effect
from bayes_smp.history.present import Present
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.process import Process
from bayes_smp.studies.base import converted
from bayes_smp.studies.schema import Scenario
from bayes_smp.timeunits import factor

AnEffect = TypeVar("AnEffect", bound=Effect)
_CHUNK_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Posterior draws of how the system moves. Every answer is made from these."""

    baseline: Process  # the observed system's long run, averaged over its effects
    effects: tuple[Effect, ...] = ()
    interventions: tuple[Scenario, ...] = ()
    stretch: Floats | None = None  # (draws, states): what the effects multiplied the laws by

    def __len__(self) -> int:
        return len(self.baseline)

    @cached_property
    def long_run(self) -> Process:
        """The stationary process of the fleet's average, under the interventions."""
        return reduce(changed, self.interventions, self.baseline)

    @cached_property
    def as_fitted(self) -> Process:
        """The laws as they were fitted to all stays together, which is what checks must use."""
        if self.stretch is None:
            return self.baseline
        return self.baseline.stretched(1 / self.stretch)

    def effect(self, kind: type[AnEffect]) -> AnEffect | None:
        """Return the effect of this kind, if the model has one."""
        return next((effect for effect in self.effects if isinstance(effect, kind)), None)

    def under(self, scenario: Scenario) -> "Dynamics":
        """Return the same draws under one more intervention."""
        return replace(self, interventions=(*self.interventions, scenario))

    def in_unit(self, old: str, new: str) -> "Dynamics":
        """Return the same system in another unit of time."""
        scale = factor(old, new)
        scenarios = [converted(scenario, old, new) for scenario in self.interventions]
        return replace(
            self,
            baseline=self.baseline.scaled(scale),
            effects=tuple(effect.scaled(scale) for effect in self.effects),
            interventions=tuple(map(Scenario.model_validate, scenarios)),
        )

    def units(self, draws: Ints, rng: np.random.Generator) -> UnitProcesses:
        """Return each unit's own process under these draws."""
        units = UnitProcesses.alike(self.baseline[draws])
        for effect in self.effects:
            units = effect.on_units(units, draws, rng)
        return self.intervene(units, draws)

    def intervene(self, units: UnitProcesses, draws: Ints) -> UnitProcesses:
        """Return units of the observed system as the interventions would leave them."""
        if not self.interventions:
            return units
        average = self.baseline[draws]
        for scenario in self.interventions:
            units = changed_units(units, average, scenario)
            average = changed(average, scenario)
        return units

    def simulate(
        self,
        present: Present,
        horizon: float,
        futures: int,
        rng: np.random.Generator,
        most_stays: int,
    ) -> Iterator[Paths]:
        """Yield futures of the units, a few at a time, each under its own draw.

        A path stops at the horizon, or after `most_stays` stays.
        """
        draws = np.linspace(0, len(self) - 1, futures).astype(int)
        process = self.long_run
        stays_each = 1.0
        if process.has_long_run:
            stays_each += horizon * float(np.median((process.shares / process.means).sum(axis=1)))
        values = len(present) * max(min(stays_each, most_stays), len(process.states) ** 2)
        chunks = min(futures, 1 + int(futures * values) // _CHUNK_VALUES)
        for some in np.array_split(draws, chunks):
            units = self.units(some, rng).of_units(present.unit)
            yield simulate_paths(process[some], units, present, horizon, most_stays, rng)
