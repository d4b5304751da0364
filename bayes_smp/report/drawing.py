"""Plots as SVG for the page. They are drawn at the width of a phone, and their text stays text.

Matplotlib's `rcParams` and Python's warning filters belong to the whole process, so a change to
them, however brief, would reach the caller's other threads. Nothing here changes either. Each
setting that the page needs is given to the figure, its texts or its renderer instead.
"""

import hashlib
import io
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter

from bayes_smp.errors import printable
from bayes_smp.plots import style
from bayes_smp.plots.style import PlotReading, readings_of

_POINTS_PER_INCH = 72
_FONT = "DejaVu Sans"  # it comes with Matplotlib
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
# Matplotlib is not thread-safe: its figures share caches of fonts and of text sizes.
_ONE_AT_A_TIME = threading.Lock()
# Matplotlib measures a text anew for each figure, and the page's figures repeat their labels.
_text_sizes: dict[tuple[str, FontProperties, Any], tuple[float, float, float]] = {}
_MOST_TEXT_SIZES = 2000


@dataclass(frozen=True)
class Frame:
    """The size and margins of a plot, in inches.

    Fixed margins spare the layout engine, which would double the time.
    """

    height: float
    left: float = 0.62
    bottom: float = 0.45
    top: float = 0.24
    right: float = 0.2
    width: float = 4.3

    @classmethod
    def for_rows(cls, names: Iterable[str], row_height: float = 0.23) -> "Frame":
        """Make room for one row for each name, and for the widest name beside them."""
        widths = [style.text_width(style.label(name)) for name in names]
        return cls(height=0.8 + row_height * len(widths), left=0.18 + 0.074 * max(widths))

    def inner_box(self) -> tuple[float, float, float, float]:
        """Return the left, bottom, width and height of the axes, as fractions of the figure."""
        return (
            self.left / self.width,
            self.bottom / self.height,
            (self.width - self.left - self.right) / self.width,
            (self.height - self.top - self.bottom) / self.height,
        )


class _PageRenderer(RendererSVG):
    """An SVG renderer that does not depend on the settings `svg.fonttype` and `svg.hashsalt`."""

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Text | None = None,
    ) -> None:
        """Write text as text, never as outlines, so that it can be searched and read aloud."""
        self._draw_text_as_text(gc, x, y, s, prop, angle, ismath=ismath, mtext=mtext)

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        """Measure a letter that the font lacks as a square, and so without a warning.

        The browser draws it from its own fonts.
        """
        key = (s, prop.copy(), ismath)
        if key not in _text_sizes:
            font = get_font(findfont(prop))
            letters = (letter if font.get_char_index(ord(letter)) else "□" for letter in s)
            if len(_text_sizes) >= _MOST_TEXT_SIZES:
                _text_sizes.clear()
            _text_sizes[key] = super().get_text_width_height_descent("".join(letters), prop, ismath)
        return _text_sizes[key]

    def _make_id(self, type: str, content: object) -> str:
        """Name a shape by its content alone, so that one result always gives the same page."""
        digest = hashlib.sha256(f"bayes-smp{content}".encode()).hexdigest()
        return f"{type}{digest[:10]}"


class _PlainNumbers(ScalarFormatter):
    """Tick labels without TeX or a locale, and with a true minus sign."""

    def __init__(self) -> None:
        super().__init__(useLocale=False)
        self.set_useMathText(False)
        self._usetex = False  # Matplotlib 3.9 has no argument for it

    @staticmethod
    def fix_minus(s: str) -> str:
        return s.replace("-", "\N{MINUS SIGN}")


def svg(draw: Callable[..., object], frame: Frame, description: str) -> str:
    """Call `draw(ax=...)` on new axes, and return the plot as an element for the page."""
    document = io.StringIO()
    with _ONE_AT_A_TIME:
        figure = Figure(figsize=(frame.width, frame.height), dpi=_POINTS_PER_INCH)
        figure.set_layout_engine("none")
        ax = figure.add_axes(frame.inner_box())
        draw(ax=ax)
        _use_plain_text(ax)
        renderer = _PageRenderer(
            width=frame.width * _POINTS_PER_INCH,
            height=frame.height * _POINTS_PER_INCH,
            svgwriter=document,
            metadata=_NO_METADATA,
        )
        figure.draw(renderer)
        renderer.finalize()
        boxes = "".join(_reading_box(ax, reading, frame) for reading in readings_of(ax))
    return _as_element(document.getvalue(), description).replace("</svg>", f"{boxes}</svg>")


def _reading_box(ax: Axes, reading: PlotReading, frame: Frame) -> str:
    """Return an unseen box over a part of the plot, whose title a browser shows as a tip."""
    corners = np.column_stack([reading.x or ax.get_xlim(), reading.y or ax.get_ylim()])
    (left, bottom), (right, top) = np.sort(ax.transData.transform(corners), axis=0)
    if not np.isfinite([left, bottom, right, top]).all():
        return ""
    y = frame.height * _POINTS_PER_INCH - top
    place = f'x="{left:.1f}" y="{y:.1f}" width="{right - left:.1f}" height="{top - bottom:.1f}"'
    return f'<rect class="reading" {place}><title>{escape(printable(reading.text))}</title></rect>'


def _use_plain_text(ax: Axes) -> None:
    """Replace the fonts and the use of TeX that the axes took from the caller's settings."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(_PlainNumbers())
    # A tick that is made later, while the figure is drawn, copies the look of the first.
    for text in ax.findobj(Text):
        text.set(
            usetex=False,
            parse_math=True,  # it is what turns the \$ of a label back into $
            fontfamily=_FONT,
            fontstyle="normal",
            fontvariant="normal",
            fontweight="normal",
            fontstretch="normal",
        )


def _as_element(document: str, description: str) -> str:
    """Turn an SVG file into an element that can share a page with others."""
    opening = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', document)
    assert opening is not None
    body = document[opening.end() :]
    # The style sheet would reach the whole page, and group names would repeat from plot to plot.
    body = re.sub(r"<defs>\s*<style.*?</defs>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return f'<svg {opening[1]} role="img" aria-label="{escape(description)}">{body}'
