"""Plots of decisions: the outcome of each choice with its interval, and the best one marked."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_smp.data.log import Log
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    FAINT,
    GREY,
    RED,
    Band,
    Curve,
    Dots,
    Rule,
    Scale,
    Sketch,
)
from bayes_smp.plots.style import check_arguments
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.decisions import plans
from bayes_smp.questions.decisions.decision import Decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    sketch = style.sketch_for(result)
    sketch.legend_columns = 4
    if decision.kind == "change":
        log = posterior_of(result).require_log("A change")
        _add_change(sketch, decision, log, style.inches_across(ax))
    elif decision.kind == "interval":
        _add_ages(sketch, decision, result.time_unit)
    else:
        _add_numbers(sketch, decision)
    return style.drawn(sketch, ax)


def _add_outcomes(sketch: Sketch, table: pd.DataFrame, best: float, across: str, up: str) -> None:
    lower, upper = table[["lower", "upper"]].to_numpy(float).T
    sketch.add(
        Band(table.index, lower, upper, colour=BLUE, alpha=0.2),
        Curve(table.index, table["mean"], colour=BLUE, label="expected"),
        Dots(table.index, table["mean"], size=4, colour=BLUE),
    )
    if best in table.index:
        sketch.add(Dots(best, table["mean"][best], size=8, colour=RED, label="best"))
    sketch.x = Scale(across, most_steps=10)
    sketch.y = Scale(up, numbers="percent")


def _add_numbers(sketch: Sketch, decision: Decision) -> None:
    table = decision.table
    if decision.kind == "size":
        ((need, best),) = decision.best.iterrows()
        _add_outcomes(sketch, table, best["units"], "Units owned", f"Chance that {need} are ready")
        sketch.add(Rule(best["confidence"], dashes="dashed", colour=GREY, label="asked for"))
    else:
        _add_outcomes(sketch, table, decision.best.index.min(), "Crews", "Readiness")
        for today in table.index[table["today"]]:
            sketch.add(Rule(today, dashes="dashed", is_upright=True, colour=GREY, label="today"))
    sketch.x.numbers = "whole"


def _add_ages(sketch: Sketch, decision: Decision, unit: str) -> None:
    best = decision.best.iloc[0]
    table = decision.table.iloc[:-1]
    if table["extrapolated"].any():
        ages = (max(best["oldest_seen"], table.index[0]), table.index[-1])
        outcomes = table[["lower", "mean", "upper"]].to_numpy(float)
        sketch.add(
            Band(
                ages, np.nanmin(outcomes), np.nanmax(outcomes), colour=FAINT, label="ages not seen"
            )
        )
    by_cost = np.isfinite(best["cost_rate"])
    outcome = f"Cost per {unit}" if by_cost else "Readiness"
    _add_outcomes(sketch, table, best["best"], f"Age at service, {unit}", outcome)
    never = decision.table["mean"].iloc[-1]
    sketch.add(Rule(never, dashes="dashed", colour=GREY, label="run to failure"))
    if by_cost:
        sketch.y.numbers = "plain"


def _add_change(sketch: Sketch, decision: Decision, log: Log, inches: float) -> None:
    table = decision.table
    edges = np.append(table["start"], table["start"].iloc[-1] + table["length"].iloc[-1])
    if "controls" in table:
        x, y = style.as_steps(edges, table["controls"])
        sketch.add(Curve(x, y, width=1, colour=GREY, label="controls"))
    x, y = style.as_steps(edges, table["achieved"])
    sketch.add(Curve(x, y, width=2, colour=BLUE, label="changed units"))
    date = table["start"][table["is_after"]].iloc[0]
    sketch.add(Rule(date, is_upright=True, colour=RED, label="the change"))
    sketch.x = style.date_scale(log, edges[0], edges[-1], inches)
    sketch.y = Scale(style.label(decision.best.index[0]), numbers="percent")
