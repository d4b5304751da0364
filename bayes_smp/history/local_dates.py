"""Moments of a log as dates, in the time zone in which its periods are counted."""

import pandas as pd

from bayes_smp.history.log import Log
from bayes_smp.timeunits import factor


def local_origin(log: Log) -> pd.Timestamp:
    """Return the moment from which a dated log's times count."""
    origin = pd.Timestamp(log.account.origin)
    if origin.tz and log.account.timezone:
        return origin.tz_convert(log.account.timezone)
    return origin


def wall_clock(log: Log, moment: float) -> pd.Timestamp:
    """Return what the local clocks showed at a moment of a dated log, to the second."""
    seconds = round(moment * factor(log.time_unit, "s"))
    return (local_origin(log) + pd.Timedelta(seconds=seconds)).tz_localize(None)


def moment_of(log: Log, wall: pd.Timestamp) -> float:
    """Return the first moment at which the local clocks showed a time, or else skipped it."""
    origin = local_origin(log)
    if origin.tz:
        wall = wall.tz_localize(origin.tz, ambiguous=True, nonexistent="shift_forward")
    return float((wall - origin).total_seconds() * factor("s", log.time_unit))
