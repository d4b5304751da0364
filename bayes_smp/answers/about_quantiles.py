"""The questions about the time within which something happens."""

from collections.abc import Sequence

import pandas as pd

from bayes_smp.answers.fitted import Fitted
from bayes_smp.questions import long_run, time_quantiles
from bayes_smp.questions.over_time import Curves
from bayes_smp.questions.starts import StartAt
from bayes_smp.questions.time_quantiles import Quantiles


class QuantileAnswers(Fitted):
    """The methods of a result that give quantiles of times."""

    def stay_quantiles(
        self, state: str, quantiles: Quantiles, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give the time within which a stay in a state ends, with each chance.

        Parameters
        ----------
        state : str
            The state whose stays are meant.
        quantiles : float or list of float
            Chances between 0 and 1. The B10 life is at 0.1, and the median at 0.5.
        to : str
            Only the stays that lead to this state. It matters where stays depend on the
            destination.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> result.stay_quantiles("S9", [0.5, 0.9])["median"].is_monotonic_increasing
        True
        """
        return time_quantiles.of_stay(self._posterior, state, quantiles, to)

    def passage_quantiles(
        self,
        to: str | Sequence[str],
        quantiles: Quantiles,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """Give the time within which some states are reached, with each chance.

        Parameters
        ----------
        to : str or list of str
            The states to reach.
        quantiles : float or list of float
            Chances between 0 and 1. The B10 life is at 0.1, and the median at 0.5.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state. It is not part of the answer.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`. Where the system
            can end elsewhere, a time may be infinite, with the probability `chance_never`.

        Examples
        --------
        >>> b10_life = result.passage_quantiles("S9", 0.1, start="S1")
        """
        curves = Curves.of(self._posterior, times=0, start=start, elapsed=elapsed)
        return time_quantiles.of_passage(curves, long_run.target_of(curves.process, to), quantiles)

    def outage_quantiles(
        self,
        quantiles: Quantiles,
        index: str | None = None,
        *,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> pd.DataFrame:
        """Give the time within which an outage is over, with each chance.

        By default the outage begins as outages usually do.

        Parameters
        ----------
        quantiles : float or list of float
            Chances between 0 and 1. Nine outages in ten are over by the quantile at 0.9.
        index : str
            The index to ask about. Default: the first.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state. It is not part of the answer.

        Returns
        -------
        DataFrame
            A row for each `quantile`, with `mean`, `median`, `lower` and `upper`. Where the system
            can end elsewhere, a time may be infinite, with the probability `chance_never`.

        Examples
        --------
        >>> nine_in_ten = result.outage_quantiles(0.9)
        """
        curves = Curves.of(self._posterior, times=0, start=start, elapsed=elapsed)
        return time_quantiles.of_outage(curves, index, quantiles)
