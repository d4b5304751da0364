"""The model: its states, their priors, and the effects that it includes. It holds no data."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.process import ANY

StayForm = Literal["mixture", "discrete", "absorbing", "unfailed", "stages"]
UNKNOWN_LAW = -1
# The keys of the effects in a model, and their groups in posterior.nc.
FLEET = "population"
CALENDAR = "calendar"


class StatedMean(NamedTuple):
    """A normal prior on the logarithm of a state's mean stay."""

    centre: float
    sd: float


@dataclass(frozen=True)
class StayModel:
    """The law of one state's stays, or with `destinations` its several laws.

    A law is a mixture with its prior, and perhaps some fixed times beside it. The last of the
    destinations may be `ANY`, which stands for all the others.
    """

    form: StayForm
    priors: tuple[MixturePrior, ...]
    destinations: tuple[int, ...] = ()
    fixed_times: tuple[tuple[float, ...], ...] = ()  # for each law, if any has some
    mean: StatedMean | None = None  # where no one mixture's prior can hold it
    dependence_p: float | None = None  # of the test that chose the destinations

    @property
    def prior_of_mean(self) -> MixturePrior:
        """A prior whose log mean describes the whole state's."""
        if self.mean is None:
            return self.priors[0]
        return replace(self.priors[0], log_mean=self.mean.centre, log_mean_sd=self.mean.sd)

    def with_stated_mean(self, mean: StatedMean) -> "StayModel":
        """Return the model with this prior on the state's mean stay."""
        stated = replace(self, mean=mean)
        if self.destinations or self.fixed_times:
            return stated
        return replace(self, priors=(stated.prior_of_mean,))

    def scaled(self, factor: float) -> "StayModel":
        """Return the model of times that are multiplied by `factor`."""
        return replace(
            self,
            priors=tuple(prior.scaled(factor) for prior in self.priors),
            fixed_times=tuple(tuple(time * factor for time in own) for own in self.fixed_times),
            mean=self.mean and StatedMean(self.mean.centre + math.log(factor), self.mean.sd),
        )


class Service(NamedTuple):
    """Which stays of a state a schedule ends: those to some states, or those of a fixed time."""

    destinations: tuple[int, ...] = ()
    times: tuple[float, ...] = ()


@dataclass(frozen=True)
class ScheduleModel:
    """The schedule of one state. That state's own `StayModel` is then the law of its lives."""

    state: int
    service: Service
    age: StayModel  # at which the service is due

    @property
    def usual_age(self) -> float:
        """An age at which most services are due, roughly."""
        if self.age.fixed_times:
            return float(np.mean(self.age.fixed_times[0]))
        return math.exp(self.age.priors[0].log_mean)

    def scaled(self, factor: float) -> "ScheduleModel":
        """Return the model of times that are multiplied by `factor`."""
        times = tuple(time * factor for time in self.service.times)
        return ScheduleModel(
            self.state, self.service._replace(times=times), self.age.scaled(factor)
        )


def law_of_stays(destination: Ints, destinations: tuple[int, ...]) -> Ints:
    """Return the position of each stay's law, or `UNKNOWN_LAW` where its destination is unknown."""
    if not destinations:
        return np.zeros(destination.size, int)
    position = np.full(destination.size, UNKNOWN_LAW)
    if ANY in destinations:
        position[destination >= 0] = destinations.index(ANY)
    for law, j in enumerate(destinations):
        if j != ANY:
            position[destination == j] = law
    return position


@dataclass(frozen=True)
class EffectChoice:
    """Whether the model includes an effect, and why."""

    included: bool
    reason: str


@dataclass(frozen=True)
class Model:
    """All that is assumed. A study without a log gives its own laws, so it has no `stays`."""

    states: tuple[str, ...]
    concentration: Floats  # (states, states): the Dirichlet prior of each row, without services
    stays: tuple[StayModel, ...] = ()
    effects: Mapping[str, EffectChoice] = field(default_factory=dict)
    schedules: tuple[ScheduleModel, ...] = ()

    def includes(self, effect: str) -> bool:
        """Return whether the effect of this name is part of the model."""
        return effect in self.effects and self.effects[effect].included

    @property
    def nothing_fails(self) -> bool:
        """Whether the log shows no stay ending, so that answers are one-sided."""
        return any(stay.form == "unfailed" for stay in self.stays)

    @property
    def unfailed_state(self) -> int:
        """The position of the state that no unit has left, where nothing fails."""
        return [stay.form for stay in self.stays].index("unfailed")

    @property
    def serviced(self) -> list[int]:
        """The positions of the states that have a schedule."""
        return [schedule.state for schedule in self.schedules]

    def scaled(self, factor: float) -> "Model":
        """Return the same model in a unit of time whose numbers are `factor` times as large."""
        return replace(
            self,
            stays=tuple(stay.scaled(factor) for stay in self.stays),
            schedules=tuple(schedule.scaled(factor) for schedule in self.schedules),
        )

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
            effects={
                name: EffectChoice(choice["included"], choice["reason"])
                for name, choice in content["effects"].items()
            },
            schedules=tuple(
                ScheduleModel(
                    each["state"],
                    Service(*map(tuple, each["service"])),
                    _stay_model_from(each["age"]),
                )
                for each in content["schedules"]
            ),
        )


def _stay_model_from(content: Mapping[str, Any]) -> StayModel:
    priors = tuple(
        MixturePrior(**{**prior, "families": tuple(prior["families"])})
        for prior in content["priors"]
    )
    mean = content.get("mean")
    return StayModel(
        form=content["form"],
        priors=priors,
        destinations=tuple(content["destinations"]),
        fixed_times=tuple(map(tuple, content.get("fixed_times", ()))),
        mean=StatedMean(*mean) if mean else None,
        dependence_p=content.get("dependence_p"),
    )
