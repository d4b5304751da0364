"""A log's stays in the form that likelihoods take."""

from dataclasses import replace

from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.history.log import Log
from bayes_smp.stays.observations import Observations


def log_observations(log: Log) -> Observations:
    """Return how every stay of the log was seen, in the log's order."""
    require_exact_changes(log, "a question about single stays")
    seen = Observations.from_bounds(
        log.spells["duration"].to_numpy(),
        upper=log.spells["upper"].to_numpy(),
        cut=log.spells["cut"].to_numpy(),
        destination=log.codes("next_state"),
        stamped=log.account.stamped,
    )
    seen = replace(seen, count=log.stay_counts.astype(float))
    if "age" not in log.spells:
        return seen
    age = log.spells["age"].to_numpy()
    return replace(seen, time=seen.time + age, entry=age)
