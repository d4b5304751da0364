"""Where the down time went: by cause, and unit by unit through the log."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp.data.periods import time_in_cells
from bayes_smp.errors import printable
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Boxes,
    Dots,
    Scale,
    Sketch,
)
from bayes_smp.plots.style import check_arguments, percent
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.past_periods import LatestPeriods

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CAUSES = 8
_LONGEST_PERIOD_NAME = 12  # characters, which the legend has room for
MOST_UNITS = 25
_CELLS = 150
_CAUSE_COLOURS = (RED, BLUE, ORANGE, GREEN)
_LEAST_HEIGHT = 0.15  # of a row, so that a short outage still shows
_ROW_HEIGHT = 0.8


def down_time(
    result: Answers,
    period: str | float | None = None,
    index: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot what each cause took from an index in the last whole period, and in the one before.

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
    >>> smp.plots.down_time(result, "day").get_xlabel()
    'Share of the time lost'
    """
    check_arguments(result, ax, index=index)
    return style.drawn(down_time_sketch(result, period, index), ax)


def down_time_sketch(
    result: Answers, period: str | float | None = None, index: str | None = None
) -> Sketch:
    """Return what `down_time` draws."""
    table = folded_causes(result.down_time(period, index))
    sketch = style.sketch_for(result, height=1.2 + 0.3 * len(table))
    limits = (0, 1.05 * table[["loss", "loss_before"]].max().max() or 0.01)
    sketch.x = Scale("Share of the time lost", limits=limits, numbers="percent")
    style.name_rows(sketch, list(table.index))
    rows = np.arange(len(table))
    name = table["period"].iloc[0]
    label = name if len(name) <= _LONGEST_PERIOD_NAME else "last period"
    sketch.add(Boxes(0, table["loss"], rows - 0.3, rows + 0.3, colour=RED, alpha=0.8, label=label))
    if table["loss_before"].notna().any():
        sketch.add(Dots(table["loss_before"], rows, "|", 13, colour=INK, label="the period before"))
    for row, (state, cause) in enumerate(table.iterrows()):
        before = (
            "" if np.isnan(cause["loss_before"]) else f"; before, {percent(cause['loss_before'])}"
        )
        sketch.add_row_reading(row, f"{printable(state)}: {percent(cause['loss'])}{before}")
    return sketch


def folded_causes(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of down time with its smallest causes added up in one row."""
    if len(table) <= MOST_CAUSES + 1:
        return table
    rest = table.iloc[MOST_CAUSES:]
    total = rest.drop(columns="period").sum(min_count=1)
    row = pd.DataFrame([total], pd.Index([f"{len(rest)} others"], name="state"))
    return pd.concat([table.iloc[:MOST_CAUSES], row.assign(period=table["period"].iloc[0])])


def timeline(result: Answers, index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot each unit's outages through the log. Of a large fleet, the 25 worst units are shown.

    A bar's height is the part of its time that the unit was not up, and its colour the main cause.
    Grey is time that was watched.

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
    >>> result = smp.fit(simulated, ready="S1", pooling="pooled", components=1, draws=250)
    >>> len(smp.plots.timeline(result).get_yticks())
    4
    """
    check_arguments(result, ax, index=index)
    return style.drawn(timeline_sketch(result, style.inches_across(ax), index), ax)


def timeline_sketch(result: Answers, inches: float, index: str | None = None) -> Sketch:
    """Return what `timeline` draws, for a width."""
    latest = LatestPeriods.of(posterior_of(result), None, index)
    log = latest.log
    achieved = timeline_units(latest)
    time, edges = time_in_cells(log, [log.units.index(name) for name in achieved.index], _CELLS)
    watched = time.sum(axis=2) / (edges[1] - edges[0])
    out = time * (1 - latest.index.weights) / (edges[1] - edges[0])

    sketch = style.sketch_for(result, height=1.2 + 0.2 * len(achieved))
    sketch.x = style.date_scale(log, edges[0], edges[-1], inches)
    style.name_rows(sketch, list(achieved.index))
    sketch.add(_bars(edges, np.where(watched > 1e-6, 1.0, 0.0), "#EEEEEE"))
    height = np.where(out.sum(axis=2) > 1e-6, out.sum(axis=2).clip(_LEAST_HEIGHT, 1), 0.0)
    by_size = [i for i in np.argsort(-out.sum(axis=(0, 1)), kind="stable") if out[..., i].any()]
    groups = [
        (log.states[i], [i], colour) for i, colour in zip(by_size, _CAUSE_COLOURS, strict=False)
    ]
    if rest := by_size[len(_CAUSE_COLOURS) :]:
        groups.append((log.states[rest[0]] if len(rest) == 1 else "others", rest, GREY))
    sketch.legend_columns = max(len(groups) if style.is_wide(inches) else min(len(groups), 2), 1)
    letters = style.legend_label_width(inches, sketch.legend_columns)
    for state, states, colour in groups:
        own = height * np.isin(out.argmax(axis=2), states)
        sketch.add(_bars(edges, own, colour, style.label(state, letters)))
    for row, (name, share) in enumerate(achieved.items()):
        cause = (
            f"; out mostly in {log.states[out[row].sum(axis=0).argmax()]}" if out[row].any() else ""
        )
        shown = "no time that counts" if np.isnan(share) else f"{percent(share)} over the log"
        sketch.add_row_reading(row, printable(f"{name}: {shown}{cause}"))
    return sketch


def timeline_units(latest: LatestPeriods) -> pd.Series:
    """Return what the units of the timeline achieved over the log, in the order of their rows."""
    achieved = latest.unit_records()["achieved_in_log"]
    if len(achieved) > MOST_UNITS:
        return achieved.sort_values(kind="stable").iloc[:MOST_UNITS]
    return achieved.loc[sorted(achieved.index, key=natural_key)]


def _bars(edges: Floats, heights: Floats, colour: str, label: str | None = None) -> Boxes:
    """Return bars of (rows, cells) heights, with a single box for each run of equal ones."""
    heights = heights.round(1) * _ROW_HEIGHT
    changes = np.diff(heights, prepend=0, append=0) != 0
    row, first = np.nonzero(changes[:, :-1] & (heights > 0))
    _, last = np.nonzero(changes[:, 1:] & (heights > 0))
    base = row + _ROW_HEIGHT / 2
    top = base - heights[row, first]
    return Boxes(edges[first], edges[last + 1], base, top, colour=colour, label=label)
