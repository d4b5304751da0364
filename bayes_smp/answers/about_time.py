"""The questions about the course of one unit over time."""

from collections.abc import Sequence

import pandas as pd

from bayes_smp.answers.fitted import Fitted
from bayes_smp.questions import long_run, simulation
from bayes_smp.questions.over_time import Curves, Times
from bayes_smp.questions.starts import StartAt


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
        course = Curves.of(self._posterior, times, start, elapsed)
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
        return Curves.of(self._posterior, times, start, elapsed).availability(index)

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
        return Curves.of(self._posterior, times, start, elapsed).availability(index, average=True)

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
        return Curves.of(self._posterior, times, start, elapsed).reliability(index)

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
        return Curves.of(self._posterior, times, start, elapsed).maintainability(index)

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
        course = Curves.of(self._posterior, times, start, elapsed)
        return course.table(course.reached(long_run.target_of(course.process, to)))

    def simulate(
        self,
        *,
        units: int = 1,
        spells: int | None = None,
        time: float | str | None = None,
        start: StartAt = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Simulate a log that `fit` reads back.

        Parameters
        ----------
        units : int
            The number of units.
        spells : int
            The number of stays of each unit. Default 1000.
        time : float or str
            How long to watch each unit, instead of a number of stays.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        seed : int
            The same seed gives the same log.

        Returns
        -------
        DataFrame
            A row for each stay, with its `unit`, its `state`, and its length or its beginning.

        Examples
        --------
        >>> result.simulate(units=2, spells=5)["unit"].nunique()
        2
        """
        return simulation.simulate(self._posterior, units, spells, time, start, seed)
