"""Questions about the course of time, which need whole sojourn laws."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import InputError, ResultWarning, listing
from bayes_smp.process import passage, renewal
from bayes_smp.process.process import Process
from bayes_smp.questions.long_run import require_reachable
from bayes_smp.questions.starts import StartAt, start_chances
from bayes_smp.results.posterior import Posterior
from bayes_smp.studies.base import as_list
from bayes_smp.timeunits import factor, to_duration

Times: TypeAlias = float | str | Iterable[float | str]
CURVE_DRAWS = 400
_NOTABLE_ERROR = 0.005
_LONGEST_YEARS = 1e9


def parse_times(times: Times, unit: str) -> Floats:
    listed = (
        as_list(times)
        if isinstance(times, str)
        else times
        if isinstance(times, Iterable)
        else [times]
    )
    values = np.array([to_duration(time, unit) for time in listed])
    if values.size and _LONGEST_YEARS < values.max() * factor(unit, "y") < np.inf:
        raise InputError(
            f"The time {values.max():g} {unit} is too far ahead. Ask for the long run instead."
        )
    if not (values.size and np.isfinite(values).all() and values.min() >= 0):
        raise InputError(
            "Times must be finite and not negative, and there must be one at least. Correct them."
        )
    return values


@dataclass(frozen=True)
class Course:
    """One question's times and start, on an evenly thinned part of the draws."""

    posterior: Posterior
    process: Process
    times: Floats
    start: StartAt
    elapsed: float

    @classmethod
    def of(
        cls, posterior: Posterior, times: Times, start: StartAt, elapsed: float | str
    ) -> "Course":
        unit = posterior.study.time_unit
        return cls(
            posterior,
            posterior.process.thinned(CURVE_DRAWS),
            parse_times(times, unit),
            start,
            float(parse_times([elapsed], unit)[0]),
        )

    def solve(self, process: Process, chances: Floats) -> renewal.Course:
        course = renewal.solve(process, renewal.Start(chances, self.elapsed), self.times)
        if course.error > _NOTABLE_ERROR:
            message = (
                f"These probabilities may be off by {course.error:.1g}, because the system keeps a sharp rhythm over "
                "so long a time."
            )
            warnings.warn(message, ResultWarning, stacklevel=4)
        return course

    def states(self, among: Bools | None = None) -> renewal.Course:
        return self.solve(self.process, start_chances(self.posterior, self.start, among))

    def table(self, draws: Floats) -> pd.DataFrame:
        return self.posterior.summariser.table(draws, pd.Index(self.times, name="time"))

    def state_table(self, course: renewal.Course) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(
            [self.times, self.process.states], names=["time", "state"]
        )
        return self.posterior.summariser.table(course.at, index)

    def availability(self, index: str | None, average: bool = False) -> pd.DataFrame:
        up = self.posterior.up_states(index)
        course = self.states(up)
        return self.table((course.average if average else course.at)[:, :, up].sum(axis=2))

    def reached(self, target: Bools, chances: Floats | None = None) -> Floats:
        """The chance of having been in the target by each time."""
        chances = start_chances(self.posterior, self.start, ~target) if chances is None else chances
        origins = np.atleast_2d(chances).max(axis=0) > 0
        if not (origins & ~target).any():
            raise InputError(
                f"The start, {listing(self.posterior.by_state[origins])}, is already among the states to be reached. "
                "Start from another."
            )
        require_reachable(self.process, origins, target)
        return (
            self.solve(renewal.stopped(self.process, target), chances).at[:, :, target].sum(axis=2)
        )

    def reliability(self, index: str | None) -> pd.DataFrame:
        return self.table(1 - self.reached(~self.posterior.up_states(index)))

    def maintainability(self, index: str | None) -> pd.DataFrame:
        """With no start, the outage begins as outages usually do; after `elapsed`, as those that last so long."""
        up = self.posterior.up_states(index)
        if self.start is not None:
            return self.table(self.reached(up))
        first = passage.entries(self.process, ~up, start_chances(self.posterior, None, up))
        if not first.any(axis=1).all():
            raise InputError(
                "The system never leaves the states of this index, so there is no outage to end. Give a start."
            )
        if self.elapsed:
            lasts = np.hstack([self.process.law(i).survival(self.elapsed) for i in range(up.size)])
            lasts[:, self.process.absorbing] = 1.0
            possible = first.any(axis=0) & (np.median(lasts, axis=0) > renewal.NEVER)
            first = first * np.maximum(lasts, 1e-300) * possible if possible.any() else first
        return self.table(self.reached(up, first / first.sum(axis=1, keepdims=True)))


def usual_times(posterior: Posterior) -> Floats:
    """Round times that span the system's own: from a part of a common stay to several of its longest."""
    process, unit = posterior.process, posterior.study.time_unit
    longest = np.median(process.means, axis=0)[~process.absorbing].max()
    rounds = np.array([to_duration(time, unit) for time in _ROUND_TIMES])
    last = min(int(np.searchsorted(rounds, 5 * longest)), rounds.size - 1)
    return rounds[max(0, last - 5) : last + 1]


_ROUND_TIMES = (
    "1 s",
    "5 s",
    "15 s",
    "1 min",
    "5 min",
    "15 min",
    "1 h",
    "4 h",
    "12 h",
    "1 d",
    "3 d",
    "7 d",
    "30 d",
    "90 d",
    "1 y",
    "3 y",
    "10 y",
    "30 y",
)
