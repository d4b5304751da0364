"""Simulated futures of units, and what can be read off them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.sightings import UNKNOWN, Present
from bayes_smp.process.changes import Speeds
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process, UnitProcesses

UNREACHED = -1  # the state at a time beyond a path's last stay


@dataclass(frozen=True)
class Paths:
    """One path for each future and unit, as a list of stays. Time counts from the present."""

    units: UnitProcesses  # what each path followed
    shape: tuple[int, int]  # the numbers of futures and of units
    path: Ints  # for each stay: future × units + unit
    state: Ints
    start: Floats
    end: Floats  # infinite in an absorbing state
    draws: Ints  # the posterior's draw behind each future

    def state_at(self, times: Floats) -> Ints:
        """Return the state at each time, with shape (futures, units, times)."""
        states = np.full((np.prod(self.shape), times.size), UNREACHED)
        for column, time in enumerate(times):
            running = (self.start <= time) & (time < self.end)
            states[self.path[running], column] = self.state[running]
        return states.reshape(*self.shape, times.size)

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
        moment = self.start[1:]
        counted = (self.path[1:] == self.path[:-1]) & (first <= moment) & (moment < last)
        return self._by_path(self.path[1:], counted * amounts[self.state[:-1], self.state[1:]])

    def _by_path(self, path: Ints, values: Floats) -> Floats:
        return np.bincount(path, values, int(np.prod(self.shape))).reshape(self.shape)


def simulate_paths(
    shapes: Process,
    units: UnitProcesses,
    present: Present,
    horizon: float,
    most_stays: int,
    rng: np.random.Generator,
    speeds: Speeds | None = None,
) -> Paths:
    """Run every unit forward once under each draw.

    A unit has its own jumps and mean stays, and takes the shapes of its laws from `shapes`. Its
    path stops at the horizon, in an absorbing state, or after `most_stays` stays. The cells of
    any `speeds` divide the horizon evenly.
    """
    from bayes_smp.model import simulator
    from bayes_smp.model.simulator import Clocks

    shapes.require_shapes()
    laws = [(i, j, law) for i, own in enumerate(shapes.stays) for j, law in own.items()]
    widths = [law.weight.shape[1] for _, _, law in laws]
    owner = np.repeat([i for i, _, _ in laws], widths)
    joined = Mixture.side_by_side([law for _, _, law in laws])
    components = simulator.Components(
        weight=np.ascontiguousarray(joined.weight, float),
        mean=np.ascontiguousarray(np.exp(joined.log_mean)),
        sigma=np.ascontiguousarray(joined.sigma, float),
        family=np.ascontiguousarray(joined.family, np.int8),
        cutoff=np.array(joined.cutoffs, float, order="C"),
        shrinkage=np.ascontiguousarray(np.exp(joined.log_shrinkage)),
        destination=np.repeat([j for _, j, _ in laws], widths).astype(np.int64),
        has_own_law=np.array([~shapes.served_by(i, ANY) for i in range(len(shapes.states))]),
        first=np.searchsorted(owner, np.arange(len(shapes.states) + 1)).astype(np.int64),
    )
    # Fresh copies give the compiled code one type of array, and so one compilation.
    starts = simulator.Starts(
        state=_first_states(present, units, rng),
        elapsed=np.array(present.elapsed, float),
        cut=np.array(present.cut, bool),
    )
    if speeds is None:
        speeds = Speeds(np.zeros(shapes.edges.shape, int), np.ones((len(shapes), 0, 1)))
    clocks = Clocks(
        channel_of=np.array(speeds.channel_of, np.int64, order="C"),
        speed=np.array(speeds.factors, float, order="C"),
        run=np.array(speeds.factors.cumsum(axis=1), float, order="C"),
        width=horizon / max(speeds.factors.shape[1], 1),
        on_schedule=np.zeros(shapes.edges.shape, bool) | speeds.on_schedule,
        peak=np.ascontiguousarray(speeds.peaks(), float),
    )
    path, state, start, end = simulator.kernel()(
        rng,
        components,
        np.array(units.jumps, float, order="C"),
        np.ascontiguousarray(np.stack(units.stretch(shapes), axis=-1), float),
        starts,
        clocks,
        float(horizon),
        int(most_stays),
    )
    return Paths(
        units, (len(shapes), len(present)), path, state, start, end, np.arange(len(shapes))
    )


def _first_states(present: Present, units: UnitProcesses, rng: np.random.Generator) -> Ints:
    """Return the first state by draw and unit. An unknown one follows the unit's long run."""
    states = np.tile(present.state.astype(np.int64), (len(units.means), 1))
    if (present.state != UNKNOWN).all():
        return states
    drawn = (rng.random((*states.shape, 1)) > units.shares().cumsum(axis=2)[..., :-1]).sum(axis=2)
    return np.where(states == UNKNOWN, drawn, states)
