"""Rates that change with the date: the speeds of the stays' clocks, which all units share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.model.calendar.course import HARMONICS, TREND
from bayes_smp.model.calendar.exposure import HOURS_IN_WEEK
from bayes_smp.process.changes import Speeds

_TIMES = ("step", "last", "hour", "knots", "step_dates")  # the fields that have a unit of time


class Course(NamedTuple):
    """Draws of each channel's log speed, about its average over the log. Times are in cells."""

    level: Floats  # (draws, knots, channels): without the shocks
    centre: Floats  # where the level is drawn back to, now that any change has happened
    slope: Floats  # of any trend, for one cell
    season: Floats  # (draws, 2 × harmonics, channels)
    wander: Floats  # how far the log hazard is from that of the centre at the end of the log
    level_sd: Floats  # of that wandering
    memory: Floats
    sensitivity: Floats  # of the hazard to a change of speed with that memory
    shock_sd: Floats  # of a factor whose mean is 1


def clock_speeds(log_hazards: Floats, sensitivity: Floats, mix: Floats) -> Floats:
    """Return the log factors m on speeds that give these factors r on hazards.

    A state's clock runs at S = Σ p m, which multiplies its whole hazard by R = Σ p r = Sᵏ, for the
    sensitivity k. The channels share that out in proportion to p m. So m = r R^(1/k − 1).
    """
    whole = np.log(np.exp(log_hazards) @ mix.T)
    return log_hazards + whole * (1 / sensitivity - 1)


