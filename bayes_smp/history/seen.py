"""A log's spells in the form that likelihoods take."""

from bayes_smp.history.log import Log
from bayes_smp.stays.observations import Observations


def log_observations(log: Log) -> Observations:
    """Every spell of the log, in its order."""
    time, upper, cut = (log.spells[name].to_numpy() for name in ("duration", "upper", "cut"))
    return Observations.from_bounds(time, upper, cut, log.codes("next_state"), log.account.stamped)
