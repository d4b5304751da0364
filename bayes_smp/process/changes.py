"""What-if changes to a process: other lengths of stay, jump probabilities or rates.

Every draw is changed alike. In a serviced state, a change to failures is made by the lives' clock
running faster or slower, and the service stays at its age. Only a change to the rate of the
service itself moves that age.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp.errors import InputError
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import Exits, Schedule, System, exits_of, factor_giving


@dataclass(frozen=True)
class Speeds:
    """A factor for each draw, cell of time and *channel*: a set of transitions that move together.

    With the factors m_ij, the clock of a stay in i runs at the speed Σ_j p_ij m_ij, and the stay
    ends in j with a chance proportional to p_ij m_ij.
    """

    channel_of: Ints  # (states, states)
    factors: Floats  # (draws, cells, channels)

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
_TURNS = 4  # of two solutions that each move the other a little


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
    rates = _changed_rates(process, process.jumps[:, i] / process.means[:, [i]], new, factors)
    total = rates.sum(axis=1)
    if not total.all():
        raise InputError(
            f"With these rates {state!r} is never left, so its mean time is infinite. "
            "Keep one above zero."
        )
    moved = process.with_row(i, rates / total[:, None])
    return scale_time(moved, state, 1 / (total * moved.means[:, i]))


def scale_system_time(system: System, state: str, factor: float) -> System:
    """Multiply a state's times by a factor. A service stays at its age.

    A schedule that leads to longer stays than it ends is no service, but the planned length of a
    job, which a fault may cut short. That is multiplied too.
    """
    scaled = replace(system, unserviced=scale_time(system.unserviced, state, factor))
    schedule = system.schedule_of(system.unserviced.position(state))
    if schedule is None:
        return scaled
    means = np.median(system.process.means, axis=0)
    onward = schedule.onward.mean(axis=0) * ~system.process.absorbing
    if means[schedule.state] >= onward @ means:
        return scaled
    return scaled.with_schedule(schedule.scaled(max(factor, _INSTANT)))


def set_serviced_jumps(system: System, schedule: Schedule, chances: Mapping[str, float]) -> System:
    """Set some jump probabilities of a serviced state, by the length of its lives."""
    i = schedule.state
    row = set_jumps(system.process, system.unserviced.states[i], chances).jumps[:, i]
    failures = row * _part_by_failure(system, schedule)
    return _with_failures(system, schedule, failures, lambda exits: exits.failure_chance)


def change_serviced_rates(
    system: System, schedule: Schedule, new: Mapping[str, float], factors: Mapping[str, float]
) -> System:
    """Set or multiply some rates of a serviced state. The rate of its other kind of exit follows.

    Where a service and a failure lead to the same state, the change is to the failures.
    """
    unserviced = system.unserviced
    state = unserviced.states[schedule.state]
    _changeable_state(system.process, state, {**new, **factors})
    exits = exits_of(unserviced, schedule)
    is_service = schedule.onward.any(axis=0) & ~unserviced.edges[schedule.state]
    services = exits.service_chance[:, None] * schedule.onward
    rates = np.where(is_service, services, exits.failures) / exits.mean[:, None]
    rates = _changed_rates(unserviced, rates, new, factors)

    named = unserviced.mask({**new, **factors})
    moves_service = (named & is_service).any()
    moves_life = (named & ~is_service).any()
    for _ in range(_TURNS if moves_service and moves_life else 1):
        if moves_service:
            schedule = _with_services(system.unserviced, schedule, rates * is_service)
            system = system.with_schedule(schedule)
        if moves_life:
            system = with_failure_rates(system, schedule, rates * ~is_service)
    return system


def with_failure_rates(system: System, schedule: Schedule, rates: Floats) -> System:
    """Return the system whose lives give these failures, (draws, states), in a unit of time."""
    return _with_failures(system, schedule, rates, lambda exits: exits.failure_rate)


def _part_by_failure(system: System, schedule: Schedule) -> Floats:
    """Return the part of the jumps to each state that failures make."""
    exits = exits_of(system.unserviced, schedule)
    services = exits.service_chance[:, None] * schedule.onward
    return np.where(services > 0, exits.failures / (exits.failures + services + 1e-300), 1.0)


def _with_failures(
    system: System, schedule: Schedule, wanted: Floats, total_of: Callable[[Exits], Floats]
) -> System:
    """Move the lives until a total of the failures is that of `wanted`, in its proportions."""
    i = schedule.state
    process = system.unserviced
    # With no failure wanted the lives become endless, and where they would lead does not matter.
    proportions = normalised(wanted + _INSTANT**2 * process.jumps[:, i])
    for _ in range(1 if process.has_one_law(i) else _TURNS):
        # A destination whose lives are long loses more of them to the service.
        in_time = exits_of(process.with_row(i, proportions), schedule).failures
        row = normalised(proportions**2 / np.maximum(in_time, 1e-300))
        process = process.with_row(i, row)

        def total_at(factor: Floats, lives: Process = process) -> Floats:
            return total_of(exits_of(lives, schedule, factor))

        factor = factor_giving(wanted.sum(axis=1), total_at)
        process = scale_time(process, process.states[i], factor)
    return replace(system, unserviced=process)


def _with_services(unserviced: Process, schedule: Schedule, rates: Floats) -> Schedule:
    """Move the age at service until there are so many services in a unit of time."""

    def rate_at(factor: Floats) -> Floats:
        exits = exits_of(unserviced, schedule.scaled(factor))
        return exits.service_chance / exits.mean

    moved = schedule.scaled(factor_giving(rates.sum(axis=1), rate_at))
    return replace(moved, onward=normalised(rates + _INSTANT**2 * schedule.onward))


def _changed_rates(
    process: Process, rates: Floats, new: Mapping[str, float], factors: Mapping[str, float]
) -> Floats:
    rates = rates.copy()
    for name, rate in new.items():
        rates[:, process.position(name)] = rate
    return rates * [factors.get(name, 1.0) for name in process.states]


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