@dataclass(frozen=True)
class Calendar:
    """Draws of each channel's speed over time. Channel 0 never changes, and is not held."""

    channel_of: Ints  # (states, states)
    long_run_shift: Floats  # (draws, channels): the long run's log speed over the log's average
    course: Course  # of fewer draws, which the others use in turn
    correlation: Floats
    mix: Floats  # (channels, channels): each one's part of the jumps from the row's state
    profile: Floats  # (hours of the week after the log, channels)
    flicker: Floats  # the part of each channel's variance of shocks that lasts an hour at most
    step: float  # the length of a cell
    last: float  # the end of the log
    hour: float
    knots: Floats  # the edges of the stretches of `course.level`
    step_dates: Floats
    in_order: bool  # False for several units' records that share no clock, and lie end to end
    allows_seasons: bool  # the log is long enough to show a cycle of the year
    chance_steady: float  # that nothing but the cycles of the day and the week moves any rate
    chance_of_changes: Floats  # of nothing, of a trend, and of a step at each of those dates
    by_hour: bool = False  # whether futures draw the flicker hour by hour, or only its cells' means

    @property
    def chance_of_trend(self) -> float:
        """The probability that some rates follow a trend through the log."""
        return float(self.chance_of_changes[TREND])

    @property
    def chance_of_steps(self) -> Floats:
        """The probability of a step at each of `step_dates`."""
        return self.chance_of_changes[TREND + 1 :]

    @property
    def has_lasting_change(self) -> bool:
        """Whether a step or a trend in some rates is likelier than not."""
        return bool(self.chance_of_changes[TREND:].sum() > 0.5)

    @property
    def has_cycles(self) -> bool:
        """Whether some rate follows the hour of the day or the day of the week."""
        return bool(np.ptp(self.profile, axis=0).any())

    @property
    def finest_step(self) -> float:
        """The shortest time over which a rate changes."""
        return min(self.hour, self.step) if self.has_cycles or self.by_hour else self.step

    def arrays(self) -> dict[str, Floats]:
        """Return all that is to be saved."""
        own = vars(self) | self.course._asdict()
        del own["course"]
        return {name: np.asarray(value) for name, value in own.items()}

    @classmethod
    def restore(cls, arrays: Mapping[str, Floats]) -> Self:
        """Rebuild the calendar from what `arrays` gave."""
        others: dict[str, Any] = {
            name: values if values.ndim else values.item()
            for name, values in arrays.items()
            if name not in Course._fields
        }
        return cls(course=Course(*(arrays[name] for name in Course._fields)), **others)

    def scaled(self, factor: float) -> Self:
        """Return the calendar in another unit of time."""
        return replace(self, **{name: getattr(self, name) * factor for name in _TIMES})

    def moved_by(self, time: float) -> Self:
        """Return the calendar on an axis on which every moment is later by some time."""
        return replace(
            self, last=self.last + time, knots=self.knots + time, step_dates=self.step_dates + time
        )

    def at_instants(self) -> Self:
        """Return the calendar for questions about moments. A share needs only each cell's mean."""
        return replace(self, by_hour=bool(self.flicker.any()))

    def frozen(self) -> Self:
        """Return the calendar with every rate held at its average over the log."""
        ones = np.ones_like(self.course.memory)
        still = Course(*(np.zeros_like(values) for values in self.course))
        return replace(self, course=still._replace(memory=ones, sensitivity=ones))

    def without_trend(self) -> Self:
        """Return the calendar in whose futures any trend has stopped where the log ends."""
        return replace(self, course=self.course._replace(slope=0 * self.course.slope))

    def without_seasons(self) -> Self:
        """Return the calendar with the cycle of the year taken out."""
        middles = (self.knots[:-1] + self.knots[1:]) / 2
        level = self.course.level - harmonics(middles, self.hour) @ self.course.season
        season = np.zeros_like(self.course.season)
        return replace(self, course=self.course._replace(level=level, season=season))

    def edges_about(self, moment: float) -> Floats:
        """Return the ends of the stretch whose level is that of a moment."""
        first = np.clip(np.searchsorted(self.knots, moment, "right") - 1, 0, self.knots.size - 2)
        return self.knots[first : first + 2]

    def held_at(self, moment: float) -> Self:
        """Return the calendar whose long run is the level at a moment.

        The futures of an earlier moment start from that level, and have no trend and no season.
        """
        level = self._level_between(self.edges_about(moment))[:, 0]
        own = np.arange(len(self.long_run_shift)) % len(level)
        course = self.course
        if moment < self.last:
            still = {name: 0 * getattr(course, name) for name in ("slope", "season", "wander")}
            course = course._replace(centre=level, **still)
        return replace(self, long_run_shift=level[own], course=course)

    def _speeds(self, log_speeds: Floats) -> Speeds:
        unchanging = np.zeros((*log_speeds.shape[:2], 1))
        return Speeds(self.channel_of, np.exp(np.concatenate([unchanging, log_speeds], axis=2)))

    def _course_of(self, draws: Ints) -> Course:
        own = draws % len(self.course.level)
        return Course(*(values[own].astype(float) for values in self.course))

    def long_run_speeds(self, draws: Ints) -> Speeds:
        """Return the long run's speeds over the log's average."""
        return self._speeds(self.long_run_shift[draws, None])

    def _level_between(self, edges: Floats) -> Floats:
        overlap = np.minimum(edges[1:, None], self.knots[1:])
        overlap = (overlap - np.maximum(edges[:-1, None], self.knots[:-1])).clip(0)
        met = overlap.any(axis=0)
        return normalised(overlap[:, met]) @ self.course.level[:, met].astype(float)

    def past_speeds(self, draws: Ints, edges: Floats) -> Speeds:
        """Return the underlying level, without shocks and short cycles, between some moments."""
        level = self._level_between(edges)[draws % len(self.course.level)]
        return self._speeds(level - self.long_run_shift[draws, None])

    def speeds_since(self, draws: Ints, elapsed: Floats) -> Speeds | None:
        """Return the mean level over each of these times before the end of the log, as cells."""
        if not self.in_order:
            return None
        began = np.clip(self.last - elapsed, self.knots[0], self.knots[-2])
        overlap = (self.knots[1:] - np.maximum(began[:, None], self.knots[:-1])).clip(0)
        speeds = np.exp(self._course_of(draws).level - self.long_run_shift[draws, None])
        return self._speeds(np.log((overlap / overlap.sum(axis=1, keepdims=True)) @ speeds))

    def paces_of(self, log: Log) -> Floats:
        """Return the mean speed of each stay's clock while it ran, under the mean level."""
        axis = TimeAxis.of(log)
        of_states = np.exp(self.course.level.mean(axis=0)) @ self.mix.T
        shown = np.vstack([0 * of_states[0], (np.diff(self.knots)[:, None] * of_states).cumsum(0)])
        end = np.maximum(axis.end, axis.start + 1e-6 * self.step).clip(max=self.last)
        start = np.minimum(axis.start, end - 1e-6 * self.step)
        pace = np.ones(start.size)
        for i in np.flatnonzero(self.channel_of[:, 0]).tolist():
            own = log.codes("state") == i
            first, last = (
                np.interp(moments[own], self.knots, shown[:, self.channel_of[i, 0] - 1])
                for moments in (start, end)
            )
            pace[own] = (last - first) / (end - start)[own]
        return pace

    def future_speeds(self, draws: Ints, edges: Floats, rng: np.random.Generator) -> Speeds:
        """Draw the speeds between evenly spaced times after the log, once for all units."""
        course = self._course_of(draws)
        width = edges[1] - edges[0]
        stride = max(1.0, width / self.step)  # Far ahead, several cells are taken at once.
        cell_of = ((edges[:-1] + width / 2) / (stride * self.step)).astype(int)
        ahead = stride * (np.arange(cell_of[-1] + 1) + 0.5)

        flicker = np.minimum(self.flicker, course.shock_sd**2) * self.by_hour
        wander = self._draw_wandering(course, ahead.size, stride, rng)
        level = course.centre[:, None] + clock_speeds(wander, course.sensitivity[:, None], self.mix)
        level += self._draw_shocks((course.shock_sd**2 - flicker) / stride, ahead.size, rng)
        level += harmonics(self.last + self.step * ahead, self.hour) @ course.season
        # A trend may stop or go on. It goes on at a random part of its pace, for a quarter of the
        # log's length at most.
        lasts = np.minimum(ahead, (self.last - self.knots[0]) / self.step / 4)
        level += rng.random((draws.size, 1, 1)) * course.slope[:, None] * lasts[:, None]

        by_step = self._speeds(level - self.long_run_shift[draws, None]).factors
        factors = by_step.take(cell_of, axis=1)
        factors[:, :, 1:] *= self._mean_profile(edges)
        if self.by_hour:
            variance = flicker * self.step / max(width, self.hour)
            factors[:, :, 1:] *= np.exp(self._draw_shocks(variance, cell_of.size, rng))
        return Speeds(self.channel_of, factors)

    def _draw_wandering(
        self,
        course: Course,
        steps: int,
        stride: float,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw the level's course, over steps that are `stride` cells long."""
        persistence = np.exp(-stride / course.memory)
        innovation_sd = course.level_sd * np.sqrt(1 - persistence**2)
        path = innovation_sd[:, None] * self._scores(len(persistence), steps, rng)
        wander = course.wander
        for step in range(steps):
            wander = persistence * wander + path[:, step]
            path[:, step] = wander
        return path

    def _draw_shocks(self, variance: Floats, steps: int, rng: np.random.Generator) -> Floats:
        """Draw the logarithms of log-normal factors with mean 1 and these variances."""
        log_variance = np.log1p(variance)[:, None]
        return np.sqrt(log_variance) * self._scores(len(variance), steps, rng) - log_variance / 2

    def _scores(self, draws: int, steps: int, rng: np.random.Generator) -> Floats:
        """Draw standard normal values that are correlated between channels."""
        independent = rng.standard_normal((draws, steps, len(self.correlation)))
        return independent @ np.linalg.cholesky(self.correlation).T

    def _mean_profile(self, edges: Floats) -> Floats:
        """Return the mean factor of the day's and the week's cycles between some times."""
        totals = np.vstack([np.zeros(self.profile.shape[1]), self.profile.cumsum(axis=0)])
        weeks, hours = np.divmod(edges / self.hour, HOURS_IN_WEEK)
        within = [np.interp(hours, np.arange(HOURS_IN_WEEK + 1), column) for column in totals.T]
        so_far = np.outer(weeks, totals[-1]) + np.column_stack(within)
        return np.diff(so_far, axis=0) / np.diff(edges / self.hour)[:, None]


def year(hour: float) -> float:
    """Return the length of a year, given that of an hour."""
    return hour * factor("y", "h")


def harmonics(moments: Floats, hour: float) -> Floats:
    """Return the sines and cosines of the year's cycle at some moments."""
    angles = np.outer(2 * np.pi * moments / year(hour), np.arange(1, HARMONICS + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])
