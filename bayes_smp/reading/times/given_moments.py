"""Moments that the user gives, placed on the axis of a log that has been read."""

from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.reading.times.axis import Axis
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Reading
from bayes_smp.timeunits import SECONDS


def start_of(log: Log, moment: str, reading: Reading) -> float:
    """Place a moment, written as the input would write it, on the scale of `start`."""
    account = log.account
    if log.spells["start"].isna().any():
        raise InputError(
            f"{account.source}: the log has only durations, so it cannot be split at a time. Use "
            "one with times."
        )
    if account.number_unit:
        axis = Axis(SECONDS[account.number_unit])
    else:
        timezone = reading.timezone or account.timezone
        axis = Axis(dated=True, order=reading.date_order, timezone=timezone)
    seconds = axis.moment(moment, option("split")) - account.zero_seconds
    return seconds / SECONDS[log.time_unit]
