"""What every effect does. An effect shifts log stays and jump odds by unit, covariate or date."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.progress import Progress, silent
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution
from bayes_smp.model.model import EffectChoice, Model
from bayes_smp.process.changes import Speeds
from bayes_smp.process.process import Process, UnitProcesses
from bayes_smp.study.schema import Study

# For each variable: the names of its axes after the draw, and its draws.
Variables = Mapping[str, tuple[tuple[str, ...], Floats]]


@dataclass(frozen=True)
class EffectTask:
    """What an effect is fitted from."""

    model: Model
    log: Log
    study: Study
    process: Process  # the long run, as the engine and the effects before this one left it
    as_fitted: Process  # as the engine left it
    pairing_seed: int  # fits that share it resample the same units alike
    progress: Progress = silent


@dataclass(frozen=True)
class EffectFit:
    """An effect's draws, and the long run once the effect is allowed for."""

    effect: "Effect"
    jumps: Floats  # (draws, states, states)
    means: Floats  # (draws, states)
    stats: Mapping[str, Floats] = field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()


class Effect(ABC):
    """Posterior draws of one effect. Draw d belongs with draw d of the baseline process."""

    name: ClassVar[str]  # its key in the model, and its group in posterior.nc

    @classmethod
    @abstractmethod
    def choose(
        cls,
        model: Model,
        log: Log,
        study: Study,
        left_out_because: str | None = None,
    ) -> tuple[EffectChoice, list[Caution]]:
        """Decide whether the model, which has the effects before this one, includes it too.

        A caller that can fit no effect gives its reason, for the caution that may then be due.
        """

    @abstractmethod
    def variables(self) -> Variables:
        """Return the draws that are to be saved."""

    def constants(self) -> Mapping[str, Floats]:
        """Return the arrays to be saved that have no axis of draws."""
        return {}

    @classmethod
    @abstractmethod
    def restore(cls, draws: Mapping[str, Floats], log: Log, study: Study) -> Self:
        """Rebuild the effect from its variables and constants. An empty variable is not saved."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the effect in a unit of time whose numbers are `factor` times as large."""

    def on_units(
        self,
        units: UnitProcesses,
        draws: Ints,
        rng: np.random.Generator,
        positions: Ints | None = None,
    ) -> UnitProcesses:
        """Return the process of each unit, or of those at some positions. By default none moves."""
        return units

    @property
    def finest_step(self) -> float:
        """The shortest time over which the effect changes a rate. By default it changes none."""
        return np.inf

    def future_speeds(self, draws: Ints, edges: Floats, rng: np.random.Generator) -> Speeds | None:
        """Draw the factors on the long run's rates between evenly spaced times after the log.

        They are drawn once for all units.
        """
        return None

    def past_speeds(self, draws: Ints, edges: Floats) -> Speeds | None:
        """Return the underlying factors on the long run's rates between moments of the log."""
        return None
