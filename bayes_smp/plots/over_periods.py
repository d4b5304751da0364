"""Shares period by period: those that were achieved, the level behind them, and forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_smp.answers.asking import Answers, posterior_of
from bayes_smp.arrays import Floats
from bayes_smp.dynamics.levels import level_draws
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.plots import style
from bayes_smp.plots.arguments import check_arguments, check_axes
from bayes_smp.questions.past_periods import levels_by_period

_LEVEL_STRETCHES = 100
_MOST_LABELS = 4


def periods(
    result: Answers,
    period: str | float | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share achieved in each past period, over the underlying level and its band.

    The level shows when the good and the bad patches were.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    period : str or float, optional
        As in `Result.by_period`.
    index : str, optional
        The name of an index. By default it is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> simulated = smp.fit("bus-service").simulate(units=4, time="10 d", seed=1)
    >>> result = smp.fit(simulated, ready="S1", pooling="pooled", components=1, draws=250)
    >>> smp.plots.periods(result, "day").get_ylabel()
    'readiness'
    """
    check_arguments(result, ax, index=index)
    posterior = posterior_of(result)
    table = levels_by_period(posterior, period, index)
    axis = TimeAxis.of(posterior.require_log("This plot"))
    edges = np.linspace(axis.first, axis.last, _LEVEL_STRETCHES + 1)
    draws = level_draws(posterior.changing, posterior.up_states(index), edges)
    lower, upper, median = np.quantile(draws, [*posterior.summariser.tails, 0.5], axis=0)
    middles = (edges[:-1] + edges[1:]) / 2

    ax = style.axes_for(result, ax)
    ax.fill_between(middles, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(middles, median, color=style.BLUE, linewidth=1.2, label="underlying level")
    starts = table["start"].to_numpy()
    ends = starts + table["length"]
    ax.hlines(table["observed"], starts, ends, color=style.INK, label="achieved in the period")
    ax.set_xlim(axis.first, axis.last)
    _finish(ax, starts, table.index, style.label(posterior.index_name(index), width=40))
    return ax


def draw_backtest(content: Mapping[str, Any], ax: Axes | None) -> Axes:
    """Draw the JSON of a backtest: each date's interval, and the share that followed."""
    check_axes(ax)
    ax = style.styled_axes(ax, simulated=content["simulated"])
    rows = content["dates"]
    times = np.array([row["time"] for row in rows])
    achieved = np.array([row["achieved"] for row in rows])
    lower, median, upper, held = (
        np.array([row["model"][key] for row in rows])
        for key in ("lower", "median", "upper", "held")
    )
    ax.vlines(times, lower, upper, color=style.BLUE, alpha=0.35, linewidth=4, label="forecast")
    ax.plot(times, median, "_", color=style.BLUE)
    ax.plot(times[held], achieved[held], "o", color=style.INK, markersize=3, label="achieved")
    if not held.all():
        ax.plot(times[~held], achieved[~held], "X", color=style.RED, label="outside the interval")
    name = f"{style.label(content['index'])} in the next {content['period']}"
    _finish(ax, times, [row["date"] for row in rows], name)
    return ax


def _finish(ax: Axes, times: Floats, labels: Sequence[str], name: str) -> None:
    """Label some of the times, and the axis of shares."""
    step = -(-len(times) // _MOST_LABELS)
    shortened = [label.removeprefix("the week of ") for label in labels[::step]]
    ax.set_xticks(times[::step], shortened)
    ax.set_ylabel(name, size=style.SIZE)
    ax.grid(color=style.FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    style.as_percent(ax.yaxis, bins=5)
    style.legend(ax)
