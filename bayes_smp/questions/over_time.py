"""Questions about the course of time, which need the whole law of each stay."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.timeunits import factor, to_duration
from bayes_smp.errors import Caution, DoesNotApply, InputError, ResultWarning, listing
from bayes_smp.inference.fit_warnings import untested_destinations
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process import passage, renewal
from bayes_smp.process.process import Process
from bayes_smp.questions import long_run
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.long_run import StartAt, require_reachable, start_chances
from bayes_smp.study.values import as_list

Times: TypeAlias = float | str | Iterable[float | str]
CURVE_DRAWS = 400
_NOTABLE_ERROR = 0.005
_LONGEST_YEARS = 1e9
_ROUND_TIMES = "1s,5s,15s,1min,5min,15min,1h,4h,12h,1d,3d,7d,30d,90d,1y,3y,10y,30y"


def parse_times(times: Times, unit: str) -> Floats:
    """Return one time, a list, or text such as '8h,1d', as numbers of the unit."""
    if isinstance(times, str):
        times = as_list(times)
    listed = times if isinstance(times, Iterable) else [times]
    values = np.array([to_duration(time, unit) for time in listed])
    if not (values.size and np.isfinite(values).all() and values.min() >= 0):
        raise InputError(
            "Times must be finite and not negative, and there must be one at least. Correct them."
        )
    if values.max() * factor(unit, "y") > _LONGEST_YEARS:
        raise InputError(
            f"The time {values.max():g} {unit} is too far ahead. Ask for the long run instead."
        )
    return values


def usual_times(posterior: Posterior) -> Floats:
    """Return six round times that end at several of the system's longest mean stay."""
    process = posterior.process
    longest = np.median(process.means, axis=0)[~process.absorbing].max()
    round_times = parse_times(_ROUND_TIMES, posterior.study.time_unit)
    last = min(int(np.searchsorted(round_times, 5 * longest)), round_times.size - 1)
    return round_times[max(0, last - 5) : last + 1]


def _warn(caution: Caution) -> None:
    warnings.warn(caution.message, ResultWarning, stacklevel=6)


