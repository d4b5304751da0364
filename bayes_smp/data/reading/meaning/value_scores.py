"""What the values say for each meaning of the rows, in points.

Most of it is one measure. A reading makes some event rare, such as a change of state to the same
state, or two outages of one unit at once. It earns twice the log of how much rarer that event is
than chance would have it. The other weights were set on made-up files, and then on public ones.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.reading.meaning.timings import Timing
from bayes_smp.data.reading.typed_rows import continues, direction

_SLIPS = 0.02  # Even a right reading shows a rare event about this often.


def rarity(events: Bools, by_chance: float) -> float:
    """Return the points for events that are rarer than chance. Few trials earn few points."""
    rate = (events.sum() + 2 * by_chance) / (events.size + 2)
    return float(2 * np.log((by_chance + _SLIPS) / (rate + _SLIPS)))


def share(events: Bools) -> float:
    """Return how often something happens, shrunk toward never where the trials are few."""
    return float(events.sum() / (events.size + 2))


def _chance_of_a_match(codes: Ints) -> float:
    """Return Σ p², the chance that two rows taken at random have the same code."""
    return float(((np.bincount(codes) / codes.size) ** 2).sum()) if codes.size else 1.0


def repeats(unit: Ints, state: Ints) -> Bools:
    """Tell for each pair of a unit's successive rows in the file whether both have one state."""
    order = np.argsort(unit, kind="stable")
    return continues(state[order])[continues(unit[order])]


def alternation(unit: Ints, state: Ints) -> float:
    """Return the points for states that seldom repeat, in the order of the file."""
    return rarity(repeats(unit, state), _chance_of_a_match(state))


def as_lengths(unit: Ints, lengths: Floats) -> float:
    """Return the points against numbers that only rise or only fall, as moments do."""
    is_ordered = abs(direction(unit, np.nan_to_num(lengths))) > 0.9
    return -6.0 * is_ordered * share(continues(np.sort(unit)))


def announcement(order: Ints, unit: Ints, state: pd.Series, following: pd.Series) -> float:
    """Return the points for a column that names the state of the unit's next row."""
    has_next = continues(unit[order])[1:]
    named = following.to_numpy(object)[order][:-1]
    came = state.to_numpy(object)[order][1:]
    return rarity((named != came)[has_next], by_chance=0.5)


