"""Plots with a row for each state or unit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_smp.errors import DoesNotApply
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    GREY,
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
from bayes_smp.plots.style import check_arguments, percent, percent_range
from bayes_smp.questions.answers import Answers, estimates_of, posterior_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NAMED_UNITS = 25  # a larger fleet is drawn as one band, without names
_MOST_DRAWN_UNITS = 1000
_BAND_READINGS = 40
_MOST_ROWS = 15  # of a ranking
_DOMINANT_SHARE = 0.9
_LEAST_SHARE = 1e-7  # that an axis of odds shows


def shares(result: Answers, *, ax: Axes | None = None) -> Axes:
    """Plot each state's long-run share of time, with its interval, beside the observed share.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is opened.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = smp.plots.shares(smp.fit("honker"))
    >>> [label.get_text() for label in ax.get_yticklabels()][:3]
    ['S3', 'S1', 'S9']
    """
    check_arguments(result, ax)
    return style.drawn(shares_sketch(result), ax)


def shares_sketch(result: Answers) -> Sketch:
    """Return what `shares` draws."""
    process = posterior_of(result).process
    if not process.has_long_run:
        raise DoesNotApply(process.why_no_long_run())
    table = share_rows(result)
    scale = Scale(numbers="percent")
    if has_dominant_state(table):
        shown = table[["lower", "median", "upper", "observed"]].to_numpy()
        odds = special.logit(shown[(shown > 0) & (shown < 1)].clip(_LEAST_SHARE, 1 - _LEAST_SHARE))
        scale = style.odds_scale(*special.expit([odds.min() - 0.5, odds.max() + 0.5]))
    scale.label = "Share of time"
    sketch = _rows_sketch(result, table, scale, _share_reading, label="long run")
    if table["observed"].notna().any():
        rows = np.arange(len(table))
        sketch.add(Dots(table["observed"], rows, "|", size=11, colour=RED, label="observed"))
    return sketch


def share_rows(result: Answers) -> pd.DataFrame:
    """Return the states' shares from the largest, with the minor states in one last row."""
    table = result.summary().xs("share").sort_values("median", ascending=False)
    minor = estimates_of(result).get("minor_states")
    if not minor:
        return table
    row = {**minor["share"], "observed": minor["observed_share"]}
    together = pd.DataFrame([row], [f"{len(minor['states'])} others"], dtype=float)
    return pd.concat([table.drop(minor["states"])[list(row)], together])


def has_dominant_state(table: pd.DataFrame) -> bool:
    """Return whether one state would squeeze all the others against the axis."""
    return bool(_DOMINANT_SHARE < table["median"].max() < 1)


