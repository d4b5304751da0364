"""The dates from which a backtest forecasts."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log
from bayes_smp.spelling import option
from bayes_smp.studies.base import PositiveDuration, argument
from bayes_smp.timeunits import human, to_duration

_USUAL_DATES = 30
_MOST_DATES = 1000
_PERIODS_BEFORE = 3
_PART_BEFORE = 0.25  # of the log


def backtest_dates(
    log: Log,
    length: float,
    after: float | str | None,
    every: float | str | None,
) -> Floats:
    """Return dates that each have a whole period of the log after them.

    By default the first has three periods and a quarter of the log before it. They then lie a
    quarter of a period apart, or as many quarters as keep them to 30.
    """
    axis = TimeAxis.of(log)
    if not axis.has_clock and len(log.units) > 1:
        raise DoesNotApply(
            "A backtest needs to know when each stay began, and this log has only the durations of "
            f"several units. Name a column of times with {option('start')}."
        )
    if not axis.has_clock and log.is_counted:
        raise DoesNotApply(
            "A backtest needs the stays in order of time, and counted rows without times have "
            f"none. Name a column of times with {option('start')}."
        )
    unit = log.time_unit
    before = max(_PERIODS_BEFORE * length, _PART_BEFORE * axis.span)
    if after is not None:
        before = to_duration(argument("after", after, PositiveDuration), unit)
    room = axis.span - before - length
    if room < 0:
        raise InputError(
            f"The log spans {human(axis.span, unit)}, too little for a first fit of "
            f"{human(before, unit)} and a period of {human(length, unit)} after it. Give a shorter "
            f"{option('period')} or {option('after')}."
        )
    step = length / 4 * max(np.ceil(4 * room / length / (_USUAL_DATES - 1)), 1)
    if every is not None:
        step = to_duration(argument("every", every, PositiveDuration), unit)
    count = int(room / step + 1e-9) + 1
    if count > _MOST_DATES:
        raise InputError(
            f"That would be {count:,} dates, and the limit is {_MOST_DATES:,}. Give a longer "
            f"{option('every')}."
        )
    return axis.first + before + step * np.arange(count)
