"""Rates that change with the date, as an effect that all units share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints, normalised
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.errors import Caution
from bayes_smp.model.calendar.course import HARMONICS, TREND, ChannelDraws, Regressors, draw_rates
from bayes_smp.model.calendar.exposure import (
    HOURS_IN_WEEK,
    LEAST_JUMPS,
    Exposure,
    cells_for,
    channels_of,
    count_jumps,
)
from bayes_smp.model.calendar.races import LOG_FACTORS, Races, find_races
from bayes_smp.model.effects import Effect, EffectFit, EffectTask, Variables
from bayes_smp.model.model import EffectChoice, Model
from bayes_smp.process.changes import Speeds
from bayes_smp.process.process import UnitProcesses
from bayes_smp.study.schema import Study

_LAGS = np.geomspace(0.25, 400, 33)  # in cells
_LEAST_YEARS_FOR_SEASON = 1.75
_TIMES = ("step", "last", "hour", "knots", "step_dates")  # the fields that have a unit of time


@dataclass(frozen=True)
class CalendarEffect(Effect):
    """Draws of each channel's log hazard over time. Channel 0 never changes, and is not held."""

    name = "calendar"

    channel_of: Ints  # (states, states)
    long_run_shift: Floats  # (draws, channels): the long run's log speed over the log's average
    course: ChannelDraws  # of fewer draws, which the others use in turn
    correlation: Floats
    mix: Floats  # (channels, channels): each one's part of the jumps from the row's state
    sensitivity: Floats  # (lags, channels): of the whole state, to a change that has lasted so long
    races: Races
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

    @classmethod
    def choose(
        cls,
        model: Model,
        log: Log,
        study: Study,
        left_out_because: str | None = None,
    ) -> tuple[EffectChoice, list[Caution]]:
        """Include the effect wherever a log could show it. It shrinks away if the log does not."""
        if log.inspections is not None:
            return EffectChoice(False, "the log shows the states only at inspections"), []
        if left_out_because:
            return EffectChoice(False, left_out_because), []
        if study.model.calendar == "steady":
            return EffectChoice(False, "a steady system was asked for"), []
        if any(stay.form == "absorbing" for stay in model.stays):
            return EffectChoice(False, "the system has no long run"), []
        if not channels_of(log, model).any():
            return EffectChoice(False, f"no state is left {LEAST_JUMPS} times"), []
        if model.means_come_from_effect and not TimeAxis.of(log).has_clock:
            return EffectChoice(False, "the units' records share no clock"), []
        if log.is_counted:
            reason = "counted rows do not show how their stays follow one another"
            message = (
                f"The rates were taken as steady, because {reason}. If they wander with time, the "
                "intervals are too narrow; a row for each stay, with its start, would show that."
            )
            return EffectChoice(False, reason), [Caution("counted-rows", message)]
        return EffectChoice(True, "rates may change with time"), []

    @classmethod
    def fit(cls, task: EffectTask) -> EffectFit:
        """Draw the course of the rates, and widen the long run by what the log cannot say of it."""
        effect = cls._drawn(task)
        shift = effect._speeds(effect.long_run_shift[:, None])
        return EffectFit(effect, *shift.applied(task.process.jumps, task.process.means))

    @classmethod
    def about_long_run(cls, task: EffectTask, with_trend: bool = False) -> Self:
        """Draw the course of the rates about a long run that is to stay as it is."""
        effect = cls._drawn(task, with_trend)
        return replace(effect, long_run_shift=np.zeros_like(effect.long_run_shift))

    @classmethod
    def _drawn(cls, task: EffectTask, with_trend: bool = False) -> Self:
        log = task.log
        axis = TimeAxis.of(log)
        hour = factor("h", log.time_unit)
        channel_of = channels_of(log, task.model)
        cells = cells_for(log, axis, channel_of, hour)
        exposures, profile, flicker = count_jumps(task, axis, channel_of, cells, hour)

        has_season = axis.has_clock and axis.span >= _LEAST_YEARS_FOR_SEASON * _year(hour)
        season = _harmonics(cells.middles, hour) * (has_season and cells.step < _year(hour) / 8)
        regressors = Regressors.of(cells.count, season)
        # Records that were laid end to end have patches, but no common past and no common present.
        in_order = axis.has_clock or len(log.units) == 1
        rng = generator(task.study.seed, "calendar")
        drawn = draw_rates(exposures, regressors, len(task.process), rng, in_order, with_trend)
        mix = _mix(channel_of, exposures)
        effect = cls(
            channel_of=channel_of,
            long_run_shift=drawn.long_run_shift,
            mix=mix,
            sensitivity=np.column_stack(
                [each.sensitivity(cells.step * _LAGS) for each in exposures]
            ),
            races=find_races(log, channel_of),
            course=ChannelDraws(*(values.astype(np.float32) for values in drawn.channels)),
            correlation=drawn.correlation,
            profile=profile,
            flicker=flicker,
            step=cells.step,
            last=cells.last,
            hour=hour,
            knots=cells.first + cells.step * drawn.knots,
            step_dates=cells.first + cells.step * regressors.step_cells,
            in_order=in_order,
            allows_seasons=bool(season.any()),
            chance_steady=drawn.chance_steady,
            chance_of_changes=drawn.chance_of_changes,
        )
        shift = effect._log_speeds(drawn.long_run_shift, drawn.shift_lasts)
        return replace(effect, long_run_shift=shift)

    @property
    def chance_of_trend(self) -> float:
        """The probability that some rates follow a trend through the log."""
        return float(self.chance_of_changes[TREND])

    @property
    def chance_of_steps(self) -> Floats:
        """The probability of a step at each of `step_dates`."""
        return self.chance_of_changes[TREND + 1 :]

    @property
    def has_cycles(self) -> bool:
        """Whether some rate follows the hour of the day or the day of the week."""
        return bool(np.ptp(self.profile, axis=0).any())

    @property
    def finest_step(self) -> float:
        """The shortest time over which a rate changes."""
        return min(self.hour, self.step) if self.has_cycles or self.by_hour else self.step

    def variables(self) -> Variables:
        """Return the draws that go with the baseline's."""
        return {"long_run_shift": (("channel",), self.long_run_shift)}

    def constants(self) -> Mapping[str, Floats]:
        """Return the rest."""
        own = vars(self) | self.course._asdict() | self.races._asdict()
        del own["course"], own["races"], own["long_run_shift"]
        return {name: np.asarray(value) for name, value in own.items()}

    @classmethod
    def restore(cls, draws: Mapping[str, Floats], log: Log, study: Study) -> Self:
        """Rebuild the effect from its saved arrays."""
        course = ChannelDraws(*(draws[name] for name in ChannelDraws._fields))
        races = Races.none(len(draws["mix"]))  # as in result format 2
        if "on_schedule" in draws:
            races = Races(draws["on_schedule"].astype(bool), draws["response"])
        others: dict[str, Any] = {
            name: values if values.ndim else values.item()
            for name, values in draws.items()
            if name not in (*ChannelDraws._fields, *Races._fields)
        }
        return cls(course=course, races=races, **others)

    def scaled(self, factor: float) -> Self:
        """Return the effect in another unit of time."""
        return replace(self, **{name: getattr(self, name) * factor for name in _TIMES})

    def at_instants(self) -> Self:
        """Return the effect for questions about moments. A share needs only each cell's mean."""
        return replace(self, by_hour=bool(self.flicker.any()))

    def frozen(self) -> Self:
        """Return the effect with every rate held at its average over the log."""
        ones = np.ones_like(self.course.memory)
        still = ChannelDraws(*(np.zeros_like(values) for values in self.course))
        return replace(self, course=still._replace(memory=ones, lasts=ones))

    def without_seasons(self) -> Self:
        """Return the effect with the cycle of the year taken out."""
        middles = (self.knots[:-1] + self.knots[1:]) / 2
        level = self.course.level - _harmonics(middles, self.hour) @ self.course.season
        season = np.zeros_like(self.course.season)
        return replace(self, course=self.course._replace(level=level, season=season))

    @property
    def _is_racing(self) -> Bools:
        """Which channels leave a state in which a schedule races with other exits."""
        return self.mix @ self.races.on_schedule > 0

    def _log_clock_speeds(self, log_hazards: Floats, lasted: Floats) -> Floats:
        """Return the log factors m that give these factors r on hazards, once they have `lasted`.

        A state's clock runs at S = Σ p m, which multiplies its whole hazard by R = Σ p r = Sᵏ, for
        the sensitivity k. The channels share that out in proportion to p m. So m = r R^(1/k − 1).
        In a race the free exits keep m = r, and a schedule has a clock of its own, at r^(1/k).
        """
        lag = np.searchsorted(_LAGS, lasted).clip(max=_LAGS.size - 1)
        sensitivity = self.sensitivity[lag, np.arange(len(self.mix))] @ self.mix.T
        whole = np.log(np.exp(log_hazards) @ self.mix.T)
        in_race = np.where(self.races.on_schedule, log_hazards / sensitivity, log_hazards)
        return np.where(self._is_racing, in_race, log_hazards + whole * (1 / sensitivity - 1))

    def _log_speeds(self, log_hazards: Floats, lasted: Floats) -> Floats:
        """Return the log factors on the flows p / E τ, which only in a race differ from m."""
        log_speeds = self._log_clock_speeds(log_hazards, lasted)
        for channel in np.flatnonzero(self._is_racing):
            free_exits = normalised(self.mix[channel] * ~self.races.on_schedule)
            log_factor = np.log(np.exp(log_hazards) @ free_exits)
            response = self.races.response[:, channel]
            log_speeds[..., channel] += np.interp(log_factor, LOG_FACTORS, response)
        return log_speeds

    def _speeds(self, log_speeds: Floats) -> Speeds:
        unchanging = np.zeros((*log_speeds.shape[:2], 1))
        return Speeds(self.channel_of, np.exp(np.concatenate([unchanging, log_speeds], axis=2)))

    def _course_of(self, draws: Ints) -> ChannelDraws:
        own = draws % len(self.course.level)
        return ChannelDraws(*(values[own].astype(float) for values in self.course))

    def on_units(
        self,
        units: UnitProcesses,
        draws: Ints,
        rng: np.random.Generator,
        positions: Ints | None = None,
    ) -> UnitProcesses:
        """Move every unit from its average over the log to its long run."""
        shift = self._speeds(self.long_run_shift[draws, None])
        return UnitProcesses(*shift.applied(units.jumps, units.means))

    def past_speeds(self, draws: Ints, edges: Floats) -> Speeds:
        """Return the underlying level, without shocks and short cycles, between some moments."""
        course = self._course_of(draws)
        overlap = np.minimum(edges[1:, None], self.knots[1:])
        overlap = (overlap - np.maximum(edges[:-1, None], self.knots[:-1])).clip(0)
        level = (overlap / overlap.sum(axis=1, keepdims=True)) @ course.level
        log_speeds = self._log_speeds(level, course.lasts[:, None])
        return self._speeds(log_speeds - self.long_run_shift[draws, None])

    def future_speeds(self, draws: Ints, edges: Floats, rng: np.random.Generator) -> Speeds:
        """Draw the speeds between evenly spaced times after the log, once for all units."""
        course = self._course_of(draws)
        width = edges[1] - edges[0]
        stride = max(1.0, width / self.step)  # Far ahead, several cells are taken at once.
        cell_of = ((edges[:-1] + width / 2) / (stride * self.step)).astype(int)
        ahead = stride * (np.arange(cell_of[-1] + 1) + 0.5)
        flicker = np.minimum(self.flicker, course.shock_sd**2) * self.by_hour
        level = self._draw_wandering(course, ahead.size, stride, rng)
        shocks = self._draw_shocks((course.shock_sd**2 - flicker) / stride, ahead.size, rng)
        level += course.centre[:, None]
        level += _harmonics(self.last + self.step * ahead, self.hour) @ course.season
        # A trend may stop or go on. It goes on at a random part of its pace, for a quarter of the
        # log's length at most.
        lasts = np.minimum(ahead, (self.last - self.knots[0]) / self.step / 4)
        level += rng.random((draws.size, 1, 1)) * course.slope[:, None] * lasts[:, None]

        lasted = np.minimum(course.lasts[:, None], ahead[:, None])
        log_speeds = self._log_clock_speeds(level, lasted)
        is_free = ~self.races.on_schedule  # Nothing but its own level moves a schedule.
        log_speeds += is_free * (shocks - self.long_run_shift[draws, None])
        factors = self._speeds(log_speeds).factors[:, cell_of]
        factors[:, :, 1:] *= self._mean_profile(edges) ** is_free
        if self.by_hour:
            variance = flicker * self.step / max(width, self.hour)
            factors[:, :, 1:] *= np.exp(is_free * self._draw_shocks(variance, cell_of.size, rng))
        on_schedule = np.append(False, self.races.on_schedule)[self.channel_of]
        return Speeds(self.channel_of, factors, on_schedule)

    def _draw_wandering(
        self,
        course: ChannelDraws,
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


def _mix(channel_of: Ints, exposures: list[Exposure]) -> Floats:
    state_of = np.zeros(channel_of.max() + 1, int)
    state_of[channel_of] = np.arange(len(channel_of))[:, None]
    same_state = state_of[1:, None] == state_of[1:]
    return normalised(same_state * np.array([exposure.jumps for exposure in exposures], float))


def _year(hour: float) -> float:
    return hour * factor("y", "h")


def _harmonics(moments: Floats, hour: float) -> Floats:
    angles = np.outer(2 * np.pi * moments / _year(hour), np.arange(1, HARMONICS + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])
