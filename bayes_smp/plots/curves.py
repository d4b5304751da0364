"""Curves with their bands: over time, and over a range of changes."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import factor, human_unit
from bayes_smp.errors import DoesNotApply, require_known
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    Band,
    Curve,
    Scale,
    Sketch,
)
from bayes_smp.plots.style import check_arguments, check_name
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.long_run import StartAt
from bayes_smp.questions.over_time import Times, usual_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNIT_WORDS = {"s": "Seconds", "min": "Minutes", "h": "Hours", "d": "Days", "y": "Years"}
_CHANGE_WORDS = {
    "scale_time": "Factor on the time in",
    "jump": "Chance of",
    "rate": "Rate of",
    "scale_rate": "Factor on the rate of",
}


class CurveStart(TypedDict, total=False):
    """The keywords that say where a unit is at time zero."""

    start: StartAt
    elapsed: float | str


def availability(
    result: Answers,
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
    **start: Unpack[CurveStart],
) -> Axes:
    """Plot A(t), the chance of being up at each time, with its band.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    times : sequence of float or str, optional
        Numbers in the result's time unit, or text such as "8 h". By default they span several of
        the longest mean stay.
    index : str, optional
        The name of an index. By default it is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.
    **start
        Where the unit is at time zero, by these keywords:

        start : str or mapping of str to float, optional
            A state, or weights by state. The default is that of `Result.availability`.
        elapsed : float or str, default 0
            The time that the unit has already spent there.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> result = smp.fit("patrol-fleet", spread=1)
    >>> ax = smp.plots.availability(result, ["1 h", "8 h", "1 d"], start="S3")
    >>> ax.get_ylabel()
    'Chance of being up'
    """
    check_arguments(result, ax, index=index)
    require_known(start, CurveStart.__annotations__, "Availability plot", "keyword")
    if times is None:
        times = _times_until(usual_times(posterior_of(result))[-1])
    table = result.availability(times, index, **start)
    return style.drawn(_over_time(result, table, name="Chance of being up"), ax)


def reliability(
    result: Answers,
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
    **start: Unpack[CurveStart],
) -> Axes:
    """Plot R(t), the chance of staying up all the way to each time, with its band.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    times : sequence of float or str, optional
        Numbers in the result's time unit, or text such as "8 h". By default they span three mean
        up times.
    index : str, optional
        The name of an index. By default it is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.
    **start
        Where the unit is at time zero, by these keywords:

        start : str or mapping of str to float, optional
            A state, or weights by state. The default is that of `Result.reliability`.
        elapsed : float or str, default 0
            The time that the unit has already spent there.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = smp.plots.reliability(smp.fit("bus-service"), start="S1")
    >>> ax.get_ylabel()
    'Chance of no failure so far'
    """
    check_arguments(result, ax, index=index)
    require_known(start, CurveStart.__annotations__, "Reliability plot", "keyword")
    if times is None:
        horizon = np.nan
        with suppress(DoesNotApply):
            horizon = 3 * result.up_down(index).loc["mean_up_time", "median"]
        if not np.isfinite(horizon):
            horizon = usual_times(posterior_of(result))[-1]
        times = _times_until(horizon)
    table = result.reliability(times, index, **start)
    return style.drawn(_over_time(result, table, name="Chance of no failure so far"), ax)


def sweep(
    result: Answers,
    state: str,
    values: Iterable[float],
    index: str | None = None,
    *,
    to: str | None = None,
    change: str = "scale_time",
    ax: Axes | None = None,
) -> Axes:
    """Plot an index as one change runs through some values, as in `Result.sweep`.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    state : str
        The state that is changed.
    values : iterable of float
        The factors, chances or rates to try.
    index : str, optional
        The name of an index. By default it is the first.
    to : str, optional
        The next state, where the change is to one transition.
    change : {"scale_time", "jump", "rate", "scale_rate"}, default "scale_time"
        The kind of change, as in `Result.what_if`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = smp.plots.sweep(smp.fit("honker"), "S9", [0.25, 0.5, 1])
    >>> ax.get_xlabel()
    'Factor on the time in S9'
    """
    check_arguments(result, ax, index=index)
    check_name("state", state)
    table = result.sweep(state, values, index, to=to, change=change)
    index_name = style.label(posterior_of(result).index_name(index), width=40)
    sketch = _curve(result, table, name=index_name)
    changed = " → ".join(style.label(name) for name in (state, to) if name)
    sketch.x.label = f"{_CHANGE_WORDS[change]} {changed}"
    return style.drawn(sketch, ax)


def fleet_forecast(
    result: Answers,
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the number of ready units from the end of the log onward, with its predictive band.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    times : sequence of float or str, optional
        Times after the end of the log, as numbers in the result's time unit or text such as
        "8 h". By default they span 30 days.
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
    >>> ax = smp.plots.fleet_forecast(result, ["1 h", "8 h"])
    >>> ax.get_ylabel()
    'Units ready, of 4'
    """
    check_arguments(result, ax, index=index)
    if times is None:
        times = _times_until(30 * factor("d", result.time_unit))
    table = result.from_today(times, index)
    # The median of a count moves in steps, so the line shows the mean.
    table = table.assign(median=table["mean"])
    sketch = _over_time(result, table, name=f"Units ready, of {table['units'].iloc[0]:,}")
    sketch.y.numbers = "whole"
    return style.drawn(sketch, ax)


def _times_until(horizon: float) -> Floats:
    """Choose times that lie closer together at the start, where curves change most."""
    return horizon * np.linspace(0, 1, 41) ** 1.5


def _over_time(result: Answers, table: pd.DataFrame, name: str) -> Sketch:
    unit = human_unit(table.index.max(), result.time_unit)
    sketch = _curve(result, table, name=name, scale=factor(result.time_unit, unit))
    sketch.x.label = _UNIT_WORDS[unit]
    return sketch


def _curve(result: Answers, table: pd.DataFrame, name: str, scale: float = 1.0) -> Sketch:
    """Show a table's median and limits against its index, which is multiplied by `scale`."""
    table = table.sort_index()
    x = table.index * scale
    sketch = style.sketch_for(result)
    sketch.x = Scale(
        limits=(x[0], x[-1]) if x[0] < x[-1] < np.inf else (None, None), most_steps=8, has_grid=True
    )
    sketch.y = Scale(name, most_steps=5, numbers="percent", has_grid=True)
    sketch.add(Band(x, table["lower"], table["upper"], colour=BLUE, alpha=0.25))
    sketch.add(Curve(x, table["median"], colour=BLUE))
    return sketch
