"""The simple rules that a forecast has to beat, and the score that they are all judged by."""

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log
from bayes_smp.timeunits import factor

_MOST_PAST_DATES = 5000


def crps(draws: Floats, outcome: float) -> float:
    """Return the continuous ranked probability score, E|X − y| − E|X − X′| / 2. Lower is better.

    For a forecast of one value it is the absolute error (Gneiting and Raftery, 2007).
    """
    ordered = np.sort(draws)
    size = ordered.size
    half_spread = (2 * np.arange(size) - size + 1) @ ordered / size**2
    return float(np.abs(ordered - outcome).mean() - half_spread)


def simple_forecasts(log: Log, up: Bools, length: float) -> dict[str, Floats]:
    """Return each rule's forecast of the share over the length that follows the log, as draws.

    Both look back on periods that begin a day apart, or a length apart if that is shorter.
    `past_periods` are their shares. `todays_level` is the share of units that are up now, plus
    each of the errors that this rule made then.
    """
    axis = TimeAxis.of(log)
    step = min(length, factor("d", log.time_unit))
    step *= np.ceil(axis.span / step / _MOST_PAST_DATES)
    starts = np.arange(axis.last - length, axis.first, -step)
    is_up = up[log.codes("state")]
    watched = axis.time_until(starts + length) - axis.time_until(starts)
    up_time = axis.time_until(starts + length, is_up) - axis.time_until(starts, is_up)
    moments = np.append(starts, axis.last - 1e-6 * length)
    running = axis.running_at(moments)
    levels = axis.running_at(moments, is_up) / np.maximum(running, 1)
    seen = (watched > 0) & (running[:-1] > 0)
    shares = up_time[seen] / watched[seen]
    errors = shares - levels[:-1][seen]
    return {"past_periods": shares, "todays_level": (levels[-1] + errors).clip(0, 1)}
