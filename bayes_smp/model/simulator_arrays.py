"""The arrays that the compiled simulator reads, works on and fills."""

from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints


class Clocks(NamedTuple):
    """The speed of each channel in equal cells of time. With no cells, every speed is 1."""

    channel_of: Ints  # (states, states)
    speed: Floats  # (draws, cells, channels)
    run: Floats  # likewise: the sum of the speeds up to the end of each cell
    width: float  # of a cell


class Components(NamedTuple):
    """The components of every law, side by side: each state's stays, then its age at service."""

    weight: Floats  # (draws, components)
    mean: Floats
    sigma: Floats
    family: Ints
    destination: Ints  # (components,): where the component's law leads, or ANY
    has_own_law: Bools  # (states, states): the destinations that ANY does not stand for
    first: Ints  # (2 × states + 1,): where each law's components begin
    onward: Floats  # (draws, states, states): where a service leads


class Starts(NamedTuple):
    """Each unit's state at time zero, as in `Present`."""

    state: Ints  # (draws, units)
    elapsed: Floats  # (units,)
    cut: Bools
    speed: Floats  # (draws, units): how fast its clock has run during that time


class Shop(NamedTuple):
    """The states that need a crew. A unit keeps its crew until it has left them all."""

    needs_crew: Bools  # (states,)
    crews: int


class Diary(NamedTuple):
    """Each unit's bookings in order of time, one unit's after another's."""

    first: Ints  # (units + 1,): where each unit's bookings begin
    state: Ints
    start: Floats
    end: Floats  # (draws, bookings)
    interrupts: Bools  # (states,): a stay in any other runs to its end first


# How far one unit has come in the future that is being simulated.
UNIT = np.dtype(
    [
        ("state", "i8"),
        ("entered", "f8"),
        ("stays_made", "i8"),
        ("booking", "i8"),
        ("has_crew", "?"),
    ],
    align=True,
)
ENTRY = np.dtype([("time", "f8"), ("unit", "i8")])  # when a unit begins its next stay
# How far the simulation has come. `served` of the `arrivals` in the queue have left it.
COUNTERS = np.dtype(
    [
        ("futures_begun", "i8"),
        ("entries", "i8"),
        ("free_crews", "i8"),
        ("arrivals", "i8"),
        ("served", "i8"),
        ("latest_unit", "i8"),
        ("is_ahead", "?"),  # whether that unit goes on before any entry of the heap
    ],
    align=True,
)


class Workspace(NamedTuple):
    """All that changes in a simulation, so that it can stop when its output is full, and go on."""

    counters: Any  # one element of `COUNTERS`
    units: Any  # of `UNIT`
    entries: Any  # of `ENTRY`: a heap with the earliest on top
    queue: Ints  # a ring of the waiting units
    weights: Floats  # scratch space by component
    rates: Floats  # by state
    by_channel: Floats

    @classmethod
    def of(cls, laws: Components, starts: Starts, clocks: Clocks) -> "Workspace":
        """Make room for a simulation that has not begun."""
        units = starts.elapsed.size
        return cls(
            counters=np.zeros(1, COUNTERS),
            units=np.zeros(units, UNIT),
            entries=np.zeros(units, ENTRY),
            queue=np.zeros(units, np.int64),
            weights=np.zeros(laws.destination.size),
            rates=np.zeros(len(laws.has_own_law)),
            by_channel=np.zeros(clocks.speed.shape[2]),
        )


class SimulatedStays(NamedTuple):
    """The simulator's output, as in `Paths`."""

    path: Ints
    state: Ints
    following: Ints
    start: Floats
    work_start: Floats
    end: Floats

    @classmethod
    def with_room_for(cls, stays: int) -> "SimulatedStays":
        """Make room that is not yet filled."""
        return cls(*np.empty((3, stays), np.int64), *np.empty((3, stays)))
