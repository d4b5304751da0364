"""Plots with a row for each state or unit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_smp.errors import InputError
from bayes_smp.plots import style

if TYPE_CHECKING:
    from bayes_smp.api.result import Result

NAMED_UNITS = 25


def _rows(result: "Result", ax: Axes | None, table: pd.DataFrame, name: str | None = None) -> Axes:
    ax, rows = style.axes_for(result, ax, 1.2 + 0.25 * len(table)), np.arange(len(table))
    if table["lower"].notna().any():
        ax.hlines(rows, table["lower"], table["upper"], style.BLUE, linewidth=2.5, alpha=0.55)
    ax.plot(table["median"], rows, "o", color=style.BLUE, markersize=4.5, label=name)
    style.name_rows(ax, list(table.index))
    return ax


def shares(result: "Result", *, ax: Axes | None = None) -> Axes:
    """Each state's long-run share of time, beside the observed one."""
    if not result._posterior.process.has_long_run:
        raise InputError(result._posterior.process.why_no_long_run())
    table = result.summary().xs("share").sort_values("median", ascending=False)
    ax = _rows(result, ax, table, "long run")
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
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


def ranking(result: "Result", index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """What an index gains when each state's time alone is cut by a tenth."""
    ax = _rows(result, ax, 100 * result.ranking(index))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.set_xlabel("Points gained by 10% less time", size=style.SIZE)
    return ax


def uncertainty(result: "Result", index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each state's part of an index's variance."""
    table = result.uncertainty(index)
    ax, rows = style.axes_for(result, ax, 1.2 + 0.25 * len(table)), np.arange(len(table))
    ax.barh(rows, table["sojourn"], 0.6, color=style.BLUE, label="stay")
    ax.barh(
        rows, table["transitions"], 0.6, table["sojourn"], color=style.ORANGE, label="next state"
    )
    style.name_rows(ax, list(table.index))
    ax.set_xlim(0, 1.05 * table["total"].max() or 1)
    ax.set_xlabel("Part of the variance", size=style.SIZE)
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax


def units(result: "Result", index: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each unit's own index, worst first, beside what was observed."""
    table = result.units(index)
    if len(table) <= NAMED_UNITS:
        ax = _rows(result, ax, table, "long run")
    else:
        ax = style.axes_for(result, ax)
        table = table.iloc[np.unique(np.linspace(0, len(table) - 1, 1000).astype(int))]
        ax.fill_betweenx(
            table["rank"],
            table["lower"],
            table["upper"],
            color=style.BLUE,
            alpha=0.25,
            linewidth=0,
            step="mid",
        )
        ax.plot(table["median"], table["rank"], color=style.BLUE, label="long run", zorder=3)
        ax.set_ylim(table["rank"].max() + 1, 0)
        ax.set_ylabel("Rank from worst", size=style.SIZE)
    named = len(table) <= NAMED_UNITS
    ax.plot(
        table["observed"],
        table["rank"] - named,
        "|" if named else ".",
        color=style.RED,
        markersize=9 if named else 2,
        label="observed",
    )
    ax.set_xlabel(style.label(result._posterior.index_name(index), 40), size=style.SIZE)
    style.as_percent(ax.xaxis)
    style.legend(ax)
    return ax
