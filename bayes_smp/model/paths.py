"""Simulated futures of units, and what can be read off them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.kernels import Kernel
from bayes_smp.data.sightings import UNKNOWN, Bookings, Present
from bayes_smp.model.simulator_arrays import (
    Clocks,
    Components,
    Diary,
    Shop,
    SimulatedStays,
    Starts,
    Workspace,
)
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.changes import Speeds
from bayes_smp.process.families import LOGNORMAL
from bayes_smp.process.mixture import TINY_TIME, Mixture
from bayes_smp.process.process import ANY, Process
from bayes_smp.process.service import System

SIMULATOR = Kernel("bayes_smp.model.simulator", "simulate")
UNREACHED = -1  # the state at a time beyond a path's last stay
_MOST_FIRST_ROOM = 20_000_000  # stays. Absorption may end the paths long before their horizon.
_SAMPLED_TIMES = 32
_SAMPLED_SIGMA = 0.02


@dataclass(frozen=True)
class Workshop:
    """The crews that so many units share, and the states in which a unit needs one."""

    states: tuple[str, ...]
    crews: int | None  # None means that no job ever waits
    units: int


@dataclass(frozen=True)
class Paths:
    """One path for each future and unit, as a list of stays. Time counts from the present.

    Each path's stays are in order of their start. A stay in the workshop includes its waiting.
    """

    units: UnitProcesses  # what each path followed
    shape: tuple[int, int]  # the numbers of futures and of units
    path: Ints  # for each stay: future × units + unit
    state: Ints
    start: Floats
    end: Floats  # infinite in an absorbing state
    following: Ints  # the state that the stay leads to
    draws: Ints  # the posterior's draw behind each future
    work_start: Floats  # when a crew became free, or else the start

    def state_at(self, times: Floats) -> Ints:
        """Return the state at each time, with shape (futures, units, times)."""
        states = np.full((np.prod(self.shape), times.size), UNREACHED)
        for column, time in enumerate(times):
            running = (self.start <= time) & (time < self.end)
            states[self.path[running], column] = self.state[running]
        return states.reshape(*self.shape, times.size)

    def is_in(self, states: Bools, times: Floats) -> Bools:
        """Tell whether each path is in some states at rising times, as (futures, units, times)."""
        own = states[self.state]
        width = times.size + 1
        cells = int(np.prod(self.shape)) * width
        begun, ended = (
            np.bincount(self.path[own] * width + np.searchsorted(times, moments[own]), None, cells)
            for moments in (self.start, self.end)
        )
        return (begun - ended).reshape(*self.shape, width).cumsum(axis=2)[..., :-1] > 0

    def time_in(self, rates: Floats | Bools, first: float, last: float) -> Floats:
        """Return the time in some states between two times, with shape (futures, units).

        With a rate for each state, this is the reward that they earn.
        """
        time = (np.minimum(self.end, last) - np.maximum(self.start, first)).clip(0)
        return self._by_path(self.path, time * rates[self.state])

    def time_by_state(
        self, first: float, last: float, clock: Callable[[Floats], Floats] = np.asarray
    ) -> Floats:
        """Return the time that a clock shows in each state, as (futures, units, states)."""
        time = clock(self.end.clip(first, last)) - clock(self.start.clip(first, last))
        states = self.units.means.shape[-1]
        cells = int(np.prod(self.shape)) * states
        return np.bincount(self.path * states + self.state, time, cells).reshape(*self.shape, -1)

    def jumps(self, amounts: Floats | Bools, first: float, last: float) -> Floats:
        """Count some jumps between two times, or add up an amount for each, likewise."""
        counted = (first <= self.end) & (self.end < last)
        return self._by_path(self.path, counted * amounts[self.state, self.following])

    def _by_path(self, path: Ints, values: Floats) -> Floats:
        return np.bincount(path, values, int(np.prod(self.shape))).reshape(self.shape)


def simulate_paths(
    system: System,
    units: UnitProcesses,
    present: Present,
    horizon: float,
    most_stays: int,
    rng: np.random.Generator,
    speeds: Speeds | None = None,
    past_speeds: Speeds | None = None,
    workshop: Workshop | None = None,
    usual_stays: float = 1.0,
) -> Paths:
    """Run every unit forward once under each draw.

    A unit has its own jumps and mean stays, and takes the shapes of its laws and its schedules from
    `system`. Its path stops at the horizon, in an absorbing state, or after `most_stays` stays. The
    cells of any `speeds` divide the horizon evenly. Those of `past_speeds` are the units.
    Room is first made for twice the `usual_stays` of a path.
    """
    shapes = system.unserviced
    shapes.require_shapes()
    first_states = _first_states(present, units, rng)
    # One type and one layout of each array need only one compilation.
    starts = Starts(
        state=first_states,
        elapsed=np.array(present.elapsed, float),
        cut=np.array(present.cut, bool),
        speed=_speeds_so_far(past_speeds, units, first_states),
    )
    if speeds is None:
        speeds = Speeds(np.zeros(shapes.edges.shape, int), np.ones((len(shapes), 0, 1)))
    clocks = Clocks(
        channel_of=np.array(speeds.channel_of, np.int64, order="C"),
        speed=np.ascontiguousarray(speeds.factors, float),
        run=np.ascontiguousarray(speeds.factors.cumsum(axis=1), float),
        width=horizon / max(speeds.factors.shape[1], 1),
    )
    shop = Shop(np.zeros(len(shapes.states), bool), 0)
    if workshop and workshop.crews:
        shop = Shop(shapes.mask(workshop.states), workshop.crews)
    laws = Components(**_components(system, rng))
    simulate = partial(
        SIMULATOR,
        rng,
        laws,
        np.ascontiguousarray(units.jumps, float),
        np.ascontiguousarray(np.stack(units.stretch(shapes), axis=-1), float),
        starts,
        clocks,
        shop,
        Diary(**_diary(present, len(shapes), len(shapes.states), rng)),
        float(horizon),
        int(most_stays),
        Workspace.of(laws, starts, clocks),
    )
    room = min(2 * usual_stays * first_states.size + 1024, _MOST_FIRST_ROOM)
    stays = _all_stays(simulate, int(room))
    shape = (len(shapes), len(present))
    return Paths(units, shape, draws=np.arange(shape[0]), **stays._asdict())


def _all_stays(simulate: Callable[[SimulatedStays], int], room: int) -> SimulatedStays:
    """Give the simulator more and more room, until it leaves some unused."""
    parts = [SimulatedStays.with_room_for(room)]
    while (written := simulate(parts[-1])) == parts[-1].path.size:
        parts.append(SimulatedStays.with_room_for(2 * written))
    parts[-1] = SimulatedStays(*(column[:written] for column in parts[-1]))
    if len(parts) == 1:
        return parts[0]
    return SimulatedStays(*map(np.concatenate, zip(*parts, strict=True)))


def _diary(present: Present, draws: int, states: int, rng: np.random.Generator) -> dict[str, Any]:
    """Lay out the bookings as the fields of the simulator's `Diary`, each with an overrun."""
    booked = present.booked or Bookings.none(states)
    position = pd.Index(present.unit).get_indexer(booked.unit) if len(booked) else booked.unit
    order = np.lexsort((booked.start, position))
    order = order[position[order] >= 0]
    lengths = (booked.end - booked.start)[order]
    if booked.overruns.size:
        lengths = lengths * rng.choice(booked.overruns, (draws, order.size))
    return {
        "first": np.searchsorted(position[order], np.arange(len(present) + 1)).astype(np.int64),
        "state": booked.state[order].astype(np.int64),
        "start": booked.start[order].astype(float),
        "end": np.ones((draws, 1)) * (booked.start[order] + lengths),
        "interrupts": np.array(booked.interrupts, bool),
    }


