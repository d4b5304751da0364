"""The questions about changes to the system."""

from collections.abc import Iterable

import pandas as pd

from bayes_smp.answers.fitted import Fitted
from bayes_smp.questions import what_if


class ChangeAnswers(Fitted):
    """The methods of a result about changes to the system."""

    def sweep(
        self,
        state: str,
        values: Iterable[float],
        index: str | None = None,
        *,
        to: str | None = None,
        change: str = "scale_time",
    ) -> pd.DataFrame:
        """Give an index as one change of `what_if` runs through some values.

        Parameters
        ----------
        state : str
            The state's name.
        values : list of float
            The values that the change runs through.
        index : str
            The index to ask about. Default: the first.
        to : str
            The destination, where a transition is changed.
        change : str
            "scale_time" for a state; "jump", "rate" or "scale_rate" for a transition.

        Returns
        -------
        DataFrame
            A row for each value, with `mean`, `median`, `lower` and `upper`, and the same four of
            the paired difference, as `difference_mean` and so on.

        Examples
        --------
        >>> len(result.sweep("S9", [0.5, 1, 2]))
        3
        """
        return what_if.sweep(self._posterior, state, values, to, change, index)

    def scenarios(self, index: str | None = None) -> pd.DataFrame:
        """Give an index under each of the study's scenarios.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `scenario`, with `mean`, `median`, `lower` and `upper`, and the same four
            of the paired difference, as `difference_mean` and so on, and its `change` in words.

        Examples
        --------
        >>> faster = {"faster": {"scale_time": {"S9": 0.5}}}
        >>> "faster" in result.with_options(scenarios=faster).scenarios().index
        True
        """
        return what_if.scenario_table(self._posterior, index)

    def ranking(self, index: str | None = None, *, factor: float = 0.9) -> pd.DataFrame:
        """Rank the states by what an index gains when one state's time is multiplied by `factor`.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        factor : float
            What each state's time is multiplied by.

        Returns
        -------
        DataFrame
            A row for each `state`, with `mean`, `median`, `lower` and `upper` of the gain.

        Examples
        --------
        >>> result.ranking().index[0]
        'S9'
        """
        return what_if.ranking(self._posterior, index, factor)
