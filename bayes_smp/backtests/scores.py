"""The simple rules that a forecast has to beat, and the score that they are all judged by."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log
from bayes_smp.history.open_time import AllHours
from bayes_smp.process.indices import Index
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


def simple_forecasts(log: Log, index: Index, clock: AllHours, length: float) -> dict[str, Floats]:
    """Return each rule's forecast of the share over the length that follows the log, as draws.

    Both look back on periods that begin a day apart, or a length apart if that is shorter.
    `past_periods` are their shares. `todays_level` is the share of units that are up now, plus
    each of the errors that this rule made then.
    """
    axis = TimeAxis.of(log)
    step = min(length, factor("d", log.time_unit))
    step *= np.ceil(axis.span / step / _MOST_PAST_DATES)
    starts = np.arange(axis.last - length, axis.first, -step)
    of_states = [log.codes("state") == i for i in range(len(log.states))]
    counted = axis.by(clock)
    time = [
        counted.time_until(clock(starts + length), own) - counted.time_until(clock(starts), own)
        for own in of_states
    ]
    moments = np.append(starts, axis.last - 1e-6 * length)
    levels = index.of_time(np.column_stack([axis.running_at(moments, own) for own in of_states]))
    achieved = index.of_time(np.column_stack(time).round(9))
    seen = ~np.isnan(achieved + levels[:-1])
    shares = achieved[seen]
    if np.isnan(levels[-1]):  # No unit is in the index's whole now.
        return {"past_periods": shares, "todays_level": shares}
    errors = shares - levels[:-1][seen]
    return {"past_periods": shares, "todays_level": (levels[-1] + errors).clip(0, 1)}
