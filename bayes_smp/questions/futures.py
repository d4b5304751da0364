"""How many futures a question simulates."""

import numpy as np

from bayes_smp.dynamics.system import Dynamics
from bayes_smp.errors import DoesNotApply
from bayes_smp.spelling import option

MOST_WORK = 4e8  # about a minute
MOST_WORK_UNASKED = 6e6  # a few seconds, which a summary or a report may spend
MOST_STAYS = 10**9  # of one path. The limit on work comes first.
_USUAL_WORK = 1e6
_LEAST_FUTURES = 500
_MOST_FUTURES = 20_000


class TooMuchWork(DoesNotApply):
    """The futures would hold more stays than may be simulated."""


def affordable_futures(dynamics: Dynamics, units: int, horizon: float, most_work: float) -> int:
    """Return fewer futures the more stays each holds, but enough for the limits of an interval."""
    work = dynamics.work_of_future(units, horizon)
    if work * _LEAST_FUTURES > most_work:
        raise TooMuchWork(
            f"One future of this period holds about {work:,.0f} stays, too many to simulate "
            f"{_LEAST_FUTURES} times. Give a shorter {option('period')}."
        )
    return int(np.clip(_USUAL_WORK / work, _LEAST_FUTURES, _MOST_FUTURES))
