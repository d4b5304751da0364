"""One state's stays: their density, the number of components, and a predictive check."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from bayes_smp.arrays import Floats
from bayes_smp.engines.discrete import distinct_values
from bayes_smp.errors import InputError
from bayes_smp.plots import style
from bayes_smp.questions import shapes
from bayes_smp.stays.observations import Observations

if TYPE_CHECKING:
    from bayes_smp.api.result import Result


def _band(ax: Axes, stays: shapes.Stays, draws: Floats, middle: Floats) -> float:
    """Returns its height."""
    lower, _, upper = stays.limits(draws)
    ax.fill_between(stays.grid, lower, upper, color=style.BLUE, alpha=0.25, linewidth=0)
    ax.plot(stays.grid, middle, color=style.BLUE, linewidth=1.4, label="model")
    return float(upper.max())


def _histogram(ax: Axes, spells: Observations, grid: Floats) -> float:
    """Of the completed spells, each spread over its rounding. Returns its height."""
    times = spells[spells.complete].unrounded().clip(grid[0], grid[-1])
    edges = np.geomspace(grid[0], grid[-1], int(np.clip(2 * np.sqrt(times.size), 12, 48)))
    heights = np.histogram(times, edges)[0] / times.size / np.diff(np.log(edges))
    ax.stairs(heights, edges, fill=True, color=style.FAINT, label="log")
    return float(heights.max())


def density(result: "Result", state: str, *, ax: Axes | None = None) -> Axes:
    """The completed stays, with the posterior density of log time, its band, and the likeliest components."""
    stays = shapes.Stays.of(result._posterior, state)
    ax, spells = style.axes_for(result, ax), stays.spells
    if stays.law.is_discrete:
        seen = stays.law[:, :-1] if spells is not None else stays.law
        values, (lower, median, upper) = (
            np.exp(np.median(seen.log_mean, axis=0)),
            stays.limits(seen.weight),
        )
        if spells is not None:
            counts = distinct_values(spells)[1]
            ax.vlines(values, 0, counts / counts.sum(), style.FAINT, linewidth=14, label="log")
        ax.errorbar(
            values,
            median,
            [median - lower, upper - median],
            fmt="o",
            color=style.BLUE,
            markersize=4,
            label="model",
        )
        style.as_percent(ax.yaxis, 3)
        ax.set_ylim(0)
    else:
        curves = stays.law.log_time_density(stays.grid)
        top = (
            _histogram(ax, spells, stays.grid)
            if spells is not None and spells.complete.any()
            else 0.0
        )
        top = max(top, _band(ax, stays, curves, np.median(curves, axis=0)))
        for k, part in enumerate(stays.component_curves()):
            ax.plot(
                stays.grid,
                part,
                color=style.RED,
                linewidth=0.9,
                linestyle="--",
                label=None if k else "components",
            )
        ax.set_ylim(0, 1.03 * top)
        ax.set_yticks([])
        ax.set_ylabel("Density", size=style.SIZE)
    style.log_time_axis(ax, stays.grid[0], stays.grid[-1], result.time_unit)
    style.legend(ax)
    return ax


def predictive_check(result: "Result", state: str, *, ax: Axes | None = None) -> Axes:
    """The share of stays that outlast each time, beside the band that logs of the same size would fall in."""
    result._posterior.require_log("A predictive check")
    stays = shapes.Stays.of(result._posterior, state)
    ax = style.axes_for(result, ax)
    _band(ax, stays, stays.replicated_survival(), stays.law.survival(stays.grid).mean(axis=0))
    ax.plot(stays.grid, stays.observed_survival(), color=style.RED, linewidth=1.1, label="log")
    style.log_time_axis(ax, stays.grid[0], stays.grid[-1], result.time_unit)
    ax.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    ax.set_ylim(-0.02, 1.02)
    ax.set_ylabel("Still there", size=style.SIZE)
    style.legend(ax)
    return ax


def components(result: "Result", state: str, *, ax: Axes | None = None) -> Axes:
    """The posterior probability of each number of components."""
    entry = result._content["states"][result.states[result._posterior.process.position(state)]]
    if entry["law"] != "mixture":
        raise InputError(
            f"The law of {state!r} is not a fitted mixture, so it has no number of components. Choose another state."
        )
    ax, chances = (
        style.axes_for(result, ax),
        {int(k): p for k, p in entry["components"]["probabilities"].items()},
    )
    ax.bar(list(chances), list(chances.values()), 0.7, color=style.BLUE)
    ax.set_xticks(range(1, max(*chances, 4) + 1, 1 + max(chances) // 13))
    ax.set_xlim(0.4, max(*chances, 4) + 0.6)
    ax.set_yticks([0, 1], ["0%", "100%"])
    ax.set_xlabel("Number of components", size=style.SIZE)
    return ax
