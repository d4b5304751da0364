"""The periods in which units were watched, and the parts of stretches that lie within them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.reading.rows.ordering import continues
from bayes_smp.reading.timelines.timeline import Span
from bayes_smp.reading.times.axis import Axis
from bayes_smp.reading.times.clock import RowTimes
from bayes_smp.spelling import option
from bayes_smp.studies.schema import OPEN_SIDE, Reading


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
