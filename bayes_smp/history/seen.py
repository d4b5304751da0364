"""A log's stays in the form that likelihoods take."""

from bayes_smp.history.log import Log
from bayes_smp.stays.observations import Observations


def log_observations(log: Log) -> Observations:
    """Return how every stay of the log was seen, in the log's order."""
    return Observations.from_bounds(
        log.spells["duration"].to_numpy(),
        upper=log.spells["upper"].to_numpy(),
        cut=log.spells["cut"].to_numpy(),
        destination=log.codes("next_state"),
        stamped=log.account.stamped,
    )
