"""The questions about periods: those that are past, the change through them, and the next."""

import warnings
from collections.abc import Mapping

import pandas as pd

from bayes_smp.answers.fitted import Fitted, Transitions
from bayes_smp.errors import ResultWarning
from bayes_smp.questions import past_periods
from bayes_smp.questions.down_now import down_now
from bayes_smp.questions.latest_period import LatestPeriods
from bayes_smp.questions.next_period import USUAL_CONFIDENCE, ComingPeriod, PeriodRequest
from bayes_smp.questions.starts import StartAt


class PeriodAnswers(Fitted):
    """The methods of a result about days, weeks, months and other periods."""

    def by_period(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Set each past period's achieved share beside the underlying level.

        Parameters
        ----------
        period : str or float
            "day", "week", "month", "quarter" or "year", which follow the calendar, or a length
            such as "30 d". Default: the study's, or one that suits the log.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `period`, with the `observed` share and the level's `mean`, `median`,
            `lower` and `upper`. Had the rates never changed, the share would lie between
            `chance_lower` and `chance_upper`; `p_value` and `verdict` set it against that.
            `start`, `length`, `part_seen` and `units` say how much of the period was watched.

        Examples
        --------
        >>> "verdict" in fleet.by_period("week")
        True
        """
        return past_periods.by_period(self._posterior, period, index)

    def down_time(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Give what each cause took from an index in the last whole period, the largest first.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `state`: the `period`, the `time` lost and the `entries` in it, the
            `loss` as a share, `loss_before` and the `change` since the period before, and
            `loss_in_log`.

        Examples
        --------
        >>> list(fleet.down_time().index)
        ['Repair', 'Check']
        """
        return LatestPeriods.of(self._posterior, period, index).down_time()

    def unit_records(
        self, period: str | float | None = None, index: str | None = None
    ) -> pd.DataFrame:
        """Give what each unit achieved in the last whole period, the worst first.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each `unit`: the `period`, the share `achieved`, the `down_time`, the
            `outages` and the `main_cause` in it, and `achieved_in_log`.

        Examples
        --------
        >>> len(fleet.unit_records()) == len(fleet.log.units)
        True
        """
        return LatestPeriods.of(self._posterior, period, index).unit_records()

    def down_now(self, index: str | None = None) -> pd.DataFrame:
        """Give the units that are not up when the log ends, with the time until each is back.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each such `unit`: its `state`, the time `elapsed` in it, and the `mean`,
            `median`, `lower` and `upper` limit of the time that is left.

        Examples
        --------
        >>> set(fleet.down_now()["state"]) <= {"down"}
        True
        """
        return down_now(self._posterior, index)

    def next_period(
        self,
        period: str | float | None = None,
        index: str | None = None,
        target: float | None = None,
        *,
        confidence: float = USUAL_CONFIDENCE,
        by_unit: bool = False,
        start: StartAt = None,
        elapsed: float | str = 0,
        units: int | None = None,
        income: Mapping[str, float] | None = None,
        amounts: Transitions | None = None,
    ) -> pd.DataFrame:
        """Forecast the share that the units will in fact achieve over the coming period.

        It starts from each unit's present state and time in it, and includes chance, doubt about
        the parameters, and likely change of the rates.

        Parameters
        ----------
        period : str or float
            A length such as "30 d", which follows the log. Or "day", "week", "month", "quarter" or
            "year": the one in which a dated log ends, with what has happened in it counted.
            Default: the study's, or one that suits the log.
        index : str
            The index to ask about. Default: the first.
        target : float
            The share to be met. Default: the index's target.
        confidence : float
            How sure the `promise` must be to be kept.
        by_unit : bool
            Whether to give a row for each unit.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}. Default: where the log
            leaves each unit, or a fresh stay in the commonest up state if there is no log.
        elapsed : float or str
            The time already spent in that state.
        units : int
            The number of units of a study that has no log. Default 1.
        income : dict
            Income in a unit of time, by state. A cost is negative.
        amounts : dict of dicts
            Income on each transition, by source and then destination.

        Returns
        -------
        DataFrame
            One row, with the share's `mean`, `median`, `lower` and `upper`; the `chance` of meeting
            the `target`; the share that is a safe `promise`; and the expected `outages`,
            `down_time` and net `cost` of the whole period. `so_far` is the share in the part that
            is over, and `down_time_left` is what can still be lost without missing the target.

        Examples
        --------
        >>> row = fleet.next_period("7 d", target=0.9).iloc[0]
        >>> bool(row["lower"] <= row["promise"] <= row["median"])
        True
        """
        request = PeriodRequest(
            period=period,
            index=index,
            target=target,
            confidence=confidence,
            start=start,
            elapsed=elapsed,
            units=units,
            income=income or {},
            amounts=amounts or {},
        )
        coming = ComingPeriod(self._posterior, request)
        table = coming.unit_table() if by_unit else coming.table()
        for caution in coming.cautions():
            warnings.warn(caution.message, ResultWarning, stacklevel=3)
        return table