@dataclass(frozen=True)
class Curves:
    """One question's times and start. Its answers solve the Markov renewal equation."""

    posterior: Posterior
    times: Floats
    start: StartAt
    elapsed: float
    on_caution: Callable[[Caution], None] = _warn

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        times: Times,
        start: StartAt,
        elapsed: float | str,
        on_caution: Callable[[Caution], None] = _warn,
    ) -> "Curves":
        """Read the times as the user gave them."""
        unit = posterior.study.time_unit
        return cls(
            posterior=posterior,
            times=parse_times(times, unit),
            start=start,
            elapsed=float(parse_times([elapsed], unit)[0]),
            on_caution=on_caution,
        )

    @cached_property
    def process(self) -> Process:
        """An evenly thinned part of the draws."""
        return self.posterior.process.thinned(CURVE_DRAWS)

    def _solve(self, process: Process, chances: Floats) -> renewal.Solution:
        start = renewal.Start(chances, self.elapsed)
        cores = self.posterior.study.sampling.cores
        course = renewal.solve(process, start, self.times, cores=cores)
        if course.error > _NOTABLE_ERROR:
            message = (
                f"These probabilities may be off by {course.error:.1g}, because the system keeps "
                "a sharp rhythm over so long a time."
            )
            self.on_caution(Caution("coarse-solution", message))
        return course

    def states(self, among: Bools | None = None) -> renewal.Solution:
        """Return the chance of each state. With no start, one is chosen `among` these states."""
        return self._solve(self.process, start_chances(self.posterior, self.start, among))

    def table(self, draws: Floats) -> pd.DataFrame:
        """Summarise draws of one curve."""
        return self.posterior.summariser.table(draws, pd.Index(self.times, name="time"))

    def state_table(self, course: renewal.Solution) -> pd.DataFrame:
        """Summarise the curve of every state."""
        pairs = [self.times, self.process.states]
        labels = pd.MultiIndex.from_product(pairs, names=["time", "state"])
        return self.posterior.summariser.table(course.at, labels)

    def availability(self, index: str | None, average: bool = False) -> pd.DataFrame:
        """Return A(t), or its mean from 0 to t."""
        measured = self.posterior.varying_index(index)
        course = self.states(measured.up)
        return self.table(measured.of_time(course.average if average else course.at))

    def start_towards(self, target: Bools) -> Floats:
        """Return the chance of starting in each state, for a passage to the target."""
        return self._leading_to(target, start_chances(self.posterior, self.start, ~target))

    def start_of_outage(self, up: Bools, down: Bools) -> Floats:
        """Return the same for the end of an outage, which by default begins as they usually do."""
        if self.start is not None:
            return self.start_towards(up)
        return self._leading_to(up, self._usual_outage(up, down))

    def _leading_to(self, target: Bools, chances: Floats) -> Floats:
        """Return the chances of a start, unless no passage to the target can begin there."""
        origins = np.atleast_2d(chances).max(axis=0) > 0
        if not (origins & ~target).any():
            raise DoesNotApply(
                f"The start, {listing(self.posterior.by_state[origins])}, is already among the "
                "states to be reached. Start from another."
            )
        require_reachable(self.process, origins, target)
        posterior = self.posterior
        if posterior.log:
            starts = origins & ~target
            for caution in untested_destinations(
                posterior.log, posterior.model, posterior.study, starts, target
            ):
                self.on_caution(caution)
        return chances

    def reached(self, target: Bools, chances: Floats | None = None) -> Floats:
        """Return the chance of having been in the target by each time, by making it absorbing."""
        if chances is None:
            chances = self.start_towards(target)
        course = self._solve(renewal.stopped(self.process, target), chances)
        return course.at[:, :, target].sum(axis=2)

    def reliability(self, index: str | None) -> pd.DataFrame:
        """Return R(t), the chance that no down state has been reached."""
        return self.table(1 - self.reached(self.posterior.down_states(index)))

    def maintainability(self, index: str | None) -> pd.DataFrame:
        """Return M(t), the chance that an up state has been reached."""
        up = self.posterior.up_states(index)
        start = self.start_of_outage(up, self.posterior.down_states(index))
        return self.table(self.reached(up, start))

    def _usual_outage(self, up: Bools, down: Bools) -> Floats:
        """Return the chance that an outage began in each state, given that it lasted `elapsed`."""
        process = self.process
        weight = passage.entries(process, down, start_chances(self.posterior, None, up))
        if not weight.any(axis=1).all():
            raise DoesNotApply(
                "The system never leaves the states of this index, so there is no outage to end. "
                "Give a start."
            )
        if self.elapsed:
            lasts = np.hstack([process.law(i).survival(self.elapsed) for i in range(up.size)])
            lasts[:, process.absorbing] = 1.0
            possible = weight.any(axis=0) & (np.median(lasts, axis=0) > renewal.NEVER)
            if possible.any():
                weight = weight * np.maximum(lasts, 1e-300) * possible
        return weight / weight.sum(axis=1, keepdims=True)


class TimeAnswers(Fitted):
    """The methods of a result about the course of one unit over time."""

    def state_probabilities(
        self, times: Times, *, start: StartAt = None, elapsed: float | str = 0
    ) -> pd.DataFrame:
        """Give the chance of being in each state at each time.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time` and `state`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> len(result.state_probabilities(["1 d"], start="S1"))
        9
        """
        course = Curves.of(self._future, times, start, elapsed)
        return course.state_table(course.states())

    def availability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """A(t): the chance of being up at each time.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> curve = result.availability(["1 d", "7 d"], start="S9")
        """
        return Curves.of(self._future, times, start, elapsed).availability(index)

    def mean_availability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """The expected share of up time from now until each time.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> curve = result.mean_availability("7 d", start="S9")
        """
        return Curves.of(self._future, times, start, elapsed).availability(index, average=True)

    def reliability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """R(t): the chance of staying up all the way to each time.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> curve = result.reliability("1 d", "K_s", start="S3")
        """
        return Curves.of(self._future, times, start, elapsed).reliability(index)

    def maintainability(
        self,
        times: Times,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """M(t): the chance that an outage has ended by each time.

        By default the outage begins as outages usually do.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> curve = result.maintainability("1 d")
        """
        return Curves.of(self._future, times, start, elapsed).maintainability(index)

    def passage_distribution(
        self,
        to: str | Sequence[str],
        times: Times,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """The chance of having reached some states by each time.

        Parameters
        ----------
        to : str or list of str
            The states to reach.
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> curve = result.passage_distribution("S9", "7 d", start="S1")
        """
        course = Curves.of(self._future, times, start, elapsed)
        return course.table(course.reached(long_run.target_of(course.process, to)))