def largest_rows(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the rows that matter most, in the order that they have."""
    return table[table[by].abs().rank(ascending=False, method="first") <= _MOST_ROWS]


def _share_reading(row: pd.Series) -> str:
    observed = f"; observed {percent(row['observed'])}" if row["observed"] >= 0 else ""
    return percent_range(row["median"], row["lower"], row["upper"]) + observed


def _points_reading(row: pd.Series) -> str:
    limits = (
        f" ({row['lower']:+.3g} to {row['upper']:+.3g})" if row["lower"] <= row["upper"] else ""
    )
    return f"{row['median']:+.3g}{limits} points"


def ranking(result: Answers, index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot what an index gains when each state's time alone is cut by a tenth.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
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
    >>> ax = smp.plots.ranking(smp.fit("honker"), "K_r")
    >>> ax.get_yticklabels()[0].get_text()
    'S9'
    """
    check_arguments(result, ax, index=index)
    return style.drawn(ranking_sketch(result, index), ax)


def ranking_sketch(result: Answers, index: str | None = None) -> Sketch:
    """Return what `ranking` draws."""
    table = 100 * largest_rows(result.ranking(index), by="median")
    sketch = _rows_sketch(
        result, table, Scale("Points gained by 10% less time", most_steps=6), _points_reading
    )
    sketch.add(Rule(0, width=0.8, is_upright=True, colour=GREY))
    return sketch


def uncertainty(result: Answers, index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each state's part of an index's variance: from its stays, and from what follows them.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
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
    >>> ax = smp.plots.uncertainty(smp.fit("honker"))
    >>> ax.get_yticklabels()[0].get_text()
    'S9'
    """
    check_arguments(result, ax, index=index)
    return style.drawn(uncertainty_sketch(result, index), ax)


def uncertainty_sketch(result: Answers, index: str | None = None) -> Sketch:
    """Return what `uncertainty` draws."""
    table = largest_rows(result.uncertainty(index), by="total")
    limits = (0, 1.05 * table["total"].max() or 1)
    sketch = _named_rows(
        result, table, Scale("Part of the variance", limits=limits, numbers="percent")
    )
    rows = np.arange(len(table))
    stay = table["sojourn"]
    both = stay + table["transitions"]
    sketch.add(Boxes(0, stay, rows - 0.3, rows + 0.3, colour=BLUE, label="stay"))
    sketch.add(Boxes(stay, both, rows - 0.3, rows + 0.3, colour=ORANGE, label="next state"))
    for row, (name, part) in enumerate(table.iterrows()):
        sketch.add_row_reading(
            row, f"{name}: stay {part['sojourn']:.0%}, next state {part['transitions']:.0%}"
        )
    return sketch


def units(result: Answers, index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each unit's own index, worst first, beside what was observed.

    It needs a hierarchical fit. A fleet of more than 25 units is drawn as a band, without names.

    Parameters
    ----------
    result : Result
        What `fit` or `load` returns.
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
    >>> result = smp.fit(simulated, ready="S1", pooling="hierarchical", components=1, draws=250)
    >>> ax = smp.plots.units(result)
    >>> len(ax.get_yticklabels())
    4
    """
    check_arguments(result, ax, index=index)
    return style.drawn(units_sketch(result, index), ax)


def units_sketch(result: Answers, index: str | None = None) -> Sketch:
    """Return what `units` draws."""
    table = result.units(index)
    scale = Scale(style.label(posterior_of(result).index_name(index), width=40), numbers="percent")
    if len(table) > NAMED_UNITS:
        return _band_of_units(result, table, scale)
    sketch = _rows_sketch(result, table, scale, _share_reading, label="long run")
    sketch.add(
        Dots(table["observed"], table["rank"] - 1, "|", size=9, colour=RED, label="observed")
    )
    return sketch


def _named_rows(result: Answers, table: pd.DataFrame, scale: Scale) -> Sketch:
    sketch = style.sketch_for(result, height=1.2 + 0.25 * len(table))
    sketch.x = scale
    style.name_rows(sketch, list(table.index))
    return sketch


def _rows_sketch(
    result: Answers,
    table: pd.DataFrame,
    scale: Scale,
    reading: Callable[[pd.Series], str],
    label: str | None = None,
) -> Sketch:
    """Show each row's median as a dot, on a bar that spans its interval."""
    sketch = _named_rows(result, table, scale)
    rows = np.arange(len(table))
    if table["lower"].notna().any():
        sketch.add(Spans(rows, table["lower"], table["upper"], width=2.5, colour=BLUE, alpha=0.55))
    sketch.add(Dots(table["median"], rows, size=4.5, colour=BLUE, label=label))
    for row, (name, values) in enumerate(table.iterrows()):
        sketch.add_row_reading(row, f"{name}: {reading(values)}")
    return sketch


def _band_of_units(result: Answers, table: pd.DataFrame, scale: Scale) -> Sketch:
    evenly_spaced = np.linspace(0, len(table) - 1, _MOST_DRAWN_UNITS).astype(int)
    table = table.iloc[np.unique(evenly_spaced)]
    rank = table["rank"].to_numpy()
    sketch = style.sketch_for(result)
    sketch.x = scale
    sketch.y = Scale("Rank from worst", limits=(rank.max() + 1, 0), most_steps=8, numbers="whole")
    edges = np.concatenate([rank[:1], (rank[:-1] + rank[1:]) / 2, rank[-1:]])
    along, lower, upper = style.as_steps(edges, table["lower"], table["upper"])
    sketch.add(
        Band(along, lower, upper, is_upright=True, colour=BLUE, alpha=0.25),
        Dots(table["observed"], rank, size=1, colour=RED, label="observed"),
        Curve(table["median"], rank, colour=BLUE, label="long run"),
    )
    step = -(-len(table) // _BAND_READINGS)
    for name, unit in table.iloc[::step].iterrows():
        rows = (unit["rank"] - 1, unit["rank"] - 1 + step * rank.max() / len(table))
        sketch.add_reading(f"Rank {unit['rank']:.0f}, {name}: {_share_reading(unit)}", y=rows)
    return sketch
