"""Units that differ, as an effect."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.data.log import Log
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution
from bayes_smp.model.covariates import Design, design_of
from bayes_smp.model.effects import Effect, Variables
from bayes_smp.model.model import EffectChoice, Model
from bayes_smp.model.pooling import choose_pooling
from bayes_smp.model.population import Fleet, Population
from bayes_smp.process.process import UnitProcesses
from bayes_smp.study.schema import Study


@dataclass(frozen=True)
class FleetEffect(Effect):
    """The population's draws. Each unit's are made from them when needed, and are not stored."""

    name = "population"

    population: Population
    totals: Totals
    design: Design

    @property
    def fleet(self) -> Fleet:
        """The population with the records and covariates of its units."""
        return Fleet(self.population, self.totals, self.design.matrix)

    @classmethod
    def choose(
        cls,
        model: Model,
        log: Log,
        study: Study,
        left_out_because: str | None = None,
    ) -> tuple[EffectChoice, list[Caution]]:
        """Decide between the pooled and the hierarchical model."""
        if log.inspections is not None:
            return EffectChoice(False, "the log shows the states only at inspections"), []
        design_of(log, study.model)  # Bad covariates are refused before anything is sampled.
        return choose_pooling(log, study, left_out_because)

    def variables(self) -> Variables:
        """Return the population's draws."""
        return self.population.variables()

    @classmethod
    def restore(cls, draws: Mapping[str, Floats], log: Log, study: Study) -> Self:
        """Rebuild the effect from the population's draws and the log."""
        return cls(Population.restore(draws), Totals.of(log), design_of(log, study.model))

    def scaled(self, factor: float) -> Self:
        """Return the effect in another unit of time."""
        log_stay = self.population.log_stay + np.log(factor)
        return replace(
            self,
            population=replace(self.population, log_stay=log_stay),
            totals=replace(self.totals, time=self.totals.time * factor),
        )

    def on_units(
        self,
        units: UnitProcesses,
        draws: Ints,
        rng: np.random.Generator,
        positions: Ints | None = None,
    ) -> UnitProcesses:
        """Draw each unit's own process, which takes the place of the fleet's average."""
        return self.fleet.at_draws(draws).draw_units(rng, positions)
