"""A log's stays on its clock, and what its shares would be had less of it been watched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.history.log import Log
from bayes_smp.reading.rows.ordering import continues


@dataclass(frozen=True)
class Coverage:
    """Each array has an entry for each stay. Times count from the start of the log."""

    unit: Ints
    state: Ints
    start: Floats
    length: Floats
    cut: Bools
    ended: Bools
    implied: Bools  # it is up time between outages
    count: Ints  # how many like stays it stands for

    @classmethod
    def of(cls, log: Log) -> "Coverage":
        """Take the arrays from a log that has a clock."""
        stays = log.spells
        return cls(
            unit=log.codes("unit"),
            state=log.codes("state"),
            start=stays["start"].to_numpy(),
            length=stays["duration"].to_numpy(),
            cut=stays["cut"].to_numpy(),
            ended=np.isfinite(stays["upper"].to_numpy()),
            implied=stays["row"].to_numpy() < 0,
            count=log.stay_counts,
        )

    @cached_property
    def end(self) -> Floats:
        return self.start + self.length

    @cached_property
    def first(self) -> Bools:
        """Whether each stay is its unit's first."""
        return ~continues(self.unit)

    @cached_property
    def last(self) -> Bools:
        """Whether each stay is its unit's last."""
        return np.roll(self.first, -1)

    def time_within(self, first: float, last: float) -> Floats:
        """Return how much of each stay lies between two times."""
        return (np.minimum(self.end, last) - np.maximum(self.start, first)).clip(min=0)

    def shares(self, kept: Floats) -> Floats:
        """Return the states' shares, if only so much of each stay is kept."""
        time = np.bincount(self.state, kept * self.count)
        return time / (time.sum() or 1.0)

    def effect(self, kept: Floats, against: Floats | None = None) -> float:
        """Return the largest change in a state's share, from all the time or from `against`."""
        before = self.shares(self.length if against is None else against)
        return float(np.abs(self.shares(kept) - before).max())

    def effect_in_words(self, kept: Floats, states: tuple[str, ...]) -> str:
        """Say how the share that changes most would change."""
        before = self.shares(self.length)
        after = self.shares(kept)
        changes = np.abs(after - before)
        # Of two states, both change alike; the smaller share shows it better.
        moved = int(np.argmax(changes - 1e-9 * before))
        return (
            f"That would take the share of {states[moved]!r} from {before[moved]:.2%} to "
            f"{after[moved]:.2%}."
        )

    def watched_until(self, times: Floats) -> Floats:
        """Return the unit-time that was watched up to each of these times."""
        noise = 1e-12 * self.end.max()
        opens = self.first | (self.start - np.roll(self.end, 1) > noise)
        edges = np.append(self.start[opens], self.end[np.roll(opens, -1)])
        order = np.argsort(edges, kind="stable")
        units_watched = np.append(self.count[opens], -self.count[opens])[order].cumsum()
        total = np.append(0, np.cumsum(units_watched[:-1] * np.diff(edges[order])))
        return np.interp(times, edges[order], total)
