"""How many futures a question simulates, and the time in service hours that they hold.

The share of open hours in state i is Π_i r_i / Σ_j Π_j r_j, where r_i is the part of its time that
is open. Futures have the right Π. But they follow the cycle of the week only as far as the model
has learned it, so their own open parts r′_i are nearer to the average than the log's r_i. A
future's open time O_i has the mean Π_i r′_i T. So O_i r_i / r′_i has the mean Π_i r_i T, and keeps
the future's relative swings: it is a ratio estimate, with r′ from a trial of futures. The times are
then scaled to add up to the period's open hours, which changes no share. Where the model has
learned the cycle, r′ is r and nothing is changed.
"""

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import Present
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.paths import Paths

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


_LEAST_TRIAL_DAYS = 14
_TRIAL_WORK = 400_000
_LEAST_TRIAL_FUTURES = 50


class CountedFutures:
    """Counts each path's time in each state, as the study's shares count it."""

    def __init__(self, posterior: Posterior, present: Present, horizon: float) -> None:
        self.posterior = posterior
        self.now = TimeAxis.of(posterior.log).last if posterior.log else 0.0
        self.factors = None
        if posterior.open_part is not None:
            self.factors = posterior.open_part / self._trial_open_parts(present, horizon)

    def clock(self, times: Floats) -> Floats:
        """Return the counted time at some times after the present."""
        return self.posterior.clock(self.now + times)

    def time_by_state(self, paths: Paths, first: float, last: float) -> Floats:
        """Return the counted time between two times, as (futures, units, states)."""
        time = paths.time_by_state(first, last, self.clock)
        if self.factors is None:
            return time
        scaled = time * self.factors[paths.draws, None] + 1e-300
        return normalised(scaled) * time.sum(axis=2, keepdims=True)

    def _trial_open_parts(self, present: Present, horizon: float) -> Floats:
        posterior = self.posterior
        dynamics = posterior.changing
        length = max(horizon, _LEAST_TRIAL_DAYS * factor("d", posterior.study.time_unit))
        affordable = _TRIAL_WORK / dynamics.work_of_future(len(present), length)
        futures = max(int(affordable), _LEAST_TRIAL_FUTURES)
        rng = posterior.rng("trial of open hours")
        overall = max(float(np.diff(self.clock(np.array([0, length])))[0]) / length, 1e-9)
        # One typical stay of each state, spread evenly, steadies those that the trial seldom meets.
        time = np.minimum(np.median(dynamics.long_run.means, axis=0), length)
        open_time = overall * time
        for paths in dynamics.simulate(present, length, futures, rng, MOST_STAYS, posterior.cores):
            time = time + paths.time_by_state(0, length).sum(axis=(0, 1))
            open_time = open_time + paths.time_by_state(0, length, self.clock).sum(axis=(0, 1))
        return open_time / time
