"""Fitting the calendar: whether a log can show a change of rates, and the draws of their course.

The counts show factors on hazards, and the calendar holds factors on the speeds of clocks. A faster
clock raises a hazard directly, and also ages the stay, so a log speed δ shows as the log hazard
k δ, for the sensitivity k of `Exposure`. That holds for small δ. So a lasting change is found as by
Fisher scoring: the stays are aged on the clocks found so far, and the counts give what is left.
"""

from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log, TooManyCopies, unit_by_unit
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.subsets import without_silences
from bayes_smp.errors import Caution
from bayes_smp.model.calendar.course import (
    LEAST_LEVEL_SD,
    TREND,
    HazardDraws,
    RateDraws,
    Regressors,
    draw_rates,
)
from bayes_smp.model.calendar.effect import Calendar, Course, clock_speeds, harmonics, year
from bayes_smp.model.calendar.exposure import (
    LEAST_JUMPS,
    Cells,
    Counted,
    StateClocks,
    cells_for,
    channels_of,
    count_jumps,
)
from bayes_smp.model.fleet import Fleet
from bayes_smp.model.model import FLEET, EffectChoice, Model
from bayes_smp.model.schedules import log_of_lives
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study

_LEAST_YEARS_FOR_SEASON = 1.75
_MOST_TURNS = 5
_WHAT = "A course of the rates"


def choose_calendar(
    model: Model, log: Log, study: Study, left_out_because: str | None = None
) -> tuple[EffectChoice, list[Caution]]:
    """Include the calendar wherever a log could show it. It shrinks away if the log does not."""
    if log.inspections is not None:
        return EffectChoice(False, "the log shows the states only at inspections"), []
    if left_out_because:
        return EffectChoice(False, left_out_because), []
    if study.model.calendar == "steady":
        return EffectChoice(False, "a steady system was asked for"), []
    if any(stay.form == "absorbing" for stay in model.stays):
        return EffectChoice(False, "the system has no long run"), []
    if not channels_of(log_of_lives(log, model.schedules), model).any():
        return EffectChoice(False, f"no state is left {LEAST_JUMPS} times"), []
    if model.includes(FLEET) and not TimeAxis.of(log).has_clock:
        return EffectChoice(False, "the units' records share no clock"), []
    if not log.is_in_order:
        return _taken_as_steady("the rows do not show how their stays follow one another")
    try:
        unit_by_unit(log, _WHAT)
    except TooManyCopies:
        return _taken_as_steady("the counted rows stand for too many units to follow")
    return EffectChoice(True, "rates may change with time"), []


def _taken_as_steady(reason: str) -> tuple[EffectChoice, list[Caution]]:
    message = (
        f"The rates were taken as steady, because {reason}. If they wander with time, the "
        "intervals are too narrow; a row for each stay, with its start, would show that."
    )
    return EffectChoice(False, reason), [Caution("counted-rows", message)]


def fit_calendar(
    model: Model,
    lives: Log,
    study: Study,
    laws: Process,
    fleet: Fleet | None = None,
    unit_pace: Floats | None = None,
    with_trend: bool = False,
) -> Calendar:
    """Draw the course of the rates, given the units' paces. `with_trend` gives each a trend."""
    log = without_silences(unit_by_unit(lives, _WHAT))
    axis = TimeAxis.of(log)
    hour = factor("h", log.time_unit)
    channel_of = channels_of(log, model)
    cells = cells_for(log, axis, channel_of, hour)
    has_season = axis.has_clock and axis.span >= _LEAST_YEARS_FOR_SEASON * year(hour)
    season = harmonics(cells.middles, hour) * (has_season and cells.step < year(hour) / 8)
    regressors = Regressors.of(cells.count, season)
    # Records that were laid end to end have patches, but no common past and no common present.
    in_order = axis.has_clock or len(log.units) == 1
    mix = _mix(channel_of, log)
    unit_rows = _unit_rows(fleet, log, study)
    time_at_risk = _time_at_risk(log, axis, channel_of, cells)

    lasting = np.zeros((cells.count, len(mix)))  # the log speeds found so far
    for turn in range(_MOST_TURNS):
        of_states = np.log(np.exp(lasting) @ mix.T)
        clocks = {
            i: StateClocks(
                cells=cells,
                speed=np.exp(of_states[:, row[0] - 1]),
                unit_pace=np.ones(len(log.units)) if unit_pace is None else unit_pace[:, i],
                unit_rows=unit_rows[:, i],
                law=laws.law(i),
                is_serviced=i in model.serviced,
            )
            for i, row in enumerate(channel_of)
            if row.any()
        }
        counted = count_jumps(log, axis, channel_of, cells, hour, clocks)
        sensitivity = np.array([each.sensitivity(axis.span) for each in counted.exposures])
        so_far = lasting + (sensitivity - 1) * of_states  # as log hazards
        exposures = [
            exposure.about(so_far[:, c], of_states[:, c] * sensitivity[c], sensitivity[c])
            for c, exposure in enumerate(counted.exposures)
        ]
        rng = generator(study.seed, "calendar")
        drawn = draw_rates(exposures, regressors, len(laws), rng, in_order, with_trend)
        chance_of_steps = drawn.chance_of_changes[TREND + 1 :]
        if turn == 0 and chance_of_steps.sum() > 0.5:  # Later turns can hardly move a step's date.
            regressors = regressors.refined(chance_of_steps)
            drawn = draw_rates(exposures, regressors, len(laws), rng, in_order, with_trend)

        found = clock_speeds(drawn.lasting, sensitivity, mix)
        found -= _log_average(found, time_at_risk)
        jumps = np.column_stack([each.seen for each in exposures])
        move = np.sqrt(np.average((sensitivity * (found - lasting)) ** 2, weights=jumps))
        if move < LEAST_LEVEL_SD:
            break
        lasting = found

    memory = cells.step * drawn.shift_memory
    shift = clock_speeds(drawn.long_run_shift, _sensitivities(counted, memory), mix)
    knots = cells.first + cells.step * drawn.knots
    return Calendar(
        channel_of=channel_of,
        long_run_shift=shift,
        course=_as_speeds(drawn, counted, cells, sensitivity, mix, time_at_risk, hour),
        correlation=drawn.correlation,
        mix=mix,
        profile=counted.profile,
        flicker=counted.flicker,
        step=cells.step,
        last=cells.last,
        hour=hour,
        knots=knots,
        step_dates=cells.first + cells.step * regressors.step_cells,
        in_order=in_order,
        allows_seasons=bool(season.any()),
        chance_steady=drawn.chance_steady,
        chance_of_changes=drawn.chance_of_changes,
    )


