"""The values that a reader of the report gets by pointing at a part of a figure."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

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
