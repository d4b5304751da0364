"""The questions about fleets and their units."""

import pandas as pd

from bayes_smp.answers.fitted import Fitted
from bayes_smp.errors import InputError
from bayes_smp.questions import today
from bayes_smp.questions.counts import FleetCounts
from bayes_smp.questions.over_time import Curves, Times
from bayes_smp.questions.starts import StartAt


class FleetAnswers(Fitted):
    """The methods of a result about fleets and their units."""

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
        if time is None:
            if start is not None or elapsed:
                raise InputError(
                    "The long run does not depend on the start. Give a `time` too, or leave the "
                    "start out."
                )
            chances = self._posterior.shares
        else:
            chances = Curves.of(self._posterior, [time], start, elapsed).states().at[:, 0]
        return FleetCounts(self._posterior, size, chances, index)

    def units(self, index: str | None = None, *, target: float | None = None) -> pd.DataFrame:
        """Give each unit's own index, with shrinkage, worst first.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.
        target : float
            What the index should reach. Default: the study's target.

        Returns
        -------
        DataFrame
            A row for each `unit`, with `mean`, `median`, `lower` and `upper`, and `observed`,
            `spells`, `rank`, `rank_lower`, `rank_upper`, `chance_below_average` and, with a target,
            `chance_below_target`.

        Examples
        --------
        >>> print(fleet.units()["rank"].iloc[0])
        1
        """
        return self._fleet.table(index, target)

    def unit_spread(self, index: str | None = None) -> pd.DataFrame:
        """Give the fleet's average, a new unit, and how far the units really differ.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each of `fleet_average`, `new_unit`, `sd_between_units` and
            `share_between_units`, with `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> new_unit = fleet.unit_spread().loc["new_unit"]
        """
        return self._fleet.spread(index)

    def covariate_effects(self) -> pd.DataFrame:
        """Give each covariate's effect on every index, mean stay (a ratio) and jump (odds ratio).

        Returns
        -------
        DataFrame
            A row for each `covariate`, `term`, `effect` and what it is `on`, with `mean`, `median`,
            `lower` and `upper`.

        Examples
        --------
        >>> table = fleet.covariate_effects()
        """
        return self._fleet.covariate_effects()

    def from_today(
        self,
        times: Times = today.USUAL_TIMES,
        index: str | None = None,
        *,
        at_least: int | None = None,
        by_unit: bool = False,
    ) -> pd.DataFrame:
        """Predict the number of ready units, from each one's state at the end of the log.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        at_least : int
            The number of units that must be ready.
        by_unit : bool
            Whether to give each unit's chance instead of the count.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`, and `shared_sd`,
            `ready_now`, `units`, `unknown_units` and, if asked, `chance_at_least`. With `by_unit`,
            a row for each unit, with its chance at each time, its `state` and its `elapsed` time.

        Examples
        --------
        >>> len(fleet.from_today(["1 d", "7 d"]))
        2
        """
        return today.from_today(self._posterior, times, index, at_least, by_unit)
