"""A log along one axis of time: where its stays lie, and how much time each stretch holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.history.log import Log


@dataclass(frozen=True)
class TimeAxis:
    """The start and the end of every stay. Without a clock, all stays are laid end to end."""

    start: Floats
    end: Floats
    has_clock: bool
    abreast: Ints  # how many like stays run side by side

    @classmethod
    def of(cls, log: Log) -> "TimeAxis":
        """Place a log's stays."""
        duration = log.spells["duration"].to_numpy()
        start = log.spells["start"].to_numpy()
        has_clock = not np.isnan(start).any()
        if has_clock:
            return cls(start, start + duration, has_clock, abreast=log.stay_counts)
        duration = duration * log.stay_counts
        start = duration.cumsum() - duration
        return cls(start, start + duration, has_clock, abreast=np.ones(start.size, np.int64))

    def by(self, clock: Callable[[Floats], Floats]) -> "TimeAxis":
        """Return the same stays on the axis of a clock that may stand still at times."""
        return replace(self, start=clock(self.start), end=clock(self.end))

    @property
    def first(self) -> float:
        """The moment at which the log begins."""
        return float(self.start.min())

    @property
    def last(self) -> float:
        """The moment at which it ends, which is the present of a forecast."""
        return float(self.end.max())

    @property
    def span(self) -> float:
        """The time between those two."""
        return self.last - self.first

    def time_until(self, moments: Floats, chosen: Bools | None = None) -> Floats:
        """Return the time that all stays, or the chosen ones, hold before each moment.

        That is Σ (t − start)⁺ − Σ (t − end)⁺.
        """
        kept = slice(None) if chosen is None else chosen
        abreast = self.abreast[kept]
        since_starts = _time_since(self.start[kept], abreast, moments)
        return since_starts - _time_since(self.end[kept], abreast, moments)

    def watched(self) -> "TimeAxis":
        """Return the stretches in which any unit at all was watched."""
        order = np.argsort(self.start)
        start = self.start[order]
        reach = np.maximum.accumulate(self.end[order])
        opens = np.append(True, start[1:] > reach[:-1])
        ones = np.ones(opens.sum(), np.int64)
        return TimeAxis(start[opens], reach[np.roll(opens, -1)], self.has_clock, ones)

    def running_at(self, moments: Floats, chosen: Bools | None = None) -> Floats:
        """Return how many stays, or how many of the chosen ones, run up to each moment."""
        kept = slice(None) if chosen is None else chosen
        abreast = self.abreast[kept]
        begun = _sum_before(self.start[kept], abreast, moments)
        return begun - _sum_before(self.end[kept], abreast, moments)


def _sum_before(events: Floats, amounts: Floats | Ints, moments: Floats) -> Floats:
    """Add up the amounts of the events that come before each moment."""
    order = np.argsort(events)
    return np.append(0, amounts[order].cumsum())[np.searchsorted(events[order], moments)]


def _time_since(events: Floats, counts: Ints, moments: Floats) -> Floats:
    passed = _sum_before(events, counts, moments)
    return passed * moments - _sum_before(events, counts * events, moments)