def _as_speeds(
    drawn: RateDraws,
    counted: Counted,
    cells: Cells,
    sensitivity: Floats,
    mix: Floats,
    time_at_risk: Floats,
    hour: float,
) -> Course:
    """Turn each part of the log hazards into log speeds, by the sensitivity to what lasts so long.

    The baseline's draws hold the doubt about the log's own average, so each channel's speed is made
    to average one over the time at risk.
    """
    hazards: HazardDraws = drawn.channels
    of_wandering = _sensitivities(counted, cells.step * hazards.memory)

    def of_small_change(log_hazards: Floats) -> Floats:
        return log_hazards + (1 / sensitivity - 1) * (log_hazards @ mix.T)

    season = of_small_change(hazards.season)
    middles = cells.first + cells.step * (drawn.knots[:-1] + drawn.knots[1:]) / 2
    level = clock_speeds(hazards.centres, sensitivity, mix) + harmonics(middles, hour) @ season
    level += clock_speeds(hazards.wanders, of_wandering[:, None], mix)
    offset = _log_average(level, np.add.reduceat(time_at_risk, drawn.knots[:-1]))
    course = Course(
        level=level - offset[:, None],
        centre=clock_speeds(hazards.centre, sensitivity, mix) - offset,
        slope=of_small_change(hazards.slope),
        season=season,
        wander=hazards.wander,
        level_sd=hazards.level_sd,
        memory=hazards.memory,
        sensitivity=of_wandering,
        shock_sd=hazards.shock_sd,
    )
    return Course(*(values.astype(np.float32) for values in course))


def _sensitivities(counted: Counted, memory: Floats) -> Floats:
    """Return each channel's sensitivity to changes of its memory, as (draws, channels)."""
    columns = [each.sensitivity(own) for each, own in zip(counted.exposures, memory.T, strict=True)]
    return np.column_stack(columns)


def _log_average(log_speeds: Floats, time: Floats) -> Floats:
    return np.log((np.exp(log_speeds) * time).sum(axis=-2) / time.sum(axis=0))


def _states_of_channels(channel_of: Ints) -> Ints:
    state_of = np.zeros(channel_of.max() + 1, int)
    state_of[channel_of] = np.arange(len(channel_of))[:, None]
    return state_of[1:]


def _mix(channel_of: Ints, log: Log) -> Floats:
    state_of = _states_of_channels(channel_of)
    jumps = np.bincount(channel_of.ravel(), log.counts.ravel())[1:]
    return normalised((state_of[:, None] == state_of) * jumps)


def _time_at_risk(log: Log, axis: TimeAxis, channel_of: Ints, cells: Cells) -> Floats:
    """Return the time spent in each channel's state, as (cells, channels)."""
    states = _states_of_channels(channel_of)
    times = {i: axis.time_until(cells.edges, log.codes("state") == i) for i in set(states)}
    return np.column_stack([np.diff(times[i]).clip(0) for i in states])


def _unit_rows(fleet: Fleet | None, log: Log, study: Study) -> Floats:
    """Return each unit's chance of each jump, as the fleet's model has it."""
    if fleet is None:
        rows = log.counts / np.maximum(log.counts.sum(axis=1, keepdims=True), 1)
        return np.broadcast_to(rows, (len(log.units), *rows.shape))
    return fleet.usual_rows(generator(study.seed, "usual rows"))


def about_long_run(calendar: Calendar) -> Calendar:
    """Return the calendar of a long run that is to stay as it is."""
    return replace(calendar, long_run_shift=np.zeros_like(calendar.long_run_shift))
