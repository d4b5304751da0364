"""The answers about the future, gathered as the command `forecast` gathers them."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from bayes_smp.answers.asking import Answers, estimates_of, posterior_of
from bayes_smp.answers.fitted import Transitions
from bayes_smp.api.printing import as_text, with_warnings
from bayes_smp.plain import heading_of
from bayes_smp.questions import forecast as question
from bayes_smp.questions.next_period import USUAL_CONFIDENCE
from bayes_smp.questions.over_time import Times
from bayes_smp.questions.starts import StartAt
from bayes_smp.questions.time_quantiles import Quantiles
from bayes_smp.report.markup import fragment
from bayes_smp.report.question_blocks import forecast_blocks


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What `Result.forecast` found. It shows itself as tables.

    Examples
    --------
    >>> text = repr(result.forecast("1 d"))
    """

    _answer: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(with_warnings(forecast_blocks(self._answer), self._answer))

    def _repr_html_(self) -> str:
        return fragment(with_warnings(forecast_blocks(self._answer), self._answer))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp forecast --json` prints.

        Examples
        --------
        >>> "over_time" in result.forecast("1 d").to_dict()
        True
        """
        return copy.deepcopy(self._answer)


class Forecasting(Answers):
    """The method of a result that gathers a forecast."""

    def forecast(
        self,
        times: Times | None = None,
        index: str | None = None,
        *,
        today: bool = False,
        period: str | float | None = None,
        confidence: float = USUAL_CONFIDENCE,
        start: StartAt = None,
        elapsed: float | str = 0,
        to: str | Sequence[str] | None = None,
        conditional: bool = False,
        quantiles: Quantiles | None = None,
        steps: int | None = None,
        fleet: int | None = None,
        at_least: int | None = None,
        chance: float = 0.95,
        income: Mapping[str, float] | None = None,
        amounts: Transitions | None = None,
    ) -> Forecast:
        """Gather the curves over time, first passage, fleet counts and costs that apply.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        today : bool
            Whether to insist on the count of ready units from the end of the log.
        period : str or float
            The coming period to forecast, as in `next_period`. With it, the curves and the long-run
            tables are given only if some other argument asks for them.
        confidence : float
            How sure the promise for that period must be to be kept.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        elapsed : float or str
            The time already spent in the starting state.
        to : str or list of str
            The states to reach.
        conditional : bool
            Whether mean passage times are given that the states are reached.
        quantiles : float or list of float
            Chances, for which to give quantiles of each stay, of the passage and of an outage.
        steps : int
            The number of jumps to follow.
        fleet : int
            The size of a fleet to count.
        at_least : int
            The number of units that must be ready.
        chance : float
            How sure the fleet must be to have so many ready.
        income : dict
            Income in a unit of time, by state. A cost is negative.
        amounts : dict of dicts
            Income on each transition, by source and then destination.

        Returns
        -------
        Forecast
            Every part that applies. A part that is left out is named among its warnings.

        Examples
        --------
        >>> result.forecast("1 d", fleet=20).to_dict()["fleet"]["size"]
        20
        """
        request = question.Request(
            index=index,
            today=today,
            period=period,
            confidence=confidence,
            times=times,
            start=start,
            elapsed=elapsed,
            to=cast(Any, to),
            conditional=conditional,
            quantiles=quantiles,
            steps=steps,
            fleet=fleet,
            at_least=at_least,
            chance=chance,
            income={} if income is None else dict(income),
            amounts={} if amounts is None else dict(amounts),
        )
        parts, cautions = question.forecast(posterior_of(self), request)
        summary = estimates_of(self)
        summary["warnings"] += [caution.to_dict() for caution in cautions]
        return Forecast({**heading_of(summary), "indices": summary["indices"], **parts})
