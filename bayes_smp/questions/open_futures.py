"""The time in service hours that simulated futures hold.

Futures follow the cycle of the week only as far as the model has learned it, and in cells that may
be hours long. So each state's open time is scaled by the ratio of its open part in the log to its
open part in a trial of futures.
"""

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.dynamics.paths import Paths
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.present import Present
from bayes_smp.questions.futures import MOST_STAYS
from bayes_smp.results.posterior import Posterior
from bayes_smp.timeunits import factor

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
