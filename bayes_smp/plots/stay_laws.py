"""One state's stays: their density, the number of components, and a predictive check."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import human
from bayes_smp.data.log import in_pieces
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import DoesNotApply, require_known
from bayes_smp.model.fixed_times import distinct_values, varying
from bayes_smp.plots import style
from bayes_smp.plots.style import add_reading, check_arguments, check_name
from bayes_smp.process.observations import Observations
from bayes_smp.questions import shapes
from bayes_smp.questions.answers import Answers, estimates_of, posterior_of

_READINGS = 16


def density(result: Answers, state: str, *, ax: Axes | None = None) -> Axes:
    """Plot a state's completed stays, with the posterior density of log time and its band.

    Dashed lines show the components, at their likeliest number. A law with only a few distinct
    values is drawn as the chance of each.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    state : str
        The state whose stays are shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = smp.plots.density(smp.fit("bus-service"), "S3")
    >>> ax.get_xscale()
    'log'
    """
    check_arguments(result, ax)
    check_name("state", state)
    stays = shapes.StayShape.of(posterior_of(result), state)
    ax = style.axes_for(result, ax)
    if stays.law.is_discrete:
        _draw_discrete_law(ax, stays)
    else:
        _draw_continuous_law(ax, stays)
    _add_readings(ax, stays)
    style.log_time_axis(ax, low=stays.grid[0], high=stays.grid[-1], unit=result.time_unit)
    style.legend(ax)
    return ax


def predictive_check(result: Answers, state: str, *, ax: Axes | None = None) -> Axes:
    """Plot the share of a state's stays that outlast each time, in the log and in the model.

    The log's line is Kaplan and Meier's estimate. The band is where that line would fall for new
    logs of the same size, if the model were right. It needs a log.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    state : str
        The state whose stays are shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> simulated = smp.fit("bus-service").simulate(spells=200, seed=1)
    >>> result = smp.fit(simulated, components=1, draws=250)
    >>> ax = smp.plots.predictive_check(result, "S1")
    >>> [line.get_label() for line in ax.lines]
    ['model', 'log']
    """
    check_arguments(result, ax)
    check_name("state", state)
    posterior = posterior_of(result)
    require_exact_changes(posterior.require_log("A predictive check"), "a predictive check")
    stays = shapes.StayShape.of(posterior, state)
    ax = style.axes_for(result, ax)
    mean_survival = stays.law.survival(stays.grid).mean(axis=0)
    _draw_band(ax, stays, draws=stays.replicated_survival(), middle=mean_survival)
    ax.plot(stays.grid, stays.observed_survival(), color=style.RED, linewidth=1.1, label="log")
    style.log_time_axis(ax, low=stays.grid[0], high=stays.grid[-1], unit=result.time_unit)
    _add_readings(ax, stays)
    ax.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    ax.set_ylim(-0.02, 1.02)
    ax.set_ylabel("Still there", size=style.SIZE)
    style.legend(ax)
    return ax


def components(result: Answers, state: str, *, ax: Axes | None = None) -> Axes:
    """Plot the posterior probability of each number of components in a state's mixture.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    state : str
        A state whose law was fitted to a log as a mixture.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> simulated = smp.fit("bus-service").simulate(spells=200, seed=1)
    >>> ax = smp.plots.components(smp.fit(simulated, draws=250), "S1")
    >>> print(round(sum(bar.get_height() for bar in ax.patches), 2))
    1.0
    """
    check_arguments(result, ax)
    check_name("state", state)
    require_known([state], result.states, "Components plot")
    summary = estimates_of(result)["states"][state]
    if summary["law"] != "mixture":
        raise DoesNotApply(
            f"The law of {state!r} is not a fitted mixture, so it has no number of components. "
            "Choose another state."
        )
    return component_bars(result, summary["components"], ax=ax)


def component_bars(result: Answers, found: Mapping[str, Any], *, ax: Axes | None = None) -> Axes:
    """Draw the probabilities of the numbers of components, as summary.json gives them."""
    ax = style.axes_for(result, ax)
    probabilities = found["probabilities"]
    counts = [int(count) for count in probabilities]
    last_shown = max(*counts, 4)
    ax.bar(counts, list(probabilities.values()), width=0.7, color=style.BLUE)
    for count, chance in zip(counts, probabilities.values(), strict=True):
        add_reading(ax, f"{count}: {chance:.0%}", x=(count - 0.5, count + 0.5))
    labels = {count: str(count) for count in range(1, last_shown + 1, 1 + max(counts) // 13)}
    if cap := found.get("cap"):
        most = cap["components"]
        labels = {count: label for count, label in labels.items() if count < most}
        labels[most] = f"{most}+"
    ax.set_xticks(list(labels), list(labels.values()))
    ax.set_xlim(0.4, last_shown + 0.6)
    ax.set_yticks([0, 1], ["0%", "100%"])
    note = f" ({most}+ is {most} or more)" if cap else ""
    ax.set_xlabel(f"Number of components{note}", size=style.SIZE)
    return ax


def _add_readings(ax: Axes, stays: shapes.StayShape) -> None:
    edges = np.geomspace(stays.grid[0], stays.grid[-1], _READINGS + 1)
    middles = np.sqrt(edges[:-1] * edges[1:])
    longer = stays.law.survival(middles).mean(axis=0)
    unit = stays.posterior.study.time_unit
    for first, last, time, share in zip(edges[:-1], edges[1:], middles, longer, strict=True):
        add_reading(ax, f"{share:.1%} of stays outlast {human(time, unit)}", x=(first, last))


def _draw_discrete_law(ax: Axes, stays: shapes.StayShape) -> None:
    # The last component of a law that was fitted to a log stands for the values not yet seen.
    law = stays.law if stays.spells is None else stays.law[:, :-1]
    values = np.exp(np.median(law.log_mean, axis=0))
    lower, median, upper = stays.limits(law.weight)
    if stays.spells is not None:
        counts = distinct_values(stays.spells)[1]
        ax.vlines(values, 0, counts / counts.sum(), colors=style.FAINT, linewidth=14, label="log")
    ax.errorbar(
        values,
        median,
        yerr=[median - lower, upper - median],
        fmt="o",
        color=style.BLUE,
        markersize=4,
        label="model",
    )
    style.as_percent(ax.yaxis, bins=3)
    ax.set_ylim(0)


def _draw_continuous_law(ax: Axes, stays: shapes.StayShape) -> None:
    histogram_height = 0.0
    fixed = stays.law[:, stays.law.fixed_places]
    fixed_times = np.exp(np.median(fixed.log_mean, axis=0))
    if stays.spells is not None and stays.spells.complete.any():
        histogram_height = _draw_histogram(ax, stays.spells, stays.grid, fixed_times)
    for time, chance in zip(fixed_times, np.median(fixed.weight, axis=0), strict=True):
        ax.axvline(time, color=style.ORANGE, linewidth=2, label=f"fixed: {chance:.0%}")
    densities = stays.law.log_time_density(stays.grid)
    band_height = _draw_band(ax, stays, draws=densities, middle=np.median(densities, axis=0))
    for position, curve in enumerate(stays.component_curves()):
        label = "components" if position == 0 else None
        ax.plot(stays.grid, curve, color=style.RED, linewidth=0.9, linestyle="--", label=label)
    ax.set_ylim(0, 1.03 * max(histogram_height, band_height))
    ax.set_yticks([])
    ax.set_ylabel("Density", size=style.SIZE)


def _draw_band(ax: Axes, stays: shapes.StayShape, draws: Floats, middle: Floats) -> float:
    """Draw the model's line within the interval of some draws, and return the band's height."""
    lower, _, upper = stays.limits(draws)
    ax.fill_between(stays.grid, lower, upper, color=style.BLUE, alpha=0.25, linewidth=0)
    ax.plot(stays.grid, middle, color=style.BLUE, linewidth=1.4, label="model")
    return float(upper.max())


def _draw_histogram(ax: Axes, observed: Observations, grid: Floats, fixed_times: Floats) -> float:
    """Draw the whole stays that vary, spread over their rounding, and return the tallest bar."""
    whole = in_pieces(varying(observed[observed.complete], fixed_times.tolist()))
    times = whole.unrounded().clip(grid[0], grid[-1])
    edge_count = int(np.clip(2 * np.sqrt(whole.total), 12, 48))
    edges = np.geomspace(grid[0], grid[-1], edge_count)
    counts, _ = np.histogram(times, edges, weights=whole.count)
    heights = counts / observed.completed / np.diff(np.log(edges))
    ax.stairs(heights, edges, fill=True, color=style.FAINT, label="log")
    return float(heights.max())
