"""Curves with their bands: over time, and over a range of changes."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_smp.plots import style
from bayes_smp.questions.over_time import Times, usual_times
from bayes_smp.timeunits import factor, human_unit

if TYPE_CHECKING:
    from bayes_smp.api.result import Result

_UNIT_WORDS = {"s": "Seconds", "min": "Minutes", "h": "Hours", "d": "Days", "y": "Years"}


def _curve(
    result: "Result", ax: Axes | None, table: pd.DataFrame, name: str, scale: float = 1.0
) -> Axes:
    ax, table = style.axes_for(result, ax), table.sort_index()
    ax.fill_between(
        table.index * scale,
        table["lower"],
        table["upper"],
        color=style.BLUE,
        alpha=0.25,
        linewidth=0,
    )
    ax.plot(table.index * scale, table["median"], color=style.BLUE)
    ax.set_ylabel(name, size=style.SIZE)
    ax.grid(color=style.FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.margins(x=0)
    style.as_percent(ax.yaxis, 5)
    return ax


def _over_time(result: "Result", ax: Axes | None, table: pd.DataFrame, name: str) -> Axes:
    unit = human_unit(table.index.max(), result.time_unit)
    ax = _curve(result, ax, table, name, factor(result.time_unit, unit))
    ax.set_xlabel(_UNIT_WORDS[unit], size=style.SIZE)
    return ax


def _spread(horizon: float) -> np.ndarray:
    """Closer together at the start, where curves change most."""
    return horizon * np.linspace(0, 1, 41) ** 1.5


def availability(
    result: "Result",
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
    **start: Any,
) -> Axes:
    """A(t). It takes `start` and `elapsed` as `Result.availability` does."""
    times = _spread(usual_times(result._posterior)[-1]) if times is None else times
    return _over_time(result, ax, result.availability(times, index, **start), "Chance of being up")


def reliability(
    result: "Result",
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
    **start: Any,
) -> Axes:
    """R(t). It takes `start` and `elapsed` as `Result.reliability` does."""
    if times is None:
        typical = result.up_down(index).loc["mean_up_time", "median"]
        times = _spread(3 * typical if np.isfinite(typical) else usual_times(result._posterior)[-1])
    return _over_time(
        result, ax, result.reliability(times, index, **start), "Chance of no failure so far"
    )


def sweep(
    result: "Result",
    state: str,
    values: Iterable[float],
    index: str | None = None,
    *,
    to: str | None = None,
    change: str = "scale_time",
    ax: Axes | None = None,
) -> Axes:
    """An index as one change runs through some values, as in `Result.sweep`."""
    ax = _curve(
        result,
        ax,
        result.sweep(state, values, index, to=to, change=change),
        style.label(result._posterior.index_name(index), 40),
    )
    subject = {
        "scale_time": "Factor on the time in",
        "jump": "Chance of",
        "rate": "Rate of",
        "scale_rate": "Factor on the rate of",
    }[change]
    ax.set_xlabel(
        f"{subject} {' → '.join(style.label(name) for name in (state, to) if name)}",
        size=style.SIZE,
    )
    return ax


def fleet_forecast(
    result: "Result",
    times: Times | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The number of ready units from the end of the log onward, with its predictive band."""
    table = result.from_today(
        _spread(30 * factor("d", result.time_unit)) if times is None else times, index
    )
    ax = _over_time(
        result,
        ax,
        table.assign(median=table["mean"]),
        f"Units ready, of {table['units'].iloc[0]:,}",
    )
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.yaxis.set_major_formatter("{x:,g}")
    return ax
