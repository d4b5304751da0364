"""One state's stays: their density, the number of components, and a predictive check."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.timeunits import human
from bayes_smp.data.log import in_pieces
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import DoesNotApply, require_known
from bayes_smp.model.fixed_times import distinct_values, varying
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    FAINT,
    ORANGE,
    RED,
    Band,
    Boxes,
    Curve,
    Dots,
    Rule,
    Scale,
    Sketch,
    Spans,
)
from bayes_smp.plots.style import check_arguments, check_name
from bayes_smp.process.observations import Observations
from bayes_smp.questions import shapes
from bayes_smp.questions.answers import Answers, estimates_of, posterior_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    return style.drawn(density_sketch(shapes.StayShape.of(posterior_of(result), state)), ax)


def density_sketch(stays: shapes.StayShape) -> Sketch:
    """Return what `density` draws."""
    sketch = _sketch_over_time(stays)
    if stays.law.is_discrete:
        _add_discrete_law(sketch, stays)
    else:
        _add_continuous_law(sketch, stays)
    return sketch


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
    return style.drawn(check_sketch(shapes.StayShape.of(posterior, state)), ax)


def check_sketch(stays: shapes.StayShape) -> Sketch:
    """Return what `predictive_check` draws."""
    sketch = _sketch_over_time(stays)
    mean_survival = stays.survival.mean(axis=0)
    _add_band(sketch, stays, draws=stays.replicated_survival(), middle=mean_survival)
    sketch.add(Curve(stays.grid, stays.observed_survival(), width=1.1, colour=RED, label="log"))
    sketch.y = Scale("Still there", limits=(-0.02, 1.02), ticks={0: "0%", 0.5: "50%", 1: "100%"})
    return sketch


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
    return style.drawn(components_sketch(result, summary["components"]), ax)


def components_sketch(result: Answers, found: Mapping[str, Any]) -> Sketch:
    """Show the probabilities of the numbers of components, as summary.json gives them."""
    sketch = style.sketch_for(result)
    chances = list(found["probabilities"].values())
    counts = np.array([int(count) for count in found["probabilities"]])
    sketch.add(Boxes(counts - 0.35, counts + 0.35, 0, chances, colour=BLUE))
    for count, chance in zip(counts, chances, strict=True):
        sketch.add_reading(f"{count}: {chance:.0%}", x=(count - 0.5, count + 0.5))
    last_shown = max(counts.max(), 4)
    shown = range(1, last_shown + 1, 1 + counts.max() // 13)
    labels: dict[float, str] = {count: str(count) for count in shown}
    if cap := found.get("cap"):
        most = cap["components"]
        labels = {count: label for count, label in labels.items() if count < most}
        labels[most] = f"{most}+"
    note = f" ({most}+ is {most} or more)" if cap else ""
    sketch.x = Scale(f"Number of components{note}", limits=(0.4, last_shown + 0.6), ticks=labels)
    sketch.y = Scale(limits=(0, max(1, 1.05 * max(chances))), ticks={0: "0%", 1: "100%"})
    return sketch


def _sketch_over_time(stays: shapes.StayShape) -> Sketch:
    """Begin a plot over the lengths of the stays, which tells how many outlast each."""
    study = stays.posterior.study
    unit = study.time_unit
    sketch = Sketch(study.simulated, x=style.log_time_scale(stays.grid[0], stays.grid[-1], unit))
    edges = np.geomspace(stays.grid[0], stays.grid[-1], _READINGS + 1)
    middles = np.sqrt(edges[:-1] * edges[1:])
    longer = stays.law.survival(middles).mean(axis=0)
    for first, last, time, share in zip(edges[:-1], edges[1:], middles, longer, strict=True):
        sketch.add_reading(f"{share:.1%} of stays outlast {human(time, unit)}", x=(first, last))
    return sketch


def _add_discrete_law(sketch: Sketch, stays: shapes.StayShape) -> None:
    # The last component of a law that was fitted to a log stands for the values not yet seen.
    law = stays.law if stays.spells is None else stays.law[:, :-1]
    values = np.exp(np.median(law.log_mean, axis=0))
    lower, median, upper = stays.limits(law.weight)
    if stays.spells is not None:
        shares = normalised(distinct_values(stays.spells)[1])
        sketch.add(Spans(values, 0, shares, width=14, is_upright=True, colour=FAINT, label="log"))
    sketch.add(Spans(values, lower, upper, width=1.5, is_upright=True, colour=BLUE))
    sketch.add(Dots(values, median, size=4, colour=BLUE, label="model"))
    sketch.y = Scale(limits=(0, None), most_steps=3, numbers="percent")


def _add_continuous_law(sketch: Sketch, stays: shapes.StayShape) -> None:
    histogram_height = 0.0
    fixed = stays.law[:, stays.law.fixed_places]
    fixed_times = np.exp(np.median(fixed.log_mean, axis=0))
    if stays.spells is not None and stays.spells.complete.any():
        histogram_height = _add_histogram(sketch, stays.spells, stays.grid, fixed_times)
    for time, chance in zip(fixed_times, np.median(fixed.weight, axis=0), strict=True):
        sketch.add(Rule(time, 2, is_upright=True, colour=ORANGE, label=f"fixed: {chance:.0%}"))
    densities = stays.law.log_time_density(stays.grid)
    band_height = _add_band(sketch, stays, draws=densities, middle=np.median(densities, axis=0))
    for position, curve in enumerate(stays.component_curves()):
        label = "components" if position == 0 else None
        sketch.add(Curve(stays.grid, curve, 0.9, "dashed", colour=RED, label=label))
    sketch.y = Scale("Density", limits=(0, 1.03 * max(histogram_height, band_height)), ticks={})


def _add_band(sketch: Sketch, stays: shapes.StayShape, draws: Floats, middle: Floats) -> float:
    """Show the model's line within the interval of some draws, and return the band's height."""
    lower, _, upper = stays.limits(draws)
    sketch.add(Band(stays.grid, lower, upper, colour=BLUE, alpha=0.25))
    sketch.add(Curve(stays.grid, middle, width=1.4, colour=BLUE, label="model"))
    return float(upper.max())


def _add_histogram(
    sketch: Sketch, observed: Observations, grid: Floats, fixed_times: Floats
) -> float:
    """Show the whole stays that vary, spread over their rounding, and return the tallest bar."""
    whole = in_pieces(varying(observed[observed.complete], fixed_times.tolist()))
    times = whole.unrounded().clip(grid[0], grid[-1])
    edge_count = int(np.clip(2 * np.sqrt(whole.total), 12, 48))
    edges = np.geomspace(grid[0], grid[-1], edge_count)
    counts, _ = np.histogram(times, edges, weights=whole.count)
    heights = counts / observed.completed / np.diff(np.log(edges))
    along, tops = style.as_steps(edges, heights)
    sketch.add(Band(along, 0, tops, colour=FAINT, label="log"))
    return float(heights.max())
