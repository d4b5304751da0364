"""Stretches of time on a clock, and the periods in which units were watched."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.clock import RowTimes
from bayes_smp.data.reading.times import Axis
from bayes_smp.data.reading.typed_rows import continues
from bayes_smp.errors import InputError
from bayes_smp.study.schema import OPEN_SIDE, Reading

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


class Pieces(NamedTuple):
    """Parts of stretches, in order. `source` is the position of the stretch that each is from."""

    source: Ints
    start: Floats
    end: Floats


@dataclass(frozen=True)
class Periods:
    """Periods of watching in seconds, sorted by unit and time. A unit's periods do not touch."""

    unit: Ints
    start: Floats
    end: Floats

    @classmethod
    def joined(cls, unit: Ints, start: Floats, end: Floats) -> "Periods":
        """Sort periods, and join those of one unit that touch or overlap."""
        order = np.lexsort((start, unit))
        order = order[end[order] >= start[order]]
        unit = unit[order]
        start = start[order]
        reach = pd.Series(end[order]).groupby(unit).cummax().to_numpy()
        opens = ~continues(unit) | (start > np.roll(reach, 1))
        return cls(unit[opens], start[opens], reach[np.roll(opens, -1)])

    def pieces(self, unit: Ints, start: Floats, end: Floats) -> Pieces:
        """Return every part of these stretches that lies in a period or touches one."""
        first = np.searchsorted(_keys(self.unit, self.end), _keys(unit, start), side="left")
        beyond = np.searchsorted(_keys(self.unit, self.start), _keys(unit, end), side="right")
        count = beyond - first
        source = np.repeat(np.arange(unit.size), count)
        pieces_before = np.cumsum(count) - count
        period = first[source] + np.arange(source.size) - pieces_before[source]
        return Pieces(
            source=source,
            start=np.maximum(start[source], self.start[period]),
            end=np.minimum(end[source], self.end[period]),
        )


def _keys(unit: Ints, time: Floats) -> np.ndarray:
    """Pair units with times as complex numbers, which NumPy orders by one and then the other."""
    keys = unit.astype(complex)
    keys.imag = time
    return keys


def span_given(sides: tuple[str, str], axis: Axis, setting: str, otherwise: Span) -> Span:
    """Place the two sides of a window or a skip. An open side is taken from `otherwise`."""
    opens, closes = sides
    return Span(
        first=otherwise.first if opens in OPEN_SIDE else axis.moment(opens, option(setting)),
        last=otherwise.last if closes in OPEN_SIDE else axis.moment(closes, option(setting)),
    )


def outside_skips(reading: Reading, axis: Axis, start: Floats, end: Floats) -> Pieces:
    """Return the parts of stretches that are left once the skipped time is taken out."""
    always = Span(-np.inf, np.inf)
    skips = [span_given(sides, axis, "skip", otherwise=always) for sides in reading.skip]
    for sides, skip in zip(reading.skip, skips, strict=True):
        if skip.first >= skip.last:
            raise InputError(f"{option('skip', [sides])} must end after it starts. Correct it.")
    firsts, lasts = np.array(skips).T
    skipped = Periods.joined(np.zeros(len(skips), int), firsts, lasts)
    watched = Periods(
        unit=np.zeros(skipped.unit.size + 1, int),
        start=np.append(-np.inf, skipped.end),
        end=np.append(skipped.start, np.inf),
    )
    pieces = watched.pieces(np.zeros(start.size, int), start, end)
    kept = (pieces.end > pieces.start) | (start == end)[pieces.source]
    return Pieces(pieces.source[kept], pieces.start[kept], pieces.end[kept])


def as_setting(seconds: float, times: RowTimes) -> str:
    """Write a moment so that a window or a skip can be given with it."""
    axis = times.axis
    if axis.dated:
        return times.as_iso(seconds).removesuffix("T00:00:00")
    return f"{(seconds - axis.zero) / (axis.scale or 1):.15g}"
