"""Stretches of time on a clock."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.reading.rows.ordering import continues

IMPLIED = -1  # the row of a stretch that no row of the input gave


class Span(NamedTuple):
    """The first and the last moment of watching, in seconds."""

    first: float
    last: float


@dataclass(frozen=True)
class Timeline:
    """Units and states are codes, and times are seconds. `row` is a position in the table."""

    unit: Ints
    state: Ints
    start: Floats
    end: Floats
    row: Ints
    cut: Bools  # if nothing comes just before it: the state was entered earlier
    censored: Bools  # if nothing comes just after it: the state went on

    @classmethod
    def join(cls, *parts: "Timeline") -> "Timeline":
        return cls(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls))
        )

    def __len__(self) -> int:
        return self.unit.size

    def __getitem__(self, index: Any) -> "Timeline":
        return Timeline(*(getattr(self, f.name)[index] for f in fields(self)))

    def sorted(self) -> "Timeline":
        return self[np.lexsort((self.end, self.start, self.unit))]

    @property
    def same_unit(self) -> Bools:
        return continues(self.unit)

    @property
    def last_of_unit(self) -> Bools:
        return ~np.roll(self.same_unit, -1)

    @property
    def noise(self) -> float:
        """The largest difference between times that floating-point arithmetic alone explains."""
        return float(1e-14 * np.abs(self.end).max())

    @property
    def gap_before(self) -> Floats:
        """The time since the stretch before ended, or NaN for a unit's first."""
        return np.where(self.same_unit, self.start - np.roll(self.end, 1), np.nan)

    def closed_up(self, tolerance: float) -> "Timeline":
        """Move each end to the next start, where that is within the tolerance."""
        near = np.roll(np.abs(self.gap_before) <= tolerance, -1)
        return replace(self, end=np.where(near, np.roll(self.start, -1), self.end))