class Successive:
    """Each unit's rows in order of time, without those that repeat one in all that is used."""

    def __init__(self, timing: Timing, unit: Ints, state: Ints, is_distinct: Bools) -> None:
        kept = np.flatnonzero(np.isfinite(timing.start) & is_distinct)
        # An open row counts as an instant, since it may be a note or may never have been closed.
        end = np.fmax(timing.end, timing.start)
        order = kept[np.lexsort((state[kept], end[kept], timing.start[kept], unit[kept]))]
        keys = (unit, timing.start, end, state)
        self._copies = np.all([continues(values[order]) for values in keys], axis=0)
        self.order = order[~self._copies]
        self._timing = timing
        self._all_units = unit
        self._unit = unit[self.order]
        self._state = state[self.order]
        self._start = timing.start[self.order]
        self._end = end[self.order]
        self._follows = continues(self._unit)

    @cached_property
    def _reach(self) -> Floats:
        """The latest end among each row and the unit's earlier ones."""
        return pd.Series(self._end).groupby(self._unit).cummax().to_numpy()

    @cached_property
    def _gaps(self) -> Floats:
        return (self._start - np.roll(self._reach, 1))[self._follows]

    @cached_property
    def _rounding(self) -> float:
        """The largest gap that is only rounding, or the one step after an inclusive end."""
        lengths = self._end - self._start
        for step in (86400.0, 60.0, 1.0):
            if self._gaps.size and (self._gaps == step).mean() > 0.5 and np.median(lengths) > 0:
                return step
        return 0.02 * float(np.median(lengths[lengths > 0])) if lengths.any() else 0.0

    @property
    def holes(self) -> Bools:
        """For each pair of successive rows, whether time lies between them."""
        return self._gaps > self._rounding

    @property
    def overlaps(self) -> Bools:
        """For each pair, whether the later begins before an earlier one has ended."""
        return self._gaps < -self._rounding

    @property
    def ties(self) -> Bools:
        """For each pair, whether both begin at one moment."""
        return continues(self._start)[self._follows]

    @property
    def repeats(self) -> Bools:
        """For each pair, whether both have one state."""
        return continues(self._state)[self._follows]

    @property
    def changes_after(self) -> Bools:
        """For each row but the last, whether its unit's next has another state."""
        return (self._follows & ~continues(self._state))[1:]

    @property
    def copied(self) -> float:
        """The share of the rows that differ from another only in columns that are not used."""
        return share(self._copies)

    @property
    def uncovered(self) -> float:
        """The share of the time from each unit's first row to its last that is in no row."""
        span = self._reach[~np.roll(self._follows, -1)].sum() - self._start[~self._follows].sum()
        return float(self._gaps.clip(min=0).sum() / span) if span > 0 else 0.0

    def side_by_side(self) -> float:
        """Return the share of rows whose unit lasts. Tickets, batches and months do not."""
        if self._start.size < 2:
            return 1.0
        starts = pd.Series(self._start).groupby(self._unit)
        spans = starts.transform("max") - starts.transform("min")
        if_in_turn = np.ptp(self._start) / np.unique(self._unit).size
        return float((spans >= 1.2 * if_in_turn).mean())

    def gain_over(self, other: "Successive") -> float:
        """Return the points for having fewer repeated states, or fewer rows at once, than it."""
        for_states = rarity(self.repeats, share(other.repeats))
        for_times = rarity(self.ties | self.overlaps, share(other.ties | other.overlaps))
        return max(for_states, for_times)

    def as_moments(self) -> float:
        """Return the points as changes, which alternate, or else as polls, which persist."""
        if not self._follows.any():
            return -8.0
        by_chance = _chance_of_a_match(self._state)
        as_changes = rarity(self.repeats | self.ties, by_chance)
        as_polls = 0.7 * rarity(~self.repeats, 1 - by_chance)
        fit = max(as_changes, as_polls) if not self.repeats.all() else -5.0
        if not self._timing.is_dated:
            fit += 6 * self._share_from_zero()
        if not self._timing.is_dated and fit < 1.5:  # Numbers in no order are rather lengths.
            disorder = 1 - abs(direction(self._all_units, np.nan_to_num(self._timing.start)))
            fit -= 6 * disorder * share(self._follows)
        return fit - 8 * share(self.ties) - 5 * self.copied

    def steadiness(self) -> float:
        """Return the points for rows that begin at one pace, if that is plain."""
        steps = np.diff(self._start)[self._follows[1:]]
        usual = np.median(steps) if steps.size else 0.0
        points = rarity(np.abs(steps - usual) >= 0.2 * usual, by_chance=0.85)
        return points if points >= 1 else 0.0

    def in_rounds(self) -> float:
        """Return the points for rows that come as polls do: at one pace, and each unit in turn."""
        if self.repeats.all() or not self.steadiness():
            return 0.0
        in_time_order = self._unit[np.argsort(self._start, kind="stable")]
        taking_turns = max(alternation(0 * self._unit, in_time_order), 0.0)
        return share(self.repeats) * (self.steadiness() + taking_turns)

    def _share_from_zero(self) -> float:
        """Return the share of the units whose numbers rise from 0, as a clock of their own does."""
        opens_a_record = ~self._follows & np.roll(self._follows, -1)
        rises = direction(self._all_units, np.nan_to_num(self._timing.start)) > 0.9
        return rises * share(self._start[opens_a_record][1:] == 0)  # One unit alone shows nothing.

    def as_stays(self) -> float:
        """Return the points as a whole history, whose rows meet and change state."""
        misses = self.holes | self.overlaps
        is_telling = misses | ~self.repeats  # The pieces of one stay meet in any reading.
        meeting = rarity(misses[is_telling], by_chance=0.7) - 4 * share(self.holes[is_telling])
        changing = rarity(self.repeats, _chance_of_a_match(self._state))
        if self._follows.any() and self.repeats.all():  # Nothing ever happens in such a history.
            meeting -= 4
        meeting -= 2 * self.uncovered
        return meeting + max(changing, 0.0) / 2 - 5 * self.copied

    def as_outages(self) -> float:
        """Return the points as outages, which seldom meet and cover little of the time."""
        pairs = self._gaps.size
        if not pairs:
            return 2.0
        apart = (self.holes | self.overlaps).mean()
        return float((4 * self.uncovered + 4 * apart - 3) * pairs / (pairs + 2))
