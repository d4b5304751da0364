"""Checking the forecasts on a log's own past."""

import copy
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from bayes_smp._shared.parallel import can_fork, shared_map, usable_cores
from bayes_smp._shared.plain import heading_of
from bayes_smp._shared.spelling import on_command_line, option
from bayes_smp._shared.timeunits import human
from bayes_smp.batch_jobs import on_cluster, require_scheduler
from bayes_smp.data.inputs import Input, Prepared, prepare
from bayes_smp.data.periods import ReportingPeriod, moment_label
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import Caution, DoesNotApply, InputError, ResultWarning, require_known
from bayes_smp.inference.overview import overview
from bayes_smp.questions.backtests import MODEL, Row, backtest_dates, backtest_run
from bayes_smp.report.markup import fragment
from bayes_smp.report.period_blocks import FORECASTERS, backtest_blocks
from bayes_smp.report.printing import as_text, with_warnings
from bayes_smp.report.terminal import shown_progress
from bayes_smp.report.warning_groups import grouped
from bayes_smp.study.options import with_options
from bayes_smp.study.settings import FitOptions
from bayes_smp.study.signatures import public

_FEW_PERIODS = 10
_LEVEL = 0.05


def scores_of(rows: Sequence[Row]) -> dict[str, dict[str, float]]:
    """Return each forecaster's coverage, mean width and mean CRPS."""
    return {
        name: {
            "coverage": float(np.mean([row[name]["held"] for row in rows])),
            "width": float(np.mean([row[name]["upper"] - row[name]["lower"] for row in rows])),
            "crps": float(np.mean([row[name]["crps"] for row in rows])),
        }
        for name in FORECASTERS
    }


def comparison_of(scores: dict[str, dict[str, float]]) -> dict[str, Any]:
    """Set the model against the better simple rule, in figures and in words."""
    rule = min(scores.keys() - {MODEL}, key=lambda name: (scores[name]["crps"], name))
    ours = scores[MODEL]["crps"]
    theirs = scores[rule]["crps"]
    ratio = ours / theirs if theirs else None
    size = f" The model's CRPS is {ratio:.2f} times that rule's." if ratio else ""
    if ours < theirs:
        verdict = f"The model beats both simple rules, of which the better is {FORECASTERS[rule]}."
    else:
        verdict = f"A simple rule wins on this log: {FORECASTERS[rule]}."
    return {"better_rule": rule, "crps_ratio": ratio, "verdict": verdict + size}


def doubts_of(rows: Sequence[Row], length: float, level: float) -> Iterator[Caution]:
    """Warn where the intervals held too seldom, or where the dates are too few to tell.

    Forecasts whose periods overlap share their luck, so only separate periods are counted.
    """
    periods = min(len(rows), 1 + (rows[-1]["time"] - rows[0]["time"]) / length)
    coverage = np.mean([row[MODEL]["held"] for row in rows])
    # This is the binomial chance of holding no more often, for a count that need not be whole.
    as_seldom = special.betainc(periods * (1 - coverage), periods * coverage + 1, 1 - level)
    if coverage < level and as_seldom < _LEVEL:
        yield Caution(
            "under-covered",
            f"The intervals held {coverage:.0%} of the time, which is too far below {level:.0%} "
            "for chance. On this log, take the model's intervals as too narrow.",
        )
    if periods < _FEW_PERIODS:
        yield Caution(
            "few-periods",
            f"The forecasts span only about {periods:.0f} separate periods, so these scores are "
            "rough. A shorter period gives more.",
        )