def _components(system: System, rng: np.random.Generator) -> dict[str, Any]:
    """Lay out the laws as the fields of the simulator's `Components`."""
    shapes = system.unserviced
    size = len(shapes.states)
    laws = [
        (i, j, _uncut(law, rng)) for i, own in enumerate(shapes.stays) for j, law in own.items()
    ]
    laws += [(size + schedule.state, ANY, schedule.age) for schedule in system.schedules]
    widths = [law.weight.shape[1] for _, _, law in laws]
    owner = np.repeat([i for i, _, _ in laws], widths)
    joined = Mixture.side_by_side([law for _, _, law in laws])
    onward = np.zeros(shapes.jumps.shape)
    for schedule in system.schedules:
        onward[:, schedule.state] = schedule.onward
    return {
        "weight": np.ascontiguousarray(joined.weight, float),
        "mean": np.ascontiguousarray(np.exp(joined.log_mean)),
        "sigma": np.ascontiguousarray(joined.sigma, float),
        "family": np.ascontiguousarray(joined.family, np.int8),
        "destination": np.repeat([j for _, j, _ in laws], widths).astype(np.int64),
        "has_own_law": np.array([~shapes.served_by(i, ANY) for i in range(size)]),
        "first": np.searchsorted(owner, np.arange(2 * size + 1)).astype(np.int64),
        "onward": onward,
    }


