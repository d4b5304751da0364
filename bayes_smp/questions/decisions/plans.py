"""The methods of a result that decide something."""

import datetime
import warnings
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_smp.errors import ResultWarning
from bayes_smp.questions.decisions import crews, fleet_size, known_change, service_age
from bayes_smp.questions.decisions.decision import Decision
from bayes_smp.questions.what_if import ChangeAnswers
from bayes_smp.study.schema import Scenario
from bayes_smp.study.values import Names, NotNegative, argument

Date: TypeAlias = str | float | datetime.date | np.datetime64


def _shown(decision: Decision, as_table: bool) -> pd.DataFrame:
    """Return a decision's rows, with its assumptions in `attrs`, and raise its warnings."""
    for caution in decision.cautions:
        warnings.warn(caution.message, ResultWarning, stacklevel=4)
    rows = (decision.table if as_table else decision.best).copy()
    rows.attrs["assumptions"] = decision.assumptions
    return rows


class DecisionAnswers(ChangeAnswers):
    """The decisions. Each table says what it assumes in `attrs["assumptions"]`."""

    def fleet_size(
        self,
        need: int,
        confidence: float = 0.95,
        hours: str | None = None,
        *,
        index: str | None = None,
        table: bool = False,
    ) -> pd.DataFrame:
        """Give the number of units to own, so that enough are ready at today's rates.

        Parameters
        ----------
        need : int
            The number of units that must be ready.
        confidence : float
            On what share of moments they must be.
        hours : str
            When, such as "06:00" or "Mon-Fri 06:00-09:00". Default: the study's service hours, or
            else any time.
        index : str
            The index whose states count as ready. Default: the first.
        table : bool
            Whether to give the chance for each size nearby instead.

        Returns
        -------
        DataFrame
            One row: the `units` to own, the `chance` that they give, and `lower` and `upper` for
            what the doubt about the rates leaves open. If the fleet of `today` is large enough to
            compare, also `chance_today`, and the `gain` in that chance with its limits.

        Examples
        --------
        >>> result.fleet_size(10)["units"].item() > 10
        True
        """
        return _shown(size_decision(self, need, confidence, hours, index), table)

    def best_crews(
        self,
        crew_cost: float | None = None,
        down_cost: float | None = None,
        *,
        index: str | None = None,
    ) -> pd.DataFrame:
        """Give readiness and waiting for each number of crews in the study's `workshop`.

        Parameters
        ----------
        crew_cost : float
            What one crew costs in a unit of time.
        down_cost : float
            What one unit that is not ready costs in a unit of time.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each number of `crews`: the index's `mean`, `median`, `lower` and `upper`, its
            `gain` over `today` with limits, `chance_better`, the mean `wait` of a job and the
            `units_waiting`. With costs, also the `cost`, the `saving` with limits, and the `best`.

        Examples
        --------
        >>> shop = smp.fit("bus-service", units=20, workshop="S3", crews=2, chains=2, draws=20)
        >>> shop.best_crews()["today"].idxmax() == 2
        np.True_
        """
        return _shown(crews_decision(self, crew_cost, down_cost, index), as_table=True)

    def best_interval(
        self,
        planned: float | None = None,
        failure: float | None = None,
        *,
        index: str | None = None,
        table: bool = False,
    ) -> pd.DataFrame:
        """Give the best age for a service or a replacement.

        Parameters
        ----------
        planned : float
            The cost of a planned service. Without costs, the best age gives most readiness.
        failure : float
            The cost of a failure.
        index : str
            The index whose states count as ready. Default: the first.
        table : bool
            Whether to give the cost rate, or the readiness, at some ages nearby instead.

        Returns
        -------
        DataFrame
            One row: the `best` age, which is infinite for run to failure, with `lower` and `upper`;
            its `cost_rate` or `readiness`; the `saving` against the age of `today` with its limits,
            as a part of today's cost or else as a share of time; `chance_better`; and whether the
            age is `extrapolated` beyond the `oldest_seen`.

        Examples
        --------
        >>> list(fleet.best_interval(planned=1, failure=5).index)
        ['Up']
        """
        return _shown(interval_decision(self, planned, failure, index), table)

    def effect_of(
        self, date: Date, units: str | Iterable[str] | None = None, *, table: bool = False
    ) -> pd.DataFrame:
        """Say whether a change on a known date worked, and through fewer outages or shorter ones.

        Parameters
        ----------
        date : str
            When the change took effect.
        units : list of str
            The units that were changed. The others are then the controls. Default: all.
        table : bool
            Whether to give the first index in each block of time instead.

        Returns
        -------
        DataFrame
            A row for each `index`: its change as `mean`, `median`, `lower` and `upper`, the
            `chance` that it is a gain, and what was achieved `before` and `after`. `frequency` and
            `length` are the factors on its outages, each with limits and the chance of a fall.

        Examples
        --------
        >>> middle = fleet.by_period("week").index[4].removeprefix("the week of ")
        >>> list(fleet.effect_of(middle).index)
        ['readiness']
        """
        return _shown(change_decision(self, date, units), table)

    def _effect_of(self, date: Date, units: tuple[str, ...] | None) -> Decision:
        return known_change.effect_of(self._posterior, date, units)


def size_decision(
    result: DecisionAnswers, need: int, confidence: float, hours: str | None, index: str | None
) -> Decision:
    """Return the whole of what `fleet_size` gives a part of. The next three do likewise."""
    return fleet_size.plan_size(result._changeable([]), index, need, confidence, hours)


def crews_decision(
    result: DecisionAnswers, crew_cost: float | None, down_cost: float | None, index: str | None
) -> Decision:
    """Return the decision on crews."""
    crew_cost = argument("crew_cost", crew_cost, NotNegative | None)
    down_cost = argument("down_cost", down_cost, NotNegative | None)
    return crews.plan_crews(result._changeable([Scenario(crews=1)]), index, crew_cost, down_cost)


def interval_decision(
    result: DecisionAnswers, planned: float | None, failure: float | None, index: str | None
) -> Decision:
    """Return the decision on the age at service."""
    return service_age.plan_interval(result._future, index, planned, failure)


def change_decision(
    result: DecisionAnswers, date: Date, units: str | Iterable[str] | None
) -> Decision:
    """Return the verdict on a change."""
    return result._effect_of(date, None if units is None else argument("units", units, Names))
