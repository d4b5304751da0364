"""Plots as SVG for the page. They are drawn at the width of a phone, and their text stays text."""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape

from matplotlib import rc_context
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from bayes_smp.plots import style

_SETTINGS: dict = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes-smp",
    "font.family": "DejaVu Sans",
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.unicode_minus": True,
}


@dataclass(frozen=True)
class Frame:
    """In inches. Fixed margins spare the layout engine, which would double the time."""

    height: float
    left: float = 0.62
    bottom: float = 0.45
    top: float = 0.24
    right: float = 0.2
    width: float = 4.3

    @classmethod
    def for_rows(cls, names: Iterable[str], row: float = 0.23) -> "Frame":
        widths = [style.text_width(style.label(name)) for name in names]
        return cls(0.8 + row * len(widths), left=0.18 + 0.074 * max(widths))


def svg(draw: Callable[..., object], frame: Frame, description: str) -> str:
    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", message="Glyph|Matplotlib currently does not support"
        )  # the browser has its own fonts
        figure = Figure(figsize=(frame.width, frame.height))
        inner = (
            (frame.width - frame.left - frame.right) / frame.width,
            (frame.height - frame.top - frame.bottom) / frame.height,
        )
        draw(ax=figure.add_axes((frame.left / frame.width, frame.bottom / frame.height, *inner)))
        out = io.StringIO()
        FigureCanvasSVG(figure).print_svg(
            out, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    text = out.getvalue()
    box = re.search(r'viewBox="[^"]*"', text)
    body = text[text.index(">", text.index("<svg")) + 1 :]
    # Group names would repeat from plot to plot, and the style sheet would reach the whole page.
    body = re.sub(
        r'<g id="[^"]*"',
        "<g",
        re.sub(r"<defs>\s*<style.*?</defs>", "", body, count=1, flags=re.DOTALL),
    )
    return f'<svg {box[0] if box else ""} role="img" aria-label="{escape(description)}">{body}'
