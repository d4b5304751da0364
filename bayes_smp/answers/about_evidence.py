"""The questions about the evidence behind an answer."""

from functools import cached_property

import pandas as pd

from bayes_smp.answers.fitted import Fitted
from bayes_smp.questions import evidence, hidden


class EvidenceAnswers(Fitted):
    """The methods of a result about the evidence behind an answer."""

    @cached_property
    def _uncertainties(self) -> dict[str | None, pd.DataFrame]:
        """The splits of uncertainty that have been found, by index. Each is slow to find."""
        return {}

    def prior_check(self) -> pd.DataFrame:
        """Give each mean stay before and after the log, and how far other priors would move it.

        Returns
        -------
        DataFrame
            A row for each `state`: whether its prior was `stated`, the median and limits of the
            prior and of the posterior, `sojourn_shift`, `transition_shift` and `prior_driven`.

        Examples
        --------
        >>> driven = fleet.prior_check()["prior_driven"]
        """
        return evidence.prior_check(self._posterior)

    def uncertainty(self, index: str | None = None) -> pd.DataFrame:
        """Give the part of an index's variance that comes from each state's stays and jumps.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `state`, with `sojourn`, `transitions` and `total`, largest first.

        Examples
        --------
        >>> print(round(result.uncertainty()["total"].sum(), 6))
        1.0
        """
        if index not in self._uncertainties:
            self._uncertainties[index] = evidence.uncertainty(self._posterior, index)
        return self._uncertainties[index].copy()

    def narrowing(
        self, index: str | None = None, *, visits: int = 30, time: float | str = "6 mo"
    ) -> pd.DataFrame:
        """Give the expected width of an index's interval after more data.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        visits : int
            Further stays in one state.
        time : float or str
            A further period of logging.

        Returns
        -------
        DataFrame
            A row for each `plan`, with the `width` and its `ratio` to the present one.

        Examples
        --------
        >>> print(round(result.narrowing().loc["now", "ratio"], 6))
        1.0
        """
        parts = self.uncertainty(index)
        return evidence.narrowing(self._posterior, index, parts=parts, visits=visits, time=time)

    def factors(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give the weight, the mean and the spread of a state's components.

        Parameters
        ----------
        state : str
            The state's name.
        components : int
            The number of components. Default: the likeliest.
        to : str
            The destination, for a state whose stays depend on it.

        Returns
        -------
        DataFrame
            A row for each `component` and `quantity`, with `mean`, `median`, `lower` and `upper`,
            and the likeliest `family`.

        Examples
        --------
        >>> table = fleet.factors("Up")
        """
        return hidden.factor_table(self._posterior, state, components, to)

    def membership(
        self, state: str, components: int | None = None, *, to: str | None = None
    ) -> pd.DataFrame:
        """Give, for each stay in a state, the probability of each component of `factors`.

        Parameters
        ----------
        state : str
            The state's name.
        components : int
            The number of components. Default: the likeliest.
        to : str
            The destination, for a state whose stays depend on it.

        Returns
        -------
        DataFrame
            A row for each stay, with `unit`, `row`, `start`, `duration`, `component_1` and so on.

        Examples
        --------
        >>> "component_1" in fleet.membership("Up")
        True
        """
        return hidden.membership_table(self._posterior, state, components, to)