# One forecast uses 500 draws or more. It gains nothing from chains as long as a report needs.
_SHORT_RUN = {"chains": 2, "draws": 250, "ess": 100}
# The dates of a block are dealt out in turn to some runs, within which they share work. The runs
# are then equally long, and they and the scores are alike on every machine.
_DATES_OF_A_BLOCK = 32
_RUNS_OF_A_BLOCK = 4


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` found. It shows itself as tables.

    In the examples of its methods, `checked` is the backtest below.

    Examples
    --------
    >>> checked = smp.backtest(fleet.log, ready="up", period="7 d", every="1 y")
    """

    _answer: dict[str, Any]

    def __repr__(self) -> str:
        return as_text(with_warnings(backtest_blocks(self._answer), self._answer))

    def _repr_html_(self) -> str:
        return fragment(with_warnings(backtest_blocks(self._answer), self._answer))

    def to_dict(self) -> dict[str, Any]:
        """Return what `bayes-smp backtest --json` prints.

        Examples
        --------
        >>> checked.to_dict()["period"]
        '7 d'
        """
        return copy.deepcopy(self._answer)

    def summary(self) -> pd.DataFrame:
        """Score the model and each simple rule.

        Returns
        -------
        DataFrame
            A row for each `forecast`, with its `coverage`, its mean `width` and its mean `crps`.

        Examples
        --------
        >>> list(checked.summary().index)
        ['model', 'past_periods', 'todays_level']
        """
        return pd.DataFrame(self._answer["scores"]).T.rename_axis("forecast")

    def forecasts(self) -> pd.DataFrame:
        """Set each of the model's forecasts beside what happened.

        Returns
        -------
        DataFrame
            A row for each `date`, with its `time`, the share `achieved`, and the forecast's
            `median`, `lower`, `upper`, `held` and `crps`.

        Examples
        --------
        >>> "achieved" in checked.forecasts()
        True
        """
        rows = [
            {"date": row["date"], "time": row["time"], "achieved": row["achieved"], **row[MODEL]}
            for row in self._answer["dates"]
        ]
        return pd.DataFrame(rows).set_index("date")

    def plot(self, ax: Any = None) -> Any:
        """Plot each forecast's interval, and what was achieved.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            The axes to draw on. By default a new figure is opened.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = checked.plot()
        """
        from bayes_smp.plots.over_periods import draw_backtest

        return draw_backtest(self._answer, ax)


@public
def backtest(
    data: Input,
    *,
    index: str | None = None,
    after: float | str | None = None,
    every: float | str | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> Backtest:
    """Refit a log up to past dates, and score the forecasts of the `period` after each.

    A period of the calendar stands for its usual length. Unless told otherwise, each fit has two
    chains of 250 draws.

    Parameters
    ----------
    data : Log, DataFrame, path or list of paths
        A log or its files, a study file, or a bundled study's name.
    index : str
        The index to forecast. Default: the first.
    after : float or str
        How much of the log the first fit sees. Default: three periods, and a quarter of the log.
    every : float or str
        The time between dates. By default there are at most 30.
    scheduler : str or Client
        A Dask client, or the address of a cluster. By default the dates share this machine's cores.
    progress : bool
        Whether to show progress on standard error.
    **options
        The settings under Other Parameters. None leaves a setting as it is.

    Returns
    -------
    Backtest
        The coverage and the CRPS of the model and of two simple rules, and each date's forecast.

    Examples
    --------
    >>> len(smp.backtest(fleet.log, ready="up", period="7 d", every="1 y").forecasts())
    1
    """
    require_scheduler(scheduler)
    prepared = prepare(data, options)
    log = prepared.require_log("A backtest")
    require_exact_changes(log, "a backtest")
    study = prepared.study
    index = _index_meant(prepared, index)
    length = ReportingPeriod.chosen(study.period, log, study.time_unit).length
    dates = backtest_dates(log, length, after, every).tolist()
    run = partial(backtest_run, _for_one_date(prepared), as_flags=on_command_line())
    runs_by_name = {repr(some[0]): some for some in _runs_of(dates)}
    jobs = {name: partial(run, some, length, index) for name, some in runs_by_name.items()}

    found: dict[float, Row | str] = {}
    with shown_progress(progress, animated=False) as shown:
        shown("Forecasting from past dates", 0, len(dates))
        for name, outcome in _run(jobs, scheduler, usable_cores(study.sampling.cores)):
            for place, date in enumerate(runs_by_name[name]):
                # A cluster that has lost a run gives one reason for all its dates.
                found[date] = outcome if isinstance(outcome, str) else outcome[place]
            shown("Forecasting from past dates", len(found), len(dates))
    rows = [row for row in map(found.get, dates) if isinstance(row, dict)]
    failures = {
        moment_label(log, date): reason
        for date, reason in zip(dates, map(found.get, dates), strict=True)
        if isinstance(reason, str)
    }
    content = _content(prepared, index, length, rows, failures)
    for group in grouped(content):
        warnings.warn(group.line, ResultWarning, stacklevel=3)
    return Backtest(content)


def _runs_of(dates: list[float]) -> Iterator[list[float]]:
    for first in range(0, len(dates), _DATES_OF_A_BLOCK):
        block = dates[first : first + _DATES_OF_A_BLOCK]
        for turn in range(min(_RUNS_OF_A_BLOCK, len(block))):
            yield block[turn::_RUNS_OF_A_BLOCK]


def _index_meant(prepared: Prepared, index: str | None) -> str:
    indices = prepared.study.indices
    if not indices:
        raise DoesNotApply(
            f"A backtest needs an index. Name the ready states with {option('ready', ['A', 'B'])}."
        )
    require_known([index] if index else [], indices, "Index", "index")
    return index or next(iter(indices))


def _for_one_date(prepared: Prepared) -> Prepared:
    """Return the study for one core, with short chains unless their size was given."""
    given = prepared.study.sampling.model_fields_set & _SHORT_RUN.keys()
    study = with_options(prepared.study, {"cores": 1} | ({} if given else _SHORT_RUN))
    return replace(prepared, study=study)


def _run(
    jobs: Mapping[str, Callable[[], list[Row | str]]],
    scheduler: Any,
    cores: int,
) -> Iterator[tuple[str, list[Row | str] | str]]:
    if scheduler is not None:
        yield from on_cluster(scheduler, jobs)
        return
    if can_fork(cores):  # Threads would wait for each other in all but the compiled code.
        for start in range(0, len(jobs), cores):
            names = list(jobs)[start : start + cores]
            yield from zip(names, shared_map(lambda name: jobs[name](), names, cores), strict=True)
        return
    pool = ThreadPoolExecutor(cores)
    try:
        yield from zip(jobs, pool.map(lambda job: job(), jobs.values()), strict=True)
    finally:
        pool.shutdown(cancel_futures=True)


def _content(
    prepared: Prepared,
    index: str,
    length: float,
    rows: list[Row],
    failures: Mapping[str, str],
) -> dict[str, Any]:
    log = prepared.require_log("A backtest")
    study = prepared.study
    if not rows:
        raise InputError(f"No date could be forecast from. {[*failures.values()][-1]}")
    cautions = [*log.account.cautions, *doubts_of(rows, length, study.level)]
    for date, reason in failures.items():
        cautions.append(Caution("left-out", f"The date {date} is left out. {reason}"))
    scores = scores_of(rows)
    return {
        **heading_of(overview(study, log, cautions)),
        "index": index,
        "period": human(length, study.time_unit),
        "scores": scores,
        **comparison_of(scores),
        "dates": rows,
    }
