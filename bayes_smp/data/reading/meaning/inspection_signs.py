"""Whether rows with one moment each are inspections, or exact changes.

An inspection takes no notice of the process: it often finds the state as it was, and comes no
sooner for a change. A row of a change log comes because of the change, so the gap after it is a
stay, whose length depends on the state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.reading.headers import has_word
from bayes_smp.data.reading.typed_rows import Rows, continues, sampling_step

# If this share of the runs of one state is a single row, mean stays are about a tenth too long.
COARSE_SHARE = 0.1
MOST_STATES = 8  # beyond it the model of inspections is slow, and is fitted only on request
_FINE_ROWS = 50  # in an average run, beyond which uneven polls are as good as exact changes
_LEAST_RUNS = 10
_LEAST_REPEATS = 4
_USUAL_REPEATS = 0.4  # of the rows
_FEW_REPEATS = 0.1
_UNEVEN = 1.2  # the longest gap over the shortest
_SOONER = 1.25  # times; a ratio of typical gaps that counts if chance does not explain it
_DEPENDS = 1.5
_PLAINLY = 5.0  # a ratio that counts however few the rows
_BEYOND_ANY_SCHEDULE = 20.0
_RARE = 0.002
_OF_A_CHANGE = "changed change entered since began onset transition"


@dataclass(frozen=True)
class RowPace:
    """Each array has an entry for each pair of successive rows of one unit."""

    gap: Floats
    state: Ints  # on the earlier row
    repeated: Bools  # the later row has the same state
    closing: Bools  # the later row is its unit's last
    is_steady: bool  # the rows are periodic samples
    is_named_for_changes: bool  # the header of the times says that they are those of changes

    @classmethod
    def of(cls, rows: Rows) -> "RowPace":
        """Pair the rows in order of time."""
        order = rows.in_time_order
        unit = rows.unit.codes[order]
        state = rows.state.codes[order]
        time = rows.times.start[order]
        later = np.flatnonzero(continues(unit))
        return cls(
            gap=time[later] - time[later - 1],
            state=state[later - 1],
            repeated=state[later] == state[later - 1],
            closing=~np.roll(continues(unit), -1)[later],
            is_steady=sampling_step(unit=unit, state=state, time=time) is not None,
            is_named_for_changes=has_word(rows.columns["start"], _OF_A_CHANGE),
        )

    def calls_for_inspections(self) -> bool:
        """Tell whether the rows are plainly inspections, too far apart to stand for changes."""
        if not (self.is_steady or self.repeats_throughout):
            return False
        if np.unique(self.state).size > MOST_STATES or self.is_named_for_changes:
            return False
        if self.changes_bring_rows or self.state_sets_pace or not self.gap.all():
            return False
        changes = int((~self.repeated).sum())
        is_coarse = self.single_share > COARSE_SHARE
        if self.is_steady:
            return is_coarse and changes >= _LEAST_RUNS
        return changes > 0 and (is_coarse or self.gap.size < _FINE_ROWS * changes)

    def may_be_inspections(self) -> bool:
        """Tell whether inspections explain the rows at least as well as exact changes do."""
        if not self.repeats_throughout or self.changes_bring_rows or self.is_named_for_changes:
            return False
        is_fine = self.gap.size >= _FINE_ROWS * (~self.repeated).sum()
        return not is_fine and self._pace_by_state[0] < _BEYOND_ANY_SCHEDULE

    @cached_property
    def often_repeats(self) -> bool:
        """Whether rows repeat their state about as often as inspections must.

        However far apart they are, two inspections agree with the chance Σ Π_i².
        """
        if self.repeated.sum() < _LEAST_REPEATS:
            return False
        by_chance = ((np.bincount(self.state) / self.state.size) ** 2).sum()
        return bool(self.repeated.mean() >= np.clip(0.8 * by_chance, _FEW_REPEATS, _USUAL_REPEATS))

    @cached_property
    def is_uneven(self) -> bool:
        """Whether the gaps differ in length."""
        return bool(self.gap.max() >= _UNEVEN * self.gap.min())

    @cached_property
    def repeats_throughout(self) -> bool:
        """Whether the repeats are more than rows that close each unit's record."""
        inner = self.repeated[~self.closing]
        if not self.often_repeats or inner.sum() < _LEAST_REPEATS - 1:
            return False
        return bool(inner.mean() >= self.repeated.mean() / 2)

    @cached_property
    def single_share(self) -> float:
        """The share of the ended runs of one state that are a single row."""
        changed = ~self.repeated
        after_a_change = np.roll(changed & ~self.closing, 1)
        return float((changed & after_a_change).sum() / max(changed.sum(), 1))

    @cached_property
    def changes_bring_rows(self) -> bool:
        """Whether a change comes sooner after a row than a repeat does, as between heartbeats."""
        rows_in_state = np.bincount(self.state)[self.state]
        usual_gap = np.bincount(self.state, self.gap)[self.state] / rows_in_state
        relative = self.gap / np.where(usual_gap > 0, usual_gap, 1.0)
        ratio, p_value = _ratio_of_gaps(relative[self.repeated], relative[~self.repeated])
        return ratio > _PLAINLY or (ratio > _SOONER and p_value < _RARE)

    @cached_property
    def state_sets_pace(self) -> bool:
        """Whether the gap after a row depends on its state."""
        ratio, p_value = self._pace_by_state
        return ratio > _PLAINLY or (ratio > _DEPENDS and p_value < _RARE)

    @cached_property
    def _pace_by_state(self) -> tuple[float, float]:
        """The ratio and the p-value of the state whose gaps differ most surely from the rest."""
        found = []
        for code in np.unique(self.state):
            own = self.state == code
            ratio, p_value = _ratio_of_gaps(self.gap[own], self.gap[~own])
            found.append((p_value, max(ratio, 1 / ratio)))
        p_value, ratio = min(found)
        return ratio, p_value


def _ratio_of_gaps(some: Floats, others: Floats) -> tuple[float, float]:
    """Return the ratio of geometric means, and its two-sided p-value by Student's t test."""
    first = np.log(some[some > 0])
    second = np.log(others[others > 0])
    freedom = first.size + second.size - 2
    if not (first.size and second.size and freedom):
        return 1.0, 1.0
    difference = first.mean() - second.mean()
    variance = (first.size * first.var() + second.size * second.var()) / freedom
    error = np.sqrt(variance * (1 / first.size + 1 / second.size))
    p_value = 2 * special.stdtr(freedom, -abs(difference) / max(error, 1e-9))
    return float(np.exp(difference)), float(p_value)


def layout_by_pace(rows: Rows) -> str:
    """Tell by their pace if rows with one moment each are inspections, samples or changes."""
    pace = RowPace.of(rows)
    if rows.age is not None or not pace.calls_for_inspections():
        return "samples" if pace.is_steady else "changes"
    if pace.is_steady:
        why = f"{pace.single_share:.0%} of the runs of one state are a single sample"
        other = option("layout", "samples")
    else:
        why = f"{pace.repeated.mean():.0%} of the rows repeat their unit's state"
        other = option("layout", "changes")
    rows.notes.chose("changes", f"lie between rows, as {why}; {other} takes them as exact")
    return "inspections"
