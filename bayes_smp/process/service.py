"""Age replacement: a service at a set age competes with failure.

A stay lasts min(X, D), for the life X and the age D at which the service is due. The two are
independent, as in Barlow and Proschan (1965), so with F the law of X

    P(failure) = E F(D)        E τ = E[X; X ≤ D] + E[D (1 − F(D))]

The model holds the process as it would be with no service, and each schedule beside it. Whatever
makes a unit fail sooner or later acts on that process, and so leaves the schedule where it is.
The expectations over D are sums over a few nodes for each of its log-normal components.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp.process.families import FAMILIES, FIXED, LOGNORMAL, NUMPY
from bayes_smp.process.mixture import NO_CUTOFF, NODE_WEIGHTS, NODES, Mixture
from bayes_smp.process.process import ANY, Process

_LEAST_CHANCE = 1e-300
_LEAST_CHANCE_IN_TIME = 1e-12  # Below this, a law that is cut off loses its digits.
_WIDEST_LOG_FACTOR = 40.0
_MOST_STEPS = 40
_TOLERANCE = 1e-6
_LOG_FACTORS = np.sinh(np.linspace(-2.5, 2.5, 41))  # from −6 to 6, and fine in the middle


class Nodes(NamedTuple):
    """The values that stand for the age at service, and their chances, as (draws, nodes)."""

    log_age: Floats
    chance: Floats
    component: Ints  # (nodes,)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Draws of the age at which a service ends the stays in one state."""

    state: int
    age: Mixture  # of log-normal components and fixed times
    onward: Floats  # (draws, states): the chance that a service leads to each state

    def __getitem__(self, draws: Any) -> "Schedule":
        return Schedule(self.state, self.age[draws], self.onward[draws])

    def scaled(self, factor: float | Floats) -> "Schedule":
        """Return the schedule with every age multiplied by a factor."""
        return replace(self, age=self.age.scaled(factor))

    def due_at(self, age: float) -> "Schedule":
        """Return the schedule with this mean age, kept as closely as it is kept today."""
        return self.scaled(age / self.age.mean)

    @property
    def log_medians(self) -> Floats:
        """The centre of each component in log time."""
        return self.age.log_mean - self.age.sigma**2 / 2

    @cached_property
    def nodes(self) -> Nodes:
        """The nodes of all components, side by side. A fixed time needs only one."""
        log_ages = []
        chances = []
        component = []
        for k, is_fixed in enumerate(self.age.fixed_places):
            scores = np.zeros(1) if is_fixed else NODES
            weights = np.ones(1) if is_fixed else NODE_WEIGHTS
            log_ages.append(self.log_medians[:, [k]] + self.age.sigma[:, [k]] * scores)
            chances.append(self.age.weight[:, [k]] * weights)
            component += [k] * scores.size
        return Nodes(np.hstack(log_ages), np.hstack(chances), np.array(component))


def _at_nodes(life: Mixture, nodes: Nodes, tail: str, upper: bool) -> Floats:
    """Return a tail of each component, scaled to the mean 1, as (draws, components, nodes)."""
    values = np.zeros((*life.weight.shape, nodes.component.size))
    for code, family in enumerate(FAMILIES):
        own = (life.family == code) & (life.weight > 0)
        draws, _ = np.nonzero(own)
        log_ratio = nodes.log_age[draws] - life.log_mean[own][:, None]
        values[own] = getattr(family, tail)(NUMPY, log_ratio, life.sigma[own][:, None], upper)
    return values


class Exits(NamedTuple):
    """How the stays in a serviced state end."""

    failures: Floats  # (draws, states): the chance of ending in a failure that leads to each
    mean: Floats  # (draws,): the mean stay

    @property
    def failure_chance(self) -> Floats:
        """The chance that a stay ends in any failure."""
        return self.failures.sum(axis=1)

    @property
    def service_chance(self) -> Floats:
        """The chance that it ends in a service."""
        return np.maximum(1 - self.failure_chance, _LEAST_CHANCE)

    @property
    def failure_rate(self) -> Floats:
        """The failures in a unit of the state's time."""
        return self.failure_chance / self.mean


def exits_of(unserviced: Process, schedule: Schedule, factor: float | Floats = 1.0) -> Exits:
    """Return the exits from a serviced state, were its lives `factor` times as long."""
    i = schedule.state
    nodes = schedule.nodes
    failures = np.zeros(unserviced.jumps.shape[:2])
    mean = np.zeros(len(unserviced))
    for key, law in unserviced.stays[i].items():
        life = law.scaled(factor)
        fails_by = np.einsum("dk,dkn->dn", life.weight, _at_nodes(life, nodes, "tail", False))
        part_of_mean = _at_nodes(life, nodes, "mean_tail", False)
        until_failure = np.einsum("dk,dkn->dn", life.weight * np.exp(life.log_mean), part_of_mean)
        stay = until_failure + np.exp(nodes.log_age) * (1 - fails_by).clip(0)

        row = unserviced.jumps[:, i] * unserviced.served_by(i, key)
        in_time = np.maximum((nodes.chance * fails_by).sum(axis=1), _LEAST_CHANCE)
        failures += row * in_time[:, None]
        mean += row.sum(axis=1) * (nodes.chance * stay).sum(axis=1)
    return Exits(failures, mean)


