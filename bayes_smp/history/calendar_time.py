"""A log along one axis of time: where its stays lie, and how much time each stretch holds."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.history.log import Log


@dataclass(frozen=True)
class TimeAxis:
    """The start and the end of every stay. Without a clock, all stays are laid end to end."""

    start: Floats
    end: Floats
    has_clock: bool

    @classmethod
    def of(cls, log: Log) -> "TimeAxis":
        """Place a log's stays."""
        duration = log.spells["duration"].to_numpy()
        start = log.spells["start"].to_numpy()
        has_clock = not np.isnan(start).any()
        if not has_clock:
            start = duration.cumsum() - duration
        return cls(start, start + duration, has_clock)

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
        return _time_since(self.start[kept], moments) - _time_since(self.end[kept], moments)

    def running_at(self, moments: Floats, chosen: Bools | None = None) -> Floats:
        """Return how many stays, or how many of the chosen ones, run up to each moment."""
        kept = slice(None) if chosen is None else chosen
        begun = np.searchsorted(np.sort(self.start[kept]), moments)
        return begun - np.searchsorted(np.sort(self.end[kept]), moments)


def _time_since(events: Floats, moments: Floats) -> Floats:
    events = np.sort(events)
    passed = np.searchsorted(events, moments)
    return passed * moments - np.append(0, events.cumsum())[passed]
