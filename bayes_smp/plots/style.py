"""What all plots share: their look, their axis of dates, and the checks of their arguments."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy import special

from bayes_smp._shared.timeunits import UNITS_OF_USE, factor, human_unit, to_duration
from bayes_smp.data.log import Log
from bayes_smp.data.periods import moment_of, wall_clock
from bayes_smp.errors import InputError, printable
from bayes_smp.questions.answers import Answers, posterior_of


def check_arguments(result: object, ax: object, *, index: object = None) -> None:
    """Refuse a result, axes or an index of the wrong type."""
    if not isinstance(result, Answers):
        raise InputError(
            f"A plot needs a fitted result, and `result` is of type {type(result).__name__}. "
            "Give it what `fit` or `load` returns, or the `result` of a what-if."
        )
    check_axes(ax)
    if index is not None:
        check_name("index", index)


def check_axes(ax: object) -> None:
    """Refuse what is neither Matplotlib axes nor None."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"`ax` is of type {type(ax).__name__}. Give one Matplotlib Axes, or leave it out."
        )


def check_name(argument: str, name: object) -> None:
    """Refuse the name of a state or an index that is not text."""
    if not isinstance(name, str):
        raise InputError(f"`{argument}` is of type {type(name).__name__}. Give one name, as text.")


Range = tuple[float, float] | None  # in the axes' own values; None is the whole axis


class PlotReading(NamedTuple):
    """A box of a plot, and what it shows in words."""

    x: Range
    y: Range
    text: str


_READINGS: WeakKeyDictionary[Axes, list[PlotReading]] = WeakKeyDictionary()


def add_reading(ax: Axes, text: str, x: Range = None, y: Range = None) -> None:
    """Say what a box of the plot shows. A later box lies over an earlier one."""
    _READINGS.setdefault(ax, []).append(PlotReading(x, y, text))


def add_row_reading(ax: Axes, row: float, text: str) -> None:
    """Say what one row of a plot of rows shows."""
    add_reading(ax, text, y=(row - 0.5, row + 0.5))


def readings_of(ax: Axes) -> list[PlotReading]:
    """Return what has been said of a plot."""
    return _READINGS.get(ax, [])


def percent(share: float) -> str:
    """Write a share to three digits of its distance from the nearer of 0 and 1."""
    if 0.5 < share < 1:
        return f"{100 - float(f'{100 * (1 - share):.3g}'):.10g}%"
    return f"{100 * share:.3g}%"


def percent_range(median: float, lower: float, upper: float) -> str:
    """Write a share with its limits, if it has any."""
    limits = f" ({percent(lower)} to {percent(upper)})" if lower <= upper else ""
    return percent(median) + limits


_INCHES_PER_LABEL = 0.85
# Steps that people count in: pandas's code, the rough length in days, and how a tick is written.
_STEPS = (
    *((f"{n}min", n / 1440, "%H:%M") for n in (1, 5, 15, 30)),
    *((f"{n}h", n / 24, "%d %b %H:%M") for n in (1, 3, 6, 12)),
    *((f"{n}D", n, "%d %b") for n in (1, 2)),
    ("W-MON", 7, "%d %b"),
    ("2W-MON", 14, "%d %b"),
    ("MS", 30, "%b %Y"),
    ("2MS", 61, "%b %Y"),
    ("QS", 91, "%b %Y"),
    ("2QS", 183, "%b %Y"),
    *((f"{n}YS", 365 * n, "%Y") for n in (1, 2, 5, 10, 25, 100)),
)


def date_axis(ax: Axes, log: Log, first: float, last: float) -> None:
    """Span the axis from one moment to another, with as many round ticks as fit."""
    room = max(2, int(inches_across(ax) / _INCHES_PER_LABEL))
    if log.account.origin:
        moments, labels = _dates(log, first, last, room)
    else:
        moments, labels = _plain_times(log, first, last, room)
    inside = [k for k, moment in enumerate(moments) if first <= moment <= last]
    ax.set_xticks([moments[k] for k in inside], [labels[k] for k in inside])
    ax.set_xlim(first, last)


def _dates(log: Log, first: float, last: float, room: int) -> tuple[list[float], list[str]]:
    days = (last - first) * factor(log.time_unit, "d")
    code, step, form = next((each for each in _STEPS if days / each[1] <= room), _STEPS[-1])
    start = wall_clock(log, first)
    start = start.floor("h") if step < 1 / 24 else start.normalize()
    ticks = pd.date_range(start, wall_clock(log, last), freq=code)
    return [moment_of(log, tick) for tick in ticks], [f"{tick:{form}}" for tick in ticks]


def _plain_times(log: Log, first: float, last: float, room: int) -> tuple[list[float], list[str]]:
    unit = human_unit((last - first) / room, log.time_unit)
    scale = factor(log.time_unit, unit)
    zero = log.account.zero_seconds * factor("s", unit)
    locator = MaxNLocator(room, steps=[1, 2, 5, 10])
    values = np.array(locator.tick_values(zero + first * scale, zero + last * scale))
    return ((values - zero) / scale).tolist(), [f"{value:,.10g} {unit}" for value in values]


# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
RED = "#D55E00"
GREEN = "#009E73"