def factor_giving(target: Floats, falling: Callable[[Floats], Floats]) -> Floats:
    """Return for each draw the factor at which a falling function of it meets a target.

    This is the secant method on logarithms, with bisection where a step leaves the bracket. A
    target out of reach gets a factor that is as good as zero, or as infinity.
    """
    log_target = np.log(np.maximum(target, _LEAST_CHANCE))
    low = np.full(target.size, -_WIDEST_LOG_FACTOR)
    high = -low
    place = np.zeros(target.size)
    gap = np.log(falling(np.exp(place))) - log_target
    slope = np.full(target.size, -1.0)
    for step in range(_MOST_STEPS):
        is_open = (np.abs(gap) > _TOLERANCE) & (high - low > _TOLERANCE)
        if not is_open.any():
            break
        low = np.where(gap > 0, place, low)
        high = np.where(gap < 0, place, high)
        longest_step = 2.0 ** (step - 1)
        proposal = place - (gap / slope).clip(-longest_step, longest_step)
        proposal = np.where((low < proposal) & (proposal < high), proposal, (low + high) / 2)
        proposal = np.where(is_open, proposal, place)

        new_gap = np.log(falling(np.exp(proposal))) - log_target
        moved = np.where(is_open, proposal - place, 1.0)
        slope = np.minimum((new_gap - gap) / moved, -_TOLERANCE)
        place = proposal
        gap = new_gap
    return np.exp(place)


@dataclass(frozen=True, eq=False)
class System:
    """A process as it would be with no service, and the schedules that cut its stays short."""

    unserviced: Process
    schedules: tuple[Schedule, ...] = ()

    def __getitem__(self, draws: Any) -> "System":
        return System(self.unserviced[draws], tuple(each[draws] for each in self.schedules))

    def scaled(self, factor: float) -> "System":
        """Multiply every time by one factor, as a change of time unit does."""
        schedules = tuple(each.scaled(factor) for each in self.schedules)
        return System(self.unserviced.scaled(factor), schedules)

    def schedule_of(self, state: int) -> Schedule | None:
        """Return the schedule of a state, if it has one."""
        return next((each for each in self.schedules if each.state == state), None)

    def with_schedule(self, schedule: Schedule) -> "System":
        """Return the system with another schedule in one of its serviced states."""
        schedules = [schedule if each.state == schedule.state else each for each in self.schedules]
        return replace(self, schedules=tuple(schedules))

    def jumps_and_means(self) -> tuple[Floats, Floats]:
        """Return those of `process`, without the work of finding its laws."""
        jumps = self.unserviced.jumps.copy()
        means = self.unserviced.means.copy()
        for schedule in self.schedules:
            exits = exits_of(self.unserviced, schedule)
            services = exits.service_chance[:, None] * schedule.onward
            jumps[:, schedule.state] = exits.failures + services
            means[:, schedule.state] = exits.mean
        return jumps, means

    @cached_property
    def process(self) -> Process:
        """The semi-Markov process that the units in fact follow."""
        process = self.unserviced
        for schedule in self.schedules:
            process = _with_service(process, schedule)
        return process


def _with_service(process: Process, schedule: Schedule) -> Process:
    """Return the process with the row and the laws that a schedule leaves to its state."""
    i = schedule.state
    by_service = _services(process.law(i), schedule)
    by_failure = {key: _failures(life, schedule) for key, life in process.stays[i].items()}
    is_onward = schedule.onward.any(axis=0)

    row = by_service.weight.sum(axis=1, keepdims=True) * schedule.onward
    laws = {}
    for key, law in by_failure.items():
        served = process.served_by(i, key)
        row[:, served] += process.jumps[:, i, served] * law.weight.sum(axis=1, keepdims=True)
        if (served & process.edges[i] & ~is_onward).any():
            laws[key] = law

    for j in np.flatnonzero(is_onward).tolist():
        laws[j] = by_service
        if process.edges[i, j]:  # Failures lead there too.
            chances = np.column_stack([process.jumps[:, i, j], schedule.onward[:, j]])
            laws[j] = Mixture.blend(
                [by_failure[j if j in by_failure else ANY], by_service], chances
            )

    laws = {key: replace(law, weight=normalised(law.weight)) for key, law in laws.items()}
    return process.with_row(i, normalised(row)).with_stays(i, laws)


