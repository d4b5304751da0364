"""How many of a fleet of like, independent units are in each state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_smp._shared.arrays import Floats
from bayes_smp.errors import InputError
from bayes_smp.inference.posterior import Posterior
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.long_run import StartAt
from bayes_smp.questions.over_time import Curves
from bayes_smp.study.signatures import public_methods
from bayes_smp.study.values import argument

MOST_UNITS = 100_000


@public_methods
@dataclass(frozen=True, eq=False)
class FleetCounts:
    """A fleet at one moment. Its predictions include the doubt about the model's parameters.

    Examples
    --------
    >>> counts = result.fleet_counts(20)
    """

    _posterior: Posterior
    size: int
    _chances: Floats  # of each state, by draw
    _index: str | None

    def __post_init__(self) -> None:
        if not (1 <= self.size <= MOST_UNITS and self.size == int(self.size)):
            raise InputError(
                f"The fleet's size is {self.size}. Give a whole number from 1 to {MOST_UNITS:,}."
            )

    def __repr__(self) -> str:
        return f"<FleetCounts: {self.size} units>\n{self.expected().to_string()}"

    @property
    def _ready(self) -> Floats:
        """The chance that one unit is ready, by draw."""
        inside = self._posterior.ready_states(self._index)
        return self._chances[:, inside].sum(axis=1).clip(0, 1)

    def expected(self) -> pd.DataFrame:
        """The expected number in each state.

        Returns
        -------
        DataFrame
            A row for each `state`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(round(result.fleet_counts(20).expected()["mean"].sum()))
        20
        """
        return self._posterior.summariser.table(self.size * self._chances, self._posterior.by_state)

    def covariance(self) -> pd.DataFrame:
        """Give the covariance of the numbers in two states, by draw: n P_i (δ_ij − P_j).

        Returns
        -------
        DataFrame
            A row for each `state` and `other`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> len(result.fleet_counts(20).covariance())
        81
        """
        p = self._chances[:: max(1, self._chances.size // 40_000)]
        states = self._posterior.process.states
        values = self.size * p[:, :, None] * (np.eye(len(states)) - p[:, None, :])
        return self._posterior.summariser.table(
            values, pd.MultiIndex.from_product([states, states], names=["state", "other"])
        )

    def ready(self) -> pd.Series:
        """The predictive probability of each number of ready units.

        Returns
        -------
        Series
            The `probability` of each number, from 0 to the size.

        Examples
        --------
        >>> print(round(result.fleet_counts(20).ready().sum(), 6))
        1.0
        """
        counts = np.arange(int(self.size) + 1)
        ready = self._ready
        thinned = ready[:: max(1, ready.size * counts.size // 20_000_000)]
        return pd.Series(
            np.mean([scipy.stats.binom.pmf(counts, self.size, p) for p in thinned], axis=0),
            pd.Index(counts, name="ready"),
            name="probability",
        )

    def ready_interval(self) -> tuple[int, int, int]:
        """The predictive median of the number of ready units, and its lower and upper limit.

        Returns
        -------
        tuple[int, int, int]
            The median, the lower limit and the upper limit.

        Examples
        --------
        >>> median, lower, upper = result.fleet_counts(20).ready_interval()
        >>> lower <= median <= upper
        True
        """
        tail = (1 - self._posterior.study.level) / 2
        median, lower, upper = np.searchsorted(
            self.ready().cumsum(), [0.5, tail, 1 - tail]
        ).tolist()
        return median, lower, upper

    def at_least(self, ready: int) -> pd.DataFrame:
        """The chance that so many are ready. Its `mean` is the predictive chance.

        Parameters
        ----------
        ready : int
            The number of units that must be ready.

        Returns
        -------
        DataFrame
            One row, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> print(result.fleet_counts(20).at_least(0)["mean"].iloc[0])
        1.0
        """
        ready = argument("ready", ready, int)
        if not 0 <= ready <= self.size:
            raise InputError(
                f"A fleet of {self.size} cannot have {ready} ready. Ask for 0 to {self.size}."
            )
        return self._posterior.summariser.table(
            scipy.stats.binom.sf(ready - 1, self.size, self._ready),
            pd.Index([ready], name="at_least"),
        )

    def needed(self, ready: int, chance: float = 0.95) -> pd.DataFrame:
        """Give the fleet size that has so many ready with that chance.

        Parameters
        ----------
        ready : int
            The number of units that must be ready.
        chance : float
            How sure the fleet must be to have so many ready.

        Returns
        -------
        DataFrame
            One row, with `mean`, `median`, `lower` and `upper`, and `predictive`, which is the size
            to plan with.

        Examples
        --------
        >>> print(result.fleet_counts(20).needed(17)["predictive"].iloc[0] > 17)
        True
        """
        ready = argument("ready", ready, int)
        chance = argument("chance", chance, float)
        if ready < 1 or not 0 < chance < 1:
            raise InputError("Ask for one ready unit at least, with a chance between 0 and 1.")
        p = np.maximum(self._ready, 1e-12)
        by_draw = ready + scipy.stats.nbinom.ppf(chance, ready, p)
        # Bisect for the least size whose chance, averaged over the draws, is enough.
        low = ready - 1
        high = 100 * MOST_UNITS
        if scipy.stats.binom.sf(ready - 1, high, p).mean() < chance:
            raise InputError(
                f"No fleet of up to {high:,} units has {ready} ready with that chance. Lower the "
                "target."
            )
        while high - low > 1:
            middle = (low + high) // 2
            if scipy.stats.binom.sf(ready - 1, middle, p).mean() >= chance:
                high = middle
            else:
                low = middle
        return self._posterior.summariser.table(by_draw, pd.Index([ready], name="at_least")).assign(
            predictive=high
        )


class CountAnswers(Fitted):
    """The methods of a result about how many units are in each state."""

    def fleet_counts(
        self,
        size: int,
        index: str | None = None,
        *,
        time: float | str | None = None,
        start: StartAt = None,
        elapsed: float | str = 0,
    ) -> FleetCounts:
        """Count a fleet of independent units, in the long run or at a `time` after `start`.

        Parameters
        ----------
        size : int
            The number of units.
        index : str
            The index to ask about. Default: the first.
        time : float or str
            How long after the start. Default: the long run.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.

        Returns
        -------
        FleetCounts
            The numbers in each state, and the number that are ready.

        Examples
        --------
        >>> result.fleet_counts(20).size
        20
        """
        posterior = self._future
        if time is None:
            if start is not None or elapsed:
                raise InputError(
                    "The long run does not depend on the start. Give a `time` too, or leave the "
                    "start out."
                )
            chances = posterior.shares
        else:
            chances = Curves.of(posterior, [time], start, elapsed).states().at[:, 0]
        return FleetCounts(posterior, size, chances, index)
