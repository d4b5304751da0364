"""What a result gathers from many questions: its history, its forecast and its tables."""

import copy
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bayes_smp._shared.plain import heading_of
from bayes_smp.data.periods import TooManyPeriods
from bayes_smp.data.reading.tables import Source
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference.storage.safe_writing import replace_files
from bayes_smp.questions import forecast as question
from bayes_smp.questions import period_summary
from bayes_smp.questions.answers import Answers, estimates_of, for_the_future_of, posterior_of
from bayes_smp.questions.fitted import Transitions
from bayes_smp.questions.long_run import StartAt
from bayes_smp.questions.next_period import USUAL_CONFIDENCE
from bayes_smp.questions.over_time import Times
from bayes_smp.questions.past_periods import levels_by_period
from bayes_smp.questions.time_quantiles import Quantiles
from bayes_smp.report import index_blocks, spreadsheets, text
from bayes_smp.report.markup import fragment
from bayes_smp.report.period_blocks import history_blocks
from bayes_smp.report.printing import as_text, with_warnings
from bayes_smp.report.question_blocks import forecast_blocks


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What `Result.history` found. It shows itself as tables.

    Examples
    --------
    >>> text = repr(fleet.history("week"))
    """

    _answer: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(with_warnings(history_blocks(self._answer), self._answer))

    def _repr_html_(self) -> str:
        return fragment(with_warnings(history_blocks(self._answer), self._answer))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp history --json` prints.

        Examples
        --------
        >>> "periods" in fleet.history("week").to_dict()
        True
        """
        return copy.deepcopy(self._answer)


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


_NESTED = ("bounds", "doubts", "definition")


class GatheredAnswers(Answers):
    """The methods of a result that gather many answers in one."""

    def history(self, period: str | float | None = None, index: str | None = None) -> History:
        """Show each past period, and say whether things are getting worse.

        Parameters
        ----------
        period : str or float
            As in `by_period`.
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        History
            The rows of `by_period`, and the change of the level with its interval, the likely date
            of any step, and its split into more outages and longer ones, state by state.

        Examples
        --------
        >>> fleet.history().to_dict()["index"]
        'readiness'
        """
        parts, cautions = period_summary.history(posterior_of(self), period, index)
        summary = estimates_of(self)
        summary["warnings"] += [caution.to_dict() for caution in cautions]
        return History({**heading_of(summary), **parts})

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
        booked: Source | None = None,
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
        booked : DataFrame or path
            Outages known in advance, for the coming period, as in `next_period`.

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
            booked=booked,
        )
        future = for_the_future_of(self)
        parts, cautions = question.forecast(posterior_of(future), request)
        summary = estimates_of(future)
        summary["warnings"] += [caution.to_dict() for caution in cautions]
        return Forecast({**heading_of(summary), "indices": summary["indices"], **parts})

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the main tables that apply to this result.

        Returns
        -------
        dict[str, DataFrame]
            DataFrames by name.

        Examples
        --------
        >>> "units" in result.tables()
        False
        """
        future = for_the_future_of(self)
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "jump_probabilities": self.jump_probabilities,
            "ranking": future.ranking,
            "scenarios": future.scenarios,
            "uncertainty": self.uncertainty,
            "prior_check": self.prior_check,
            "failure_figures": self.failure_figures,
            "periods": lambda: levels_by_period(self._posterior, None, None),
            "next_period": lambda: self._dated_table([self._content["next_period"]]),
            "earlier_forecasts": lambda: self._dated_table(self._content["earlier_forecasts"]),
            "down_time": self.down_time,
            "unit_records": self.unit_records,
            "down_now": self.down_now,
            "units": self.units,
            "covariate_effects": self.covariate_effects,
        }
        about = {
            "title": text.title(self._estimates),
            "time_unit": self.time_unit,
            "level": self._estimates["level"],
            **index_blocks.terms(self._estimates),
        }
        found = {"about": pd.Series(about, name="value").rename_axis("key").to_frame()}
        for name, make in makers.items():
            with suppress(DoesNotApply, TooManyPeriods):  # as units do not to a pooled fit
                found[name] = make()
        cautions = pd.DataFrame(self._estimates["warnings"], columns=["code", "state", "message"])
        found["warnings"] = cautions.set_index("code")
        return found

    @staticmethod
    def _dated_table(entries: list[dict[str, Any] | None]) -> pd.DataFrame:
        """Return some forecasts of summary.json as a table, without their nested parts."""
        rows = [
            {key: value for key, value in entry.items() if key not in _NESTED}
            for entry in entries
            if entry and "period" in entry
        ]
        if not rows:
            raise DoesNotApply("The result has no such forecast.")
        return pd.DataFrame(rows).set_index("period")

    def export(self, path: str | Path) -> Path:
        """Write `tables` to an .xlsx file or a folder of CSV files, or the summary to a .csv file.

        Parameters
        ----------
        path : str or Path
            Where to write.

        Returns
        -------
        Path
            The path that was written.

        Examples
        --------
        >>> result.export("summary.csv").exists()
        True
        """
        path = Path(path)
        tables = self.tables()
        if path.suffix.lower() == ".xlsx":
            replace_files(path.parent, {path.name: spreadsheets.xlsx_bytes(tables)})
        elif path.suffix.lower() == ".csv":
            summary = tables["summary"].assign(title=text.title(self._estimates))
            replace_files(path.parent, {path.name: spreadsheets.csv_bytes(summary)})
        else:
            files = {f"{name}.csv": spreadsheets.csv_bytes(table) for name, table in tables.items()}
            replace_files(path, files)
        return path
