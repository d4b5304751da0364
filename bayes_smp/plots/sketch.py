"""What a plot shows, apart from how it is drawn.

`on_axes` draws a sketch with Matplotlib, for the caller to go on with. The report writes its many
sketches as SVG itself, since importing Matplotlib and drawing them would take longer than the fit.
Places are in the scales' own values. Widths and sizes are in points.
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
RED = "#D55E00"
GREEN = "#009E73"

INK = "#222222"
GREY = "#666666"
FAINT = "#DDDDDD"
SIZE = 9  # of text

Dashes = Literal["solid", "dashed", "dotted"]


@dataclass(frozen=True, kw_only=True)
class Mark:
    """Something that is drawn. One with a label is named in the legend."""

    colour: str
    alpha: float = 1.0
    label: str | None = None


@dataclass(frozen=True)
class Curve(Mark):
    """A line through some points. It breaks at a NaN."""

    x: ArrayLike
    y: ArrayLike
    width: float = 1.5
    dashes: Dashes = "solid"


@dataclass(frozen=True)
class Dots(Mark):
    """A symbol at each point: a disc, a square, a cross, or an upright or a level stroke."""

    x: ArrayLike
    y: ArrayLike
    shape: Literal["o", "s", "X", "|", "_"] = "o"
    size: ArrayLike = 6.0  # of all, or of each


@dataclass(frozen=True)
class Band(Mark):
    """The area between two curves, which run along x unless the band is upright."""

    along: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    is_upright: bool = False


@dataclass(frozen=True)
class Spans(Mark):
    """Level lines, each at its own place, or upright ones."""

    at: ArrayLike
    first: ArrayLike
    last: ArrayLike
    _: KW_ONLY
    width: float
    dashes: Dashes = "solid"
    is_upright: bool = False


@dataclass(frozen=True)
class Rule(Mark):
    """A level line across the whole plot, or an upright one."""

    at: float
    width: float = 1.5
    dashes: Dashes = "solid"
    is_upright: bool = False


@dataclass(frozen=True)
class Boxes(Mark):
    """Rectangles, such as the bars of a chart."""

    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike
    top: ArrayLike


@dataclass(frozen=True)
class Arrow(Mark):
    """An arrow that stops short of both its points. It bends by a part of its length."""

    start: tuple[float, float]
    end: tuple[float, float]
    bend: float
    gap: float
    width: float
    head: float  # its length, which is also its width


@dataclass(frozen=True)
class Words(Mark):
    """A line of text, whose middle is level with a point."""

    x: float
    y: float
    text: str
    size: float = SIZE
    align: Literal["left", "center", "right"] = "center"
    on_white: bool = False


@dataclass
class Scale:
    """One axis. By default it spans the marks, and has round ticks."""

    label: str = ""
    kind: Literal["linear", "log", "logit"] = "linear"
    limits: tuple[float | None, float | None] = (None, None)  # at the left or the bottom first
    ticks: dict[float, str] | None = None
    most_steps: int = 4  # between round ticks
    numbers: Literal["plain", "whole", "percent"] = "plain"
    has_grid: bool = False
    names_rows: bool = False  # Its ticks then have names, and no marks.


Range = tuple[float, float] | None  # None is the whole axis


class PlotReading(NamedTuple):
    """A box of a plot, and what it shows in words. A later box lies over an earlier one."""

    text: str
    x: Range = None
    y: Range = None


@dataclass
class Sketch:
    """A plot's marks, in the order in which they are drawn, with its scales and its readings."""

    is_simulated: bool
    height: float = 3.4  # in inches, of a figure of its own
    x: Scale = field(default_factory=Scale)
    y: Scale = field(default_factory=Scale)
    marks: list[Mark] = field(default_factory=list)
    readings: list[PlotReading] = field(default_factory=list)
    legend_columns: int = 3
    is_diagram: bool = False  # It then shows no scales, and they have steps of equal length.

    def add(self, *marks: Mark) -> None:
        """Draw some marks over the earlier ones."""
        self.marks += marks

    def add_reading(self, text: str, x: Range = None, y: Range = None) -> None:
        """Say what a box of the plot shows."""
        self.readings.append(PlotReading(text, x, y))

    def add_row_reading(self, row: float, text: str) -> None:
        """Say what one row of a plot of rows shows."""
        self.add_reading(text, y=(row - 0.5, row + 0.5))
