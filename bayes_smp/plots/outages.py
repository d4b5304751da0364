"""Where the down time went: by cause, and unit by unit through the log."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp.data.periods import time_in_cells
from bayes_smp.errors import printable
from bayes_smp.plots import style
from bayes_smp.plots.style import add_row_reading, check_arguments, date_axis, percent
from bayes_smp.questions.answers import Answers, posterior_of
from bayes_smp.questions.past_periods import LatestPeriods

MOST_CAUSES = 8
_LONGEST_PERIOD_NAME = 12  # characters, which the legend has room for
MOST_UNITS = 25
_CELLS = 150
_CAUSE_COLOURS = (style.RED, style.BLUE, style.ORANGE, style.GREEN)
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
    table = folded_causes(result.down_time(period, index))
    ax = style.axes_for(result, ax, height=1.2 + 0.3 * len(table))
    rows = np.arange(len(table))
    name = table["period"].iloc[0]
    label = name if len(name) <= _LONGEST_PERIOD_NAME else "last period"
    ax.barh(rows, table["loss"], height=0.6, color=style.RED, alpha=0.8, label=label)
    if table["loss_before"].notna().any():
        ax.plot(
            table["loss_before"],
            rows,
            "|",
            color=style.INK,
            markersize=13,
            label="the period before",
        )
    for row, (state, cause) in enumerate(table.iterrows()):
        before = (
            "" if np.isnan(cause["loss_before"]) else f"; before, {percent(cause['loss_before'])}"
        )
        add_row_reading(ax, row, f"{printable(state)}: {percent(cause['loss'])}{before}")
    style.name_rows(ax, list(table.index))
    ax.set_xlim(0, 1.05 * table[["loss", "loss_before"]].max().max() or 0.01)
    ax.set_xlabel("Share of the time lost", size=style.SIZE)
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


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
    latest = LatestPeriods.of(posterior_of(result), None, index)
    log = latest.log
    achieved = timeline_units(latest)
    time, edges = time_in_cells(log, [log.units.index(name) for name in achieved.index], _CELLS)
    watched = time.sum(axis=2) / (edges[1] - edges[0])
    out = time * (1 - latest.index.weights) / (edges[1] - edges[0])

    ax = style.axes_for(result, ax, height=1.2 + 0.2 * len(achieved))
    _draw_bars(ax, edges, np.where(watched > 1e-6, 1.0, 0.0), "#EEEEEE")
    height = np.where(out.sum(axis=2) > 1e-6, out.sum(axis=2).clip(_LEAST_HEIGHT, 1), 0.0)
    by_size = [i for i in np.argsort(-out.sum(axis=(0, 1)), kind="stable") if out[..., i].any()]
    groups = [
        (log.states[i], [i], colour) for i, colour in zip(by_size, _CAUSE_COLOURS, strict=False)
    ]
    if rest := by_size[len(_CAUSE_COLOURS) :]:
        groups.append((log.states[rest[0]] if len(rest) == 1 else "others", rest, style.GREY))
    for _, states, colour in groups:
        _draw_bars(ax, edges, height * np.isin(out.argmax(axis=2), states), colour)
    for row, (name, share) in enumerate(achieved.items()):
        cause = (
            f"; out mostly in {log.states[out[row].sum(axis=0).argmax()]}" if out[row].any() else ""
        )
        shown = "no time that counts" if np.isnan(share) else f"{percent(share)} over the log"
        add_row_reading(ax, row, printable(f"{name}: {shown}{cause}"))
    style.name_rows(ax, list(achieved.index))
    date_axis(ax, log, edges[0], edges[-1])
    if groups:
        columns = len(groups) if style.is_wide(ax) else min(len(groups), 2)
        width = style.legend_label_width(ax, columns)
        keys = [Patch(color=colour, label=style.label(name, width)) for name, _, colour in groups]
        style.legend(ax, columns, keys)
    return ax


def timeline_units(latest: LatestPeriods) -> pd.Series:
    """Return what the units of the timeline achieved over the log, in the order of their rows."""
    achieved = latest.unit_records()["achieved_in_log"]
    if len(achieved) > MOST_UNITS:
        return achieved.sort_values(kind="stable").iloc[:MOST_UNITS]
    return achieved.loc[sorted(achieved.index, key=natural_key)]


def _draw_bars(ax: Axes, edges: Floats, heights: Floats, colour: str) -> None:
    """Draw (rows, cells) heights as one shape, with a single box for each run of equal ones."""
    boxes = []
    for row, own in enumerate(heights.round(1) * _ROW_HEIGHT):
        firsts = np.flatnonzero(np.diff(own, prepend=-1))
        for first, last in zip(firsts, [*firsts[1:], own.size], strict=True):
            if own[first]:
                base = row + _ROW_HEIGHT / 2
                top = base - own[first]
                left = edges[first]
                right = edges[last]
                boxes.append([(left, base), (left, top), (right, top), (right, base)])
    if boxes:
        shape = Path.make_compound_path_from_polys(np.array(boxes))
        ax.add_artist(PathPatch(shape, facecolor=colour, linewidth=0))