def _uncut(law: Mixture, rng: np.random.Generator) -> Mixture:
    """Replace the components that are cut off by narrow ones at a sample of their times.

    Only a result of format 3 needs this. It holds the cut-off law, and no life behind it.
    """
    if law.cutoff is None or not np.isfinite(law.cutoff[..., 0]).any():
        return law
    varying = law[:, ~law.fixed_places]
    times = varying.sample(rng, _SAMPLED_TIMES)
    sampled = Mixture.of(1, np.maximum(times, TINY_TIME), _SAMPLED_SIGMA, LOGNORMAL)
    sampled = replace(sampled, weight=sampled.weight * varying.weight.sum(axis=1, keepdims=True))
    sampled = sampled.scaled(varying.mean / sampled.mean)
    return Mixture.side_by_side([sampled, replace(law[:, law.fixed_places], cutoff=None)])


def _speeds_so_far(past: Speeds | None, units: UnitProcesses, states: Ints) -> Floats:
    """Return the speed Σ_j p_ij m_ij at which each unit's first stay has run, by draw and unit."""
    if past is None:
        return np.ones(states.shape)
    rows = np.take_along_axis(units.jumps, states[..., None, None], axis=2)[:, :, 0]
    factors = np.take_along_axis(past.factors, past.channel_of[states], axis=2)
    return np.ascontiguousarray((rows * factors).sum(axis=2))


def _first_states(present: Present, units: UnitProcesses, rng: np.random.Generator) -> Ints:
    """Return the first state by draw and unit. An unknown one follows the unit's long run."""
    states = np.tile(present.state.astype(np.int64), (len(units.means), 1))
    if (present.state != UNKNOWN).all():
        return states
    drawn = (rng.random((*states.shape, 1)) > units.shares().cumsum(axis=2)[..., :-1]).sum(axis=2)
    return np.where(states == UNKNOWN, drawn, states)


def compile_simulator() -> None:
    """Simulate one stay, which leaves the simulator's machine code in the cache."""
    law = {ANY: Mixture.of(1.0, 1.0, 1.0, LOGNORMAL)}
    process = Process(("A", "B"), np.array([[[0.0, 1.0], [1.0, 0.0]]]), (law, law))
    present = Present.starting_in(np.zeros(1, np.int64))
    rng = np.random.default_rng(0)
    simulate_paths(System(process), UnitProcesses.alike(process), present, 1.0, 1, rng)