def _failures(life: Mixture, schedule: Schedule) -> Mixture:
    """Return the law of the lives that beat the service. Its weights add up to the chance of that.

    Each component of the life is cut off by each component of the age at service.
    """
    nodes = schedule.nodes
    fails_by = _at_nodes(life, nodes, "tail", upper=False)
    parts = []
    for k in range(schedule.age.weight.shape[1]):
        own = nodes.component == k
        in_time = np.einsum("dkn,dn->dk", fails_by[:, :, own], nodes.chance[:, own])
        age_weight = schedule.age.weight[:, [k]]
        is_used = (life.weight > 0) & (age_weight > 0)
        is_cut = (in_time > _LEAST_CHANCE_IN_TIME * age_weight) & (life.family != FIXED) & is_used

        reach = schedule.log_medians[:, [k]] - life.log_mean
        cutoff = np.stack(np.broadcast_arrays(reach, schedule.age.sigma[:, [k]], 0.0), axis=-1)
        cut = replace(
            life,
            weight=np.maximum(life.weight * in_time, _LEAST_CHANCE * is_used),
            cutoff=np.where(is_cut[..., None], cutoff, NO_CUTOFF),
        )
        # A life that all but never beats the service has no cut-off, and is put at its age.
        uncut = np.where(life.family == FIXED, life.log_mean, life.log_mean + reach.clip(max=0))
        log_mean = np.where(is_cut, life.log_mean + cut.log_shrinkage, uncut)
        parts.append(replace(cut, log_mean=log_mean))
    return Mixture.side_by_side(parts).packed().trimmed()


def _services(life: Mixture, schedule: Schedule) -> Mixture:
    """Return the law of the ages at which services happen. Its weights add up to their chance.

    A late service is the likelier to be forestalled. Each component stays log-normal, with the
    mean, and the spread of log time, that its nodes have once they are weighted by survival.
    """
    nodes = schedule.nodes
    survival = np.einsum("dk,dkn->dn", life.weight, _at_nodes(life, nodes, "tail", upper=True))
    mass = nodes.chance * np.maximum(survival, 1e-100)
    weight = np.zeros(schedule.age.weight.shape)
    log_mean = np.zeros_like(weight)
    sigma = np.zeros_like(weight)
    for k in np.unique(nodes.component):
        own = nodes.component == k
        log_age = nodes.log_age[:, own]
        chances = normalised(mass[:, own] + _LEAST_CHANCE)
        centre = (chances * log_age).sum(axis=1, keepdims=True)
        weight[:, k] = mass[:, own].sum(axis=1)
        log_mean[:, k] = np.log((chances * np.exp(log_age)).sum(axis=1))
        sigma[:, k] = np.sqrt((chances * (log_age - centre) ** 2).sum(axis=1))

    is_fixed = schedule.age.family == FIXED
    return Mixture(
        weight=weight,
        log_mean=log_mean,
        sigma=np.where(is_fixed, 0.0, np.maximum(sigma, _TOLERANCE)),
        family=np.where(is_fixed, FIXED, LOGNORMAL).astype(np.int8),
    )


@dataclass(frozen=True, eq=False)
class ServiceTable:
    """One state's exits at many mean lives, for reading off each unit's. Rows are draws."""

    state: int
    onward: Floats
    log_life: Floats
    log_failure_chance: Floats
    log_stay: Floats

    @classmethod
    def of(cls, shapes: Process, schedule: Schedule) -> "ServiceTable":
        """Tabulate the exits of lives of these shapes under a schedule."""
        exits = [exits_of(shapes, schedule, factor) for factor in np.exp(_LOG_FACTORS)]
        return cls(
            state=schedule.state,
            onward=schedule.onward,
            log_life=np.log(shapes.means[:, [schedule.state]]) + _LOG_FACTORS,
            log_failure_chance=np.log(np.column_stack([each.failure_chance for each in exits])),
            log_stay=np.log(np.column_stack([each.mean for each in exits])),
        )

    def __getitem__(self, draws: Any) -> "ServiceTable":
        arrays = [self.onward, self.log_life, self.log_failure_chance, self.log_stay]
        return ServiceTable(self.state, *(array[draws] for array in arrays))

    def lives(self, time_between_failures: Floats) -> Floats:
        """Return the mean lives that give these times between failures, as (draws, units)."""
        known = self.log_stay - self.log_failure_chance
        return np.exp(_interpolated(np.log(time_between_failures), known, self.log_life))

    def exits(self, lives: Floats) -> tuple[Floats, Floats]:
        """Return the chance of failure and the mean stay at these mean lives."""
        log_lives = np.log(lives)
        log_chance = _interpolated(log_lives, self.log_life, self.log_failure_chance)
        log_stay = _interpolated(log_lives, self.log_life, self.log_stay)
        return np.exp(log_chance.clip(np.log(_LEAST_CHANCE), 0)), np.exp(log_stay)


def _interpolated(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Follow each row's broken line, and beyond its ends go straight on. `known_x` rises."""
    left = ((known_x[:, None] < x[..., None]).sum(axis=2) - 1).clip(0, known_x.shape[1] - 2)
    x0, x1, y0, y1 = (
        np.take_along_axis(known, left + side, axis=1)
        for known in (known_x, known_y)
        for side in (0, 1)
    )
    return y0 + (x - x0) * (y1 - y0) / np.maximum(x1 - x0, _TOLERANCE)
