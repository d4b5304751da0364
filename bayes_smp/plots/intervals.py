"""Plots with a row for each state or unit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayes_smp.errors import DoesNotApply
from bayes_smp.plots import style
from bayes_smp.plots.style import (
    add_reading,
    add_row_reading,
    check_arguments,
    percent,
    percent_range,
)
from bayes_smp.questions.answers import Answers, estimates_of, posterior_of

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
    process = posterior_of(result).process
    if not process.has_long_run:
        raise DoesNotApply(process.why_no_long_run())
    table = share_rows(result)
    ax = _draw_rows(result, ax, table, _share_reading, label="long run")
    if table["observed"].notna().any():
        ax.plot(
            table["observed"],
            range(len(table)),
            "|",
            color=style.RED,
            markersize=11,
            markeredgewidth=1.5,
            label="observed",
        )
    ax.set_xlabel("Share of time", size=style.SIZE)
    if has_dominant_state(table):
        shown = table[["lower", "median", "upper", "observed"]].to_numpy()
        odds = special.logit(shown[(shown > 0) & (shown < 1)].clip(_LEAST_SHARE, 1 - _LEAST_SHARE))
        style.odds_axis(ax, *special.expit([odds.min() - 0.5, odds.max() + 0.5]))
    else:
        style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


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
    ax = _draw_rows(
        result, ax, 100 * largest_rows(result.ranking(index), by="median"), _points_reading
    )
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.set_xlabel("Points gained by 10% less time", size=style.SIZE)
    return ax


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
    table = largest_rows(result.uncertainty(index), by="total")
    ax = _axes_for_rows(result, ax, table)
    rows = np.arange(len(table))
    ax.barh(rows, table["sojourn"], height=0.6, color=style.BLUE, label="stay")
    ax.barh(
        rows,
        table["transitions"],
        height=0.6,
        left=table["sojourn"],
        color=style.ORANGE,
        label="next state",
    )
    for row, (name, part) in enumerate(table.iterrows()):
        add_row_reading(
            ax, row, f"{name}: stay {part['sojourn']:.0%}, next state {part['transitions']:.0%}"
        )
    style.name_rows(ax, list(table.index))
    ax.set_xlim(0, 1.05 * table["total"].max() or 1)
    ax.set_xlabel("Part of the variance", size=style.SIZE)
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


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
    table = result.units(index)
    if len(table) <= NAMED_UNITS:
        ax = _draw_named_units(result, ax, table)
    else:
        ax = _draw_band_of_units(result, ax, table)
    index_name = posterior_of(result).index_name(index)
    ax.set_xlabel(style.label(index_name, width=40), size=style.SIZE)
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


def _axes_for_rows(result: Answers, ax: Axes | None, table: pd.DataFrame) -> Axes:
    return style.axes_for(result, ax, height=1.2 + 0.25 * len(table))


def _draw_rows(
    result: Answers,
    ax: Axes | None,
    table: pd.DataFrame,
    reading: Callable[[pd.Series], str],
    label: str | None = None,
) -> Axes:
    """Draw each row's median as a dot, on a bar that spans its interval."""
    ax = _axes_for_rows(result, ax, table)
    rows = np.arange(len(table))
    if table["lower"].notna().any():
        ax.hlines(
            rows, table["lower"], table["upper"], colors=style.BLUE, linewidth=2.5, alpha=0.55
        )
    ax.plot(table["median"], rows, "o", color=style.BLUE, markersize=4.5, label=label)
    for row, (name, values) in enumerate(table.iterrows()):
        add_row_reading(ax, row, f"{name}: {reading(values)}")
    style.name_rows(ax, list(table.index))
    return ax


def _draw_named_units(result: Answers, ax: Axes | None, table: pd.DataFrame) -> Axes:
    ax = _draw_rows(result, ax, table, _share_reading, label="long run")
    rows = table["rank"] - 1
    ax.plot(table["observed"], rows, "|", color=style.RED, markersize=9, label="observed")
    return ax


def _draw_band_of_units(result: Answers, ax: Axes | None, table: pd.DataFrame) -> Axes:
    ax = style.axes_for(result, ax)
    evenly_spaced = np.linspace(0, len(table) - 1, _MOST_DRAWN_UNITS).astype(int)
    table = table.iloc[np.unique(evenly_spaced)]
    rank = table["rank"]
    ax.fill_betweenx(
        rank, table["lower"], table["upper"], color=style.BLUE, alpha=0.25, linewidth=0, step="mid"
    )
    ax.plot(table["median"], rank, color=style.BLUE, label="long run", zorder=3)
    ax.set_ylim(rank.max() + 1, 0)
    step = -(-len(table) // _BAND_READINGS)
    for name, unit in table.iloc[::step].iterrows():
        rows = (unit["rank"] - 1, unit["rank"] - 1 + step * rank.max() / len(table))
        add_reading(ax, f"Rank {unit['rank']:.0f}, {name}: {_share_reading(unit)}", y=rows)
    ax.set_ylabel("Rank from worst", size=style.SIZE)
    ax.plot(table["observed"], rank, ".", color=style.RED, markersize=2, label="observed")
    return ax
