"""The model: its states, their priors, and the effects that it includes. It holds no data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.stays.priors import MixturePrior

StayForm = Literal["mixture", "discrete", "absorbing", "stages"]


@dataclass(frozen=True)
class StayModel:
    """The law of one state's stays. With `destinations`, there is a prior for each of them."""

    form: StayForm
    priors: tuple[MixturePrior, ...]
    destinations: tuple[int, ...] = ()


@dataclass(frozen=True)
class EffectChoice:
    """Whether the model includes an effect, and why."""

    included: bool
    reason: str
    sets_means: bool = False  # the effect replaces the mean stays, so the laws give only shapes


@dataclass(frozen=True)
class Model:
    """All that is assumed. A study without a log gives its own laws, so it has no `stays`."""

    states: tuple[str, ...]
    concentration: Floats  # (states, states): the Dirichlet prior of each row of jumps
    stays: tuple[StayModel, ...] = ()
    effects: Mapping[str, EffectChoice] = field(default_factory=dict)

    def includes(self, effect: str) -> bool:
        """Return whether the effect of this name is part of the model."""
        return effect in self.effects and self.effects[effect].included

    @property
    def means_come_from_effect(self) -> bool:
        """Whether the laws of the stays give only their shapes."""
        return any(choice.sets_means for choice in self.effects.values())

    def scaled(self, factor: float) -> "Model":
        """Return the same model in a unit of time whose numbers are `factor` times as large."""
        stays = tuple(
            replace(stay, priors=tuple(prior.scaled(factor) for prior in stay.priors))
            for stay in self.stays
        )
        return replace(self, stays=stays)

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain values, for saving."""
        return {**asdict(self), "concentration": self.concentration.tolist()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Model":
        """Rebuild a model from what `to_dict` gave."""
        return cls(
            states=tuple(content["states"]),
            concentration=np.array(content["concentration"]),
            stays=tuple(_stay_model_from(stay) for stay in content["stays"]),
            effects={name: EffectChoice(**choice) for name, choice in content["effects"].items()},
        )


def _stay_model_from(content: Mapping[str, Any]) -> StayModel:
    priors = tuple(
        MixturePrior(**{**prior, "families": tuple(prior["families"])})
        for prior in content["priors"]
    )
    return StayModel(content["form"], priors, tuple(content["destinations"]))
