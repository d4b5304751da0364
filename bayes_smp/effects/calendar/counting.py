"""Cutting a log into cells of time, and counting each channel's jumps in them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.effects.calendar.cycles import HOURS_IN_WEEK, weekly_profile
from bayes_smp.effects.calendar.exposure import NO_CHANNEL, Cells, Exposure, exposures_of_state
from bayes_smp.effects.contract import EffectTask
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log

_JUMPS_PER_CELL = 6  # of the busiest channel
_LEAST_CELLS = 16
_MOST_CELLS = 400
_MOST_HOURS = 200_000
_ROUND_STEPS_IN_HOURS = (1, 2, 6, 12, 24, 48, 96, 168)


class Counted(NamedTuple):
    """Each channel's exposure by cell, and what the log shows of it within cells."""

    exposures: list[Exposure]  # with the short cycles allowed for
    profile: Floats  # (hours of the week after the log, channels)
    flicker: Floats  # the variance of a cell's hazard ratio that comes from shocks of an hour


def cells_for(log: Log, axis: TimeAxis, channel_of: Ints, hour: float) -> Cells:
    """Choose cells that hold a few jumps each. On a clock they are whole hours, days or weeks."""
    busiest = np.bincount(channel_of.ravel(), log.counts.ravel())[1:].max()
    step = axis.span / np.clip(busiest / _JUMPS_PER_CELL, _LEAST_CELLS, _MOST_CELLS)
    if axis.has_clock and step >= hour:
        weeks = math.ceil(step / hour / HOURS_IN_WEEK)
        round_steps = [hours for hours in _ROUND_STEPS_IN_HOURS if hours * hour >= step]
        step = hour * min(round_steps, default=weeks * HOURS_IN_WEEK)
    return Cells(axis.last, step, math.ceil(axis.span / step * (1 - 1e-9)))


def count_jumps(
    task: EffectTask,
    axis: TimeAxis,
    channel_of: Ints,
    cells: Cells,
    hour: float,
) -> Counted:
    """Count by the hour where the log has a clock, and add the hours up into cells."""
    hours_in_cell = round(cells.step / hour)
    by_hour = axis.has_clock and cells.step >= hour and hours_in_cell * cells.count <= _MOST_HOURS
    fine = Cells(cells.last, hour, hours_in_cell * cells.count) if by_hour else cells
    found: dict[int, Exposure] = {}
    for state, row in enumerate(channel_of):
        if (row != NO_CHANNEL).any():
            law = task.as_fitted.law(state)
            found |= exposures_of_state(task.log, axis, state, row, law, fine)
    exposures = []
    profiles = []
    flickers = []
    for _, exposure in sorted(found.items()):
        profile = np.ones(HOURS_IN_WEEK)
        if by_hour:
            profile = weekly_profile(exposure.seen, exposure.expected)
        expected = exposure.expected * profile[np.arange(-fine.count, 0) % HOURS_IN_WEEK]
        hourly = replace(exposure, expected=expected)
        by_cell = replace(
            hourly,
            seen=hourly.seen.reshape(cells.count, -1).sum(axis=1),
            expected=hourly.expected.reshape(cells.count, -1).sum(axis=1),
            squares=hourly.squares.reshape(cells.count, -1).sum(axis=1),
        )
        exposures.append(by_cell)
        profiles.append(profile)
        # Shocks of an hour are n times as variable in an hour as in a cell of n hours.
        within = _variance_of_ratio(hourly) - _variance_of_ratio(by_cell)
        flickers.append(max(within, 0.0) / max(fine.count // cells.count - 1, 1))
    return Counted(exposures, np.column_stack(profiles), np.array(flickers))


def _variance_of_ratio(exposure: Exposure) -> float:
    """Return the moment estimate of the hazard ratio's variance, beyond the counts' own noise."""
    excess = ((exposure.seen - exposure.expected) ** 2 - exposure.squares).sum()
    return float(excess / (exposure.expected**2).sum())
