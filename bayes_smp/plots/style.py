"""The look that all plots share."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from bayes_smp.errors import printable
from bayes_smp.timeunits import to_duration

if TYPE_CHECKING:
    from bayes_smp.api.result import Result

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
INK, GREY, FAINT = "#222222", "#666666", "#DDDDDD"
SIZE = 9
LABEL_WIDTH = 22
_TIME_TICKS = (
    "1 ms",
    "10 ms",
    "0.1 s",
    "1 s",
    "10 s",
    "1 min",
    "10 min",
    "1 h",
    "6 h",
    "1 d",
    "7 d",
    "30 d",
    "1 y",
    "10 y",
    "100 y",
)
_FINER_TICKS = (
    "2 s",
    "5 s",
    "30 s",
    "2 min",
    "5 min",
    "30 min",
    "2 h",
    "12 h",
    "2 d",
    "14 d",
    "90 d",
    "180 d",
    "2 y",
    "5 y",
)


def axes_for(result: "Result", ax: Axes | None, height: float = 3.4) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=SIZE, length=3)
    if result._posterior.study.simulated:
        ax.text(
            1,
            1,
            "simulated",
            transform=ax.transAxes,
            ha="right",
            va="bottom",
            size=SIZE - 2,
            color=GREY,
        )
    return ax


def text_width(text: str) -> float:
    """Roughly, in ordinary letters."""
    return sum(
        1.9
        if unicodedata.east_asian_width(c) in "WF"
        else 1.6
        if c in "MWmw@"
        else 1.25
        if c.isupper()
        else 1.0
        for c in text
    )


def label(name: object, width: int = LABEL_WIDTH) -> str:
    """A user's name, shortened in its middle, and with dollar signs that do not start mathematics."""
    text = whole = printable(name)
    for kept in range(min(len(whole), 2 * width), 1, -1):
        if text_width(text) <= width:
            break
        text = whole[: kept * 2 // 3] + "…" + whole[len(whole) - kept // 3 :]
    return text.replace("$", r"\$")


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """One row for each name, the first at the top."""
    ax.set_yticks(range(len(names)), [label(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)


def as_percent(axis: Any, bins: int = 4) -> None:
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.6g}%"))


def log_time_axis(ax: Axes, low: float, high: float, unit: str) -> None:
    """Logarithmic, with ticks that people would say."""
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    ticks: dict[float, str] = {}
    for name in (*_TIME_TICKS, *_FINER_TICKS):
        at = to_duration(name, unit)
        if low <= at <= high and all(
            abs(np.log(at / other)) > np.log(high / low) / 6 for other in ticks
        ):
            ticks[at] = name
    if len(ticks) < 2:
        ticks = {at: f"{at:.3g} {unit}" for at in np.geomspace(low, high, 5)[1:4]}
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.xaxis.set_minor_locator(NullLocator())


def legend(ax: Axes, columns: int = 3) -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=SIZE - 1,
        borderpad=0,
        borderaxespad=0.3,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1,
    )
