"""Plots of decisions: the outcome of each choice with its interval, and the best one marked."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_smp.data.log import Log
from bayes_smp.plots import style
from bayes_smp.plots.style import check_arguments
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.decisions import plans
from bayes_smp.questions.decisions.decision import Decision


def fleet_size(
    result: Answers,
    need: int,
    confidence: float = 0.95,
    hours: str | None = None,
    *,
    index: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the chance that enough units are ready, for each size of the fleet.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    need : int
        The number of units that must be ready.
    confidence : float
        On what share of moments they must be.
    hours : str, optional
        When, such as "06:00".
    index : str, optional
        The index whose states count as ready. Default: the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = smp.plots.fleet_size(smp.fit("honker"), 10)
    """
    check_arguments(result, ax, index=index)
    return draw(result, plans.size_decision(result, need, confidence, hours, index), ax)


def crews(
    result: Answers,
    crew_cost: float | None = None,
    down_cost: float | None = None,
    *,
    index: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an index for each number of crews.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    crew_cost : float, optional
        What one crew costs in a unit of time.
    down_cost : float, optional
        What one unit that is not ready costs in a unit of time.
    index : str, optional
        The index to draw. Default: the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = smp.plots.crews(smp.fit("bus-service", units=20, workshop="S3", crews=2, draws=20))
    """
    check_arguments(result, ax, index=index)
    return draw(result, plans.crews_decision(result, crew_cost, down_cost, index), ax)


def interval(
    result: Answers,
    planned: float | None = None,
    failure: float | None = None,
    *,
    index: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the cost rate, or the readiness, at each age for a service.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    planned : float, optional
        The cost of a planned service. Without costs, readiness is drawn.
    failure : float, optional
        The cost of a failure.
    index : str, optional
        The index whose states count as ready. Default: the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = smp.plots.interval(smp.fit("bus-depot"), planned=1, failure=5)
    """
    check_arguments(result, ax, index=index)
    return draw(result, plans.interval_decision(result, planned, failure, index), ax)


def effect(
    result: Answers,
    date: plans.Date,
    units: str | Iterable[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the first index before and after a change, beside any controls.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    date : str
        When the change took effect.
    units : list of str, optional
        The units that were changed. The others are then the controls.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = smp.plots.effect(smp.fit("bus-depot"), "2025-09-01")
    """
    check_arguments(result, ax)
    return draw(result, plans.change_decision(result, date, units), ax)


def draw(result: Answers, decision: Decision, ax: Axes | None) -> Axes:
    """Draw a decision of any kind."""
    ax = style.axes_for(result, ax)
    if decision.kind == "change":
        _draw_change(ax, decision, posterior_of(result).require_log("A change"))
    elif decision.kind == "interval":
        _draw_ages(ax, decision, result.time_unit)
    else:
        _draw_numbers(ax, decision)
    style.legend(ax, columns=4)
    return ax


def _draw_outcomes(ax: Axes, table: pd.DataFrame, best: float, across: str, up: str) -> None:
    limits = table[["lower", "upper"]].to_numpy(float).T
    ax.fill_between(table.index, *limits, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(table.index, table["mean"], "o-", color=style.BLUE, markersize=4, label="expected")
    if best in table.index:
        ax.plot(best, table["mean"][best], "o", color=style.RED, markersize=8, label="best")
    ax.set_xlabel(across, size=style.SIZE)
    ax.set_ylabel(up, size=style.SIZE)


def _draw_numbers(ax: Axes, decision: Decision) -> None:
    table = decision.table
    if decision.kind == "size":
        ((need, best),) = decision.best.iterrows()
        _draw_outcomes(ax, table, best["units"], "Units owned", f"Chance that {need} are ready")
        ax.axhline(best["confidence"], color=style.GREY, linestyle="--", label="asked for")
    else:
        _draw_outcomes(ax, table, decision.best.index.min(), "Crews", "Readiness")
        for today in table.index[table["today"]]:
            ax.axvline(today, color=style.GREY, linestyle="--", label="today")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.as_percent(ax.yaxis)


def _draw_ages(ax: Axes, decision: Decision, unit: str) -> None:
    best = decision.best.iloc[0]
    table = decision.table.iloc[:-1]
    by_cost = np.isfinite(best["cost_rate"])
    outcome = f"Cost per {unit}" if by_cost else "Readiness"
    _draw_outcomes(ax, table, best["best"], f"Age at service, {unit}", outcome)
    never = decision.table["mean"].iloc[-1]
    ax.axhline(never, color=style.GREY, linestyle="--", label="run to failure")
    if table["extrapolated"].any():
        first = max(best["oldest_seen"], table.index[0])
        ax.axvspan(first, table.index[-1], color=style.FAINT, zorder=0, label="ages not seen")
    if not by_cost:
        style.as_percent(ax.yaxis)


def _draw_change(ax: Axes, decision: Decision, log: Log) -> None:
    table = decision.table
    edges = np.append(table["start"], table["start"].iloc[-1] + table["length"].iloc[-1])
    if "controls" in table:
        ax.stairs(table["controls"], edges, baseline=None, color=style.GREY, label="controls")
    ax.stairs(
        table["achieved"],
        edges,
        baseline=None,
        color=style.BLUE,
        linewidth=2,
        label="changed units",
    )
    ax.axvline(table["start"][table["is_after"]].iloc[0], color=style.RED, label="the change")
    ax.set_ylabel(style.label(decision.best.index[0]), size=style.SIZE)
    style.date_axis(ax, log, edges[0], edges[-1])
    style.as_percent(ax.yaxis)
