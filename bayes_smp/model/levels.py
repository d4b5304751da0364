"""The underlying level of an index through the log, and how it changed from first to last.

The *level* at a date is the long-run share that the rates of that date would give if they held. It
leaves out short shocks and the cycles of the day and the week.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.process.indices import Index

_MOST_DRAWS = 1000
_END_PART = 0.1  # of the log, over which its first and its last level are averaged
_UNSTEADY = 0.05
_LEAST_CHANGE = 0.001


def _some_draws(dynamics: Dynamics) -> Ints:
    return np.arange(len(dynamics))[:: max(1, len(dynamics) // _MOST_DRAWS) | 1]


def level_draws(dynamics: Dynamics, index: Index, edges: Floats) -> Floats:
    """Return the level between each two moments, with shape (draws, stretches)."""
    draws = _some_draws(dynamics)
    stretches = dynamics.between(edges, draws)
    return np.column_stack([index.of(unit.shares()[:, 0], draws) for unit in stretches])


class Snapshot(NamedTuple):
    """Draws of each state's share Π, mean stay m, and loss to an index, at one level."""

    shares: Floats
    means: Floats
    losses: Floats

    @property
    def entries(self) -> Floats:
        """How often one unit enters each state in a unit of time, which is Π / m."""
        return self.shares / self.means

    @property
    def level(self) -> Floats:
        """The index."""
        return 1 - self.losses.sum(axis=1)


@dataclass(frozen=True)
class LevelCourse:
    """The level of one index early and late in the log, the season aside, and at its very end."""

    calendar: Calendar
    index: Index
    early: Snapshot
    late: Snapshot
    now: Floats
    long_run: Floats

    @classmethod
    def of(cls, dynamics: Dynamics, index: Index) -> "LevelCourse | None":
        """Return the course, if the model lets rates change."""
        calendar = dynamics.calendar
        if calendar is None or not dynamics.long_run.has_long_run:
            return None
        edges = np.interp([0, _END_PART, 1 - _END_PART, 1], [0, 1], calendar.knots[[0, -1]])
        unseasonal = replace(dynamics, calendar=calendar.without_seasons())
        draws = _some_draws(dynamics)
        early, _, late = (
            Snapshot(
                unit.shares()[:, 0], unit.means[:, 0], index.losses(unit.shares()[:, 0], draws)
            )
            for unit in unseasonal.between(edges, draws)
        )
        now = level_draws(dynamics, index, calendar.knots[-2:])[:, 0]
        return cls(calendar, index, early, late, now, index.of(dynamics.long_run.shares))

    @property
    def change(self) -> Floats:
        """Draws of the late level less the early one."""
        return self.late.level - self.early.level

    @property
    def kind(self) -> str:
        """The word "step" or "trend" for a lasting change, and else "wandering" or "steady".

        A lasting change must be likelier than not, and the index's own change must be clear, and
        larger than the long run's interval is wide.
        """
        calendar = self.calendar
        lower, median, upper = np.quantile(self.change, [0.025, 0.5, 0.975])
        width = np.ptp(np.quantile(self.long_run, [0.025, 0.975]))
        is_clear = lower * upper > 0 and abs(median) > max(width, _LEAST_CHANGE)
        chance_of_step = calendar.chance_of_steps.sum()
        if is_clear and calendar.has_lasting_change:
            return "step" if chance_of_step > calendar.chance_of_trend else "trend"
        return "wandering" if calendar.chance_steady < _UNSTEADY else "steady"

    def step_dates(self, chances: list[float]) -> Floats:
        """Return quantiles of the date of a step, given that there was one."""
        dates = self.calendar.step_dates
        beyond = np.concatenate([[2 * dates[0] - dates[1]], dates, [2 * dates[-1] - dates[-2]]])
        edges = (beyond[:-1] + beyond[1:]) / 2
        weights = self.calendar.chance_of_steps + 1e-300
        return np.interp(chances, np.append(0, weights.cumsum()) / weights.sum(), edges)

    def split(self) -> tuple[Floats, Floats]:
        """Return what more entries, and what longer stays, added to each state's loss.

        A loss is L = ν m, so ΔL = Δν m̄ + ν̄ Δm exactly, where a bar is the mean of early and late.
        """
        early = self.early
        late = self.late
        early_rate = early.losses / early.means
        late_rate = late.losses / late.means
        more = (late_rate - early_rate) * (late.means + early.means) / 2
        longer = (late.means - early.means) * (late_rate + early_rate) / 2
        return more, longer
