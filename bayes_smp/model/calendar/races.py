"""States in which a schedule races with other exits, as a service at a set age does with failures.

Elsewhere a faster rate speeds up the whole clock of a stay. Here that would move the schedule, so
the free exits have proportional hazards instead: a factor R turns their survival S into S^R. More
failures then mean shorter stays and fewer services, by amounts that the log's own stays give.
"""

from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.log import Log
from bayes_smp.model.calendar.exposure import NO_CHANNEL

LOG_FACTORS = np.linspace(-4, 4, 33)  # the values of log R at which the response is held
_MOST_SLACK = 0.135  # of the median, between the quartiles: that of a normal law that varies by 10%


class Races(NamedTuple):
    """Which channels follow a schedule, and how the flows of their states respond to R."""

    on_schedule: Bools  # (channels,)
    response: Floats  # (LOG_FACTORS, channels): the log factor on the flow, over R for a free exit

    @classmethod
    def none(cls, channels: int) -> "Races":
        """Return the races of a system that has no schedule."""
        return cls(np.zeros(channels, bool), np.zeros((LOG_FACTORS.size, channels)))


def find_races(log: Log, channel_of: Ints) -> Races:
    """Find the states that have both a scheduled channel and a free one. Channel 0 is not held."""
    races = Races.none(int(channel_of.max()))
    following = log.codes("next_state")
    has_known_age = ~log.spells["cut"].to_numpy()
    entry = np.asarray(log.spells.get("age", np.zeros(following.size)))
    exit_age = entry + log.spells["duration"].to_numpy()
    for state, row in enumerate(channel_of):
        channels = np.setdiff1d(row, [NO_CHANNEL])
        stays = has_known_age & (log.codes("state") == state)
        ends_by = np.where(following >= 0, row[following], NO_CHANNEL)[stays]
        is_scheduled = np.array([_is_regular(exit_age[stays][ends_by == c]) for c in channels])
        if not is_scheduled.any() or is_scheduled.all():
            continue
        scheduled = channels[is_scheduled]
        free = channels[~is_scheduled]
        exits = (np.isin(ends_by, free), np.isin(ends_by, scheduled))
        of_free, of_scheduled = _log_flow_factors(entry[stays], exit_age[stays], *exits)
        races.on_schedule[scheduled - 1] = True
        races.response[:, scheduled - 1] = of_scheduled[:, None]
        races.response[:, free - 1] = (of_free - LOG_FACTORS)[:, None]
    return races


def _is_regular(ages: Floats) -> bool:
    if not ages.size:
        return False
    lower, median, upper = np.quantile(ages, [0.25, 0.5, 0.75])
    return bool(upper - lower < _MOST_SLACK * median)


def _log_flow_factors(
    entry: Floats, exit_age: Floats, is_free: Bools, is_scheduled: Bools
) -> tuple[Floats, Floats]:
    """Return how each R multiplies the free and the scheduled exits in a unit of the state's time.

    A flow is the chance of that kind of exit over the mean stay. Both come from the product-limit
    estimate of competing risks (Aalen and Johansen, 1978), with the free exits' factors raised to
    R.
    """
    ages, position = np.unique(exit_age, return_inverse=True)
    entered = np.searchsorted(np.sort(entry), ages, side="right")
    at_risk = entered - np.searchsorted(np.sort(exit_age), ages)
    free_exits = np.bincount(position, is_free)
    scheduled_chance = np.bincount(position, is_scheduled) / np.maximum(at_risk - free_exits, 1)

    factors = np.exp(np.append(LOG_FACTORS, 0.0))[:, None]
    passes_free = (1 - free_exits / at_risk) ** factors
    passes = passes_free * (1 - scheduled_chance)
    reaches = np.cumprod(np.hstack([np.ones_like(factors), passes[:, :-1]]), axis=1)
    mean_stay = reaches @ np.diff(ages, prepend=0)
    free_flow = (reaches * (1 - passes_free)).sum(axis=1) / mean_stay
    scheduled_flow = (reaches * passes_free) @ scheduled_chance / mean_stay
    of_free, of_scheduled = np.log(np.maximum([free_flow, scheduled_flow], 1e-300))
    return of_free[:-1] - of_free[-1], (of_scheduled[:-1] - of_scheduled[-1]).clip(-20)
