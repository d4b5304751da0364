"""The questions about the long run."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_smp.answers.fitted import Fitted, Transitions
from bayes_smp.questions import long_run
from bayes_smp.questions.failure_figures import figure_table
from bayes_smp.questions.starts import StartAt


class LongRunAnswers(Fitted):
    """The methods of a result about the long run."""

    def jump_probabilities(self) -> pd.DataFrame:
        """The chance that a stay in one state is followed by each other.

        Returns
        -------
        DataFrame
            A row for each `from` and `to`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(round(result.jump_probabilities().loc["S1", "mean"].sum(), 6))
        1.0
        """
        return long_run.jump_probabilities(self._posterior)

    def embedded(self, steps: int | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """The chain of jumps, without time: its stationary law, or its course over so many `steps`.

        Parameters
        ----------
        steps : int
            The number of jumps to follow.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.

        Returns
        -------
        DataFrame
            A row for each `state` (and step, if `steps` is given), with `mean`, `median`, `lower`
            and `upper`.

        Examples
        --------
        >>> print(round(result.embedded()["mean"].sum(), 6))
        1.0
        """
        return long_run.embedded(self._posterior, steps, start)

    def first_passage(
        self, to: str | Sequence[str], *, start: StartAt = None, conditional: bool = False
    ) -> pd.DataFrame:
        """Give the mean time to reach some states, from each other state or from `start`.

        Where they may never be reached the mean is infinite, unless it is `conditional`.

        Parameters
        ----------
        to : str or list of str
            The states to reach.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        conditional : bool
            Whether mean passage times are given that the states are reached.

        Returns
        -------
        DataFrame
            A row for each starting point, with `mean`, `median`, `lower` and `upper`, and the
            `chance` of arriving.

        Examples
        --------
        >>> len(result.first_passage("S9"))
        8
        """
        return long_run.first_passage(self._posterior, to, start, conditional)

    def recurrence(self) -> pd.DataFrame:
        """Give the mean time between entries to each state, given that it is entered again.

        Returns
        -------
        DataFrame
            A row for each `state`, with `mean`, `median`, `lower` and `upper`, and the `chance` of
            a return.

        Examples
        --------
        >>> len(result.recurrence())
        9
        """
        return long_run.recurrence(self._posterior)

    def up_down(self, index: str | None = None, *, start: StartAt = None) -> pd.DataFrame:
        """Give the up time and the down time for each failure, and the frequency of failures.

        They are of all hours. `start` matters only where there is no long run.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.

        Returns
        -------
        DataFrame
            A row for each `quantity`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> table = result.up_down("K_r")
        """
        return long_run.up_down(self._posterior, index, start)

    def failure_figures(self, index: str | None = None) -> pd.DataFrame:
        """Give the MTBF, the MTTR, the mean down time and the failures per operating hour.

        The MTTR counts only the time in the index's down states. The mean down time is that of any
        stop, with the states that the index leaves out.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `quantity`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> list(result.failure_figures().index[:2])
        ['MTBF', 'MTTR']
        """
        return figure_table(self._posterior, index)

    def chance(self, target: float | None = None, index: str | None = None) -> float:
        """The posterior probability that an index is at least its target.

        Parameters
        ----------
        target : float
            What the index should reach. Default: the study's target.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        float
            A probability.

        Examples
        --------
        >>> result.chance(0.5)
        1.0
        """
        return long_run.chance(self._posterior, target, index)

    def income(
        self, rates: Mapping[str, float] | None = None, amounts: Transitions | None = None
    ) -> pd.DataFrame:
        """Give the long-run income of one unit in a unit of time.

        Parameters
        ----------
        rates : dict
            Income in a unit of time, by state. A cost is negative.
        amounts : dict of dicts
            Income on each transition, by source and then destination.

        Returns
        -------
        DataFrame
            One row, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(result.income({"S9": -1})["upper"].iloc[0] < 0)
        True
        """
        return long_run.income(self._posterior, rates, amounts)
