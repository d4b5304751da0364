"""Stretches of time on a clock: ordering them, filling between outages, and cutting them to a window."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.history.log import Account

IMPLIED = -1  # the row of a stretch that no row of the input gave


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
    def gap_before(self) -> Floats:
        """NaN for a unit's first stretch."""
        return np.where(self.same_unit, self.start - np.roll(self.end, 1), np.nan)

    def closed_up(self, tolerance: float) -> "Timeline":
        """Each end moved to the next start, where that is within the tolerance."""
        near = np.roll(np.abs(self.gap_before) <= tolerance, -1)
        return replace(self, end=np.where(near, np.roll(self.start, -1), self.end))


def continues(codes: Ints) -> Bools:
    """Whether each entry equals the one before."""
    return np.append(False, codes[1:] == codes[:-1])[: codes.size]


def with_up_time(outages: Timeline, up: int, units: int, span: tuple[float, float]) -> Timeline:
    """Every unit is up whenever it is in no outage, for the whole span. The outages are sorted and do not overlap."""
    quiet = np.setdiff1d(np.arange(units), outages.unit)
    last = ~np.roll(outages.same_unit, -1)
    unit = np.concatenate([outages.unit, outages.unit[last], quiet])
    start = np.concatenate(
        [
            np.where(outages.same_unit, np.roll(outages.end, 1), span[0]),
            outages.end[last],
            np.full(quiet.size, span[0]),
        ]
    )
    end = np.concatenate([outages.start, np.full(last.sum() + quiet.size, span[1])])
    always = np.ones(unit.size, bool)
    implied = Timeline(
        unit, np.full(unit.size, up), start, end, np.full(unit.size, IMPLIED), always, always
    )
    return Timeline.join(outages, implied[end > start]).sorted()


def within(line: Timeline, span: tuple[float, float], account: Account) -> Timeline:
    first, last = span
    instant = line.start == line.end
    inside = np.where(
        instant,
        (line.start >= first) & (line.start <= last),
        (line.end > first) & (line.start < last),
    )
    if not inside.any():
        raise InputError(
            f"{account.source}: no part of the log lies within the window. Check --window against the log's times."
        )
    kept = line[inside]
    early, late = kept.start < first, kept.end > last
    account.count("outside the window", (line.row[~inside] != IMPLIED).sum())
    account.count("cut by the window", ((early | late) & (kept.row != IMPLIED)).sum())
    cut = replace(kept, start=np.maximum(kept.start, first), end=np.minimum(kept.end, last))
    account.add_time(
        "outside the window", (line.end - line.start).sum() - (cut.end - cut.start).sum()
    )
    return replace(cut, cut=kept.cut | early, censored=kept.censored | late)


def with_gaps_marked(line: Timeline, dropped: Bools, account: Account) -> tuple[Timeline, Bools]:
    """Without the dropped stretches; and whether each of the rest follows the one before.

    Nobody knows what happened in a gap, so the spell before it is censored and the one after it is cut.
    """
    follows = line.gap_before == 0
    after_gap = line.same_unit & (~follows | np.roll(dropped, 1))
    before_gap = np.roll(line.same_unit & (~follows | dropped), -1)
    account.count("unobserved", (dropped & (line.row != IMPLIED)).sum())
    account.add_time(
        "unobserved", np.nansum(line.gap_before) + (line.end - line.start)[dropped].sum()
    )
    marked = replace(line, cut=line.cut | after_gap, censored=line.censored | before_gap)
    return marked[~dropped], (follows & ~after_gap)[~dropped]