INK = "#222222"
GREY = "#666666"
FAINT = "#DDDDDD"
SIZE = 9  # of text, in points
LABEL_WIDTH = 22  # in ordinary letters
_LEGEND_LETTER_INCHES = 0.066
_LEGEND_KEY_INCHES = 0.29  # a patch of colour, and the space on both its sides
_MARK_INCHES = 0.4  # what the word "simulated" takes from the legend's line

# Times that people would say. The finer ones are used only where there is room left.
_TIME_TICKS = (
    "1 ms, 10 ms, 0.1 s, 1 s, 10 s, 1 min, 10 min, 1 h, 6 h, 1 d, 7 d, 30 d, 1 y, 10 y, 100 y"
)
_FINER_TICKS = "2 s, 5 s, 30 s, 2 min, 5 min, 30 min, 2 h, 12 h, 2 d, 14 d, 90 d, 180 d, 2 y, 5 y"


def axes_for(result: Answers, ax: Axes | None, height: float = 3.4) -> Axes:
    """Style the given axes, or new ones, and mark them if the data are simulated."""
    return styled_axes(ax, posterior_of(result).study.simulated, height)


def styled_axes(ax: Axes | None, simulated: bool, height: float = 3.4) -> Axes:
    """Do the same for a plot that is not of a result."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=SIZE, length=3)
    if simulated:
        ax.text(
            x=1,
            y=1,
            s="simulated",
            transform=ax.transAxes,
            ha="right",
            va="bottom",
            size=SIZE - 2,
            color=GREY,
        )
    return ax


def inches_across(ax: Axes) -> float:
    """Return the width of the axes."""
    return ax.bbox.width / ax.figure.dpi


def is_wide(ax: Axes) -> bool:
    """Return whether a legend of several names fits above the axes side by side."""
    return inches_across(ax) > 7


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.9
    if letter in "MWmw@":
        return 1.6
    if letter.isupper():
        return 1.25
    return 1.0


def text_width(text: str) -> float:
    """Estimate the width of some text, in ordinary letters."""
    return sum(_letter_width(letter) for letter in text)


def label(name: object, width: int = LABEL_WIDTH) -> str:
    """Shorten a user's name in its middle, and keep its dollar signs from starting mathematics."""
    whole = printable(name)
    text = whole
    for kept in range(min(len(whole), 2 * width), 1, -1):
        if text_width(text) <= width:
            break
        head = whole[: kept * 2 // 3]
        tail = whole[len(whole) - kept // 3 :]
        text = f"{head}…{tail}"
    return text.replace("$", r"\$")


def name_rows(ax: Axes, names: Sequence[object]) -> None:
    """Give the axes one row for each name, with the first at the top."""
    ax.set_yticks(range(len(names)), [label(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)


def as_percent(axis: Axis, bins: int = 4) -> None:
    """Label an axis of shares in percent."""
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.6g}%"))


def odds_axis(ax: Axes, low: float, high: float) -> None:
    """Put shares on a horizontal axis of log odds, which stretches those near 0 and near 1."""
    ax.set_xscale("logit")
    ax.set_xlim(low, high)
    small = [10.0**-power for power in range(1, 9)]
    ticks: list[float] = []
    least_gap = (special.logit(high) - special.logit(low)) / 6
    for share in (0.5, *(each for part in small for each in (part, 1 - part))):
        has_room = all(
            abs(special.logit(share) - special.logit(other)) > least_gap for other in ticks
        )
        if low <= share <= high and has_room:
            ticks.append(share)
    ax.set_xticks(ticks, [f"{100 * share:.10f}".rstrip("0").rstrip(".") + "%" for share in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


def log_time_axis(ax: Axes, low: float, high: float, unit: str) -> None:
    """Make the horizontal axis logarithmic, with ticks that people would say."""
    ax.set_xscale("log")
    ax.set_xlim(low, high)
    least_gap = np.log(high / low) / 6
    ticks: dict[float, str] = {}
    names = _TIME_TICKS.split(", ") + _FINER_TICKS.split(", ")
    if unit in UNITS_OF_USE:
        names = [f"{digit * 10**power} {unit}" for digit in (1, 3) for power in range(10)]
    for name in names:
        time = to_duration(name, unit)
        has_room = all(abs(np.log(time / other)) > least_gap for other in ticks)
        if low <= time <= high and has_room:
            ticks[time] = name
    if len(ticks) < 2:
        ticks = {time: f"{time:.3g} {unit}" for time in np.geomspace(low, high, 5)[1:4]}
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.xaxis.set_minor_locator(NullLocator())


def legend_label_width(ax: Axes, columns: int) -> int:
    """Return how many ordinary letters fit in each of so many columns of a legend."""
    column = (inches_across(ax) - _MARK_INCHES) / columns
    letters = int((column - _LEGEND_KEY_INCHES) / _LEGEND_LETTER_INCHES)
    return min(letters, LABEL_WIDTH)


def legend(ax: Axes, columns: int = 3, handles: Sequence[Artist] | None = None) -> None:
    """Put the legend above the axes."""
    shown, labels = ax.get_legend_handles_labels()
    if handles is not None:  # Given with their labels, names that begin with _ are not left out.
        shown = list(handles)
        labels = [str(each.get_label()) for each in handles]
    ax.legend(
        shown,
        labels,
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
