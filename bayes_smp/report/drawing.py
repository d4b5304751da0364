"""Sketches as SVG for the page. They are drawn at the width of a phone, and their text stays text.

Lengths are in points, and y runs downward. The browser sets the text in its own font, so the
widths of texts are estimates.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp.errors import printable
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    FAINT,
    GREY,
    INK,
    SIZE,
    Arrow,
    Band,
    Boxes,
    Curve,
    Dots,
    Mark,
    PlotReading,
    Rule,
    Scale,
    Sketch,
    Spans,
    Words,
)

_POINTS_PER_INCH = 72
_LETTER_WIDTH = 0.59  # of an ordinary letter, over the size of the text
_MIDDLE = 0.35  # of a line of text, above its base, likewise
_TICK_LENGTH = 3
_TICK_LABEL_GAP = 6.5
_MARGIN = 0.05  # of a scale that spans its marks, on each side
_FAR = 1e5  # beyond any picture
_KEY_WIDTH = 9.6
_LEGEND_LINE = 12
_DASHES = {"solid": (), "dashed": (3.7, 1.6), "dotted": (1, 1.65)}  # over the line's width
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


@dataclass(frozen=True)
class Frame:
    """The size and margins of a plot, in inches."""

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

    @property
    def inner_width(self) -> float:
        """The width within the margins."""
        return self.width - self.left - self.right


@dataclass(frozen=True)
class _Ruler:
    """Where a scale's values lie on the picture."""

    scale: Scale
    limits: tuple[float, float]
    ends: tuple[float, float]  # the places of those limits

    def __call__(self, values: ArrayLike) -> Floats:
        first, last = _straightened(self.limits, self.scale)
        part = (_straightened(values, self.scale) - first) / (last - first)
        return (self.ends[0] + part * (self.ends[1] - self.ends[0])).clip(-_FAR, _FAR)

    def ticks(self) -> list[tuple[float, str]]:
        """Return the place and the name of each tick within the limits."""
        low, high = sorted(self.limits)
        ticks = self.scale.ticks
        if ticks is None:
            ticks = _round_ticks(low, high, self.scale)
        return [(self(at)[0], name) for at, name in ticks.items() if low <= at <= high]


def _straightened(values: ArrayLike, scale: Scale) -> Floats:
    """Return the values in a form whose equal steps are equally long."""
    values = np.atleast_1d(np.asarray(values, float))
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"linear": np.asarray, "log": np.log, "logit": special.logit}[scale.kind](values)


def _round_ticks(low: float, high: float, scale: Scale) -> dict[float, str]:
    values = style.round_values(low, high, scale.most_steps, (1, 2, 2.5, 5))
    if scale.numbers == "whole":
        values = values[values % 1 == 0]
    factor, unit = (100, "%") if scale.numbers == "percent" else (1, "")
    names = (f"{factor * each:,.12g}{unit}".replace("-", "\N{MINUS SIGN}") for each in values)
    return dict(zip(values.clip(low, high).tolist(), names, strict=True))


def _extent(mark: Mark) -> tuple[list[ArrayLike], list[ArrayLike]]:
    """Return the values that a mark takes up along x, and along y."""
    along: list[ArrayLike]
    across: list[ArrayLike]
    match mark:
        case Curve() | Dots():
            return [mark.x], [mark.y]
        case Boxes():
            return [mark.left, mark.right], [mark.bottom, mark.top]
        case Band():
            along, across = [mark.along], [mark.lower, mark.upper]
        case Spans():
            along, across = [mark.first, mark.last], [mark.at]
        case Rule():
            along, across = [], [mark.at]
        case _:
            return [], []
    return (across, along) if mark.is_upright else (along, across)


def _limits(scale: Scale, values: Iterable[ArrayLike]) -> tuple[float, float]:
    """Return a scale's limits. One that is not given leaves a margin beyond the values."""
    seen = np.concatenate([[], *(np.asarray(each, float).ravel() for each in values)])
    seen = seen[np.isfinite(seen)]
    low, high = (seen.min(), seen.max()) if seen.size else (0.0, 1.0)
    size = max(abs(low), abs(high))
    margin = _MARGIN * (high - low if high - low > 1e-9 * size else size or 1.0)
    first, last = scale.limits
    first = low - margin if first is None else first
    last = high + margin if last is None else last
    return (first, last) if first != last else (first, first + margin)


def _rulers(sketch: Sketch, frame: Frame) -> tuple[_Ruler, _Ruler]:
    extents = [_extent(mark) for mark in sketch.marks]
    x_limits = _limits(sketch.x, (values for along_x, _ in extents for values in along_x))
    y_limits = _limits(sketch.y, (values for _, along_y in extents for values in along_y))
    across = _POINTS_PER_INCH * np.array([frame.left, frame.width - frame.right])
    upward = _POINTS_PER_INCH * np.array([frame.height - frame.bottom, frame.top])
    if sketch.is_diagram:
        steps = np.ptp([across, upward], axis=1) / np.ptp([x_limits, y_limits], axis=1)
        across = across.mean() + (across - across.mean()) * steps.min() / steps[0]
        upward = upward.mean() + (upward - upward.mean()) * steps.min() / steps[1]
    return (
        _Ruler(sketch.x, x_limits, (across[0], across[1])),
        _Ruler(sketch.y, y_limits, (upward[0], upward[1])),
    )


def svg(sketch: Sketch, frame: Frame, description: str) -> str:
    """Return the sketch as an element for the page."""
    x, y = _rulers(sketch, frame)
    (left, right), (bottom, top) = x.ends, y.ends
    marks = "".join(_mark(mark, x, y) for mark in sketch.marks)
    parts = [marks]
    if not sketch.is_diagram:
        # Named by its content, so that one result always gives the same page.
        name = "box-" + "-".join(f"{10 * side:.0f}" for side in (left, right, bottom, top))
        clip = f'<clipPath id="{name}"><rect {_place(x.ends, y.ends)}/></clipPath>'
        parts = [*_grid(x, y), clip, f'<g clip-path="url(#{name})">{marks}</g>', *_scales(x, y)]
    if sketch.is_simulated:
        parts.append(_text(right, top - 2, "simulated", SIZE - 2, "right", GREY))
    parts += _legend(sketch, left, top)
    parts += [_reading_box(reading, x, y) for reading in sketch.readings]
    view = f"0 0 {frame.width * _POINTS_PER_INCH:.1f} {frame.height * _POINTS_PER_INCH:.1f}"
    opening = f'<svg viewBox="{view}" role="img" aria-label="{escape(description)}">'
    return "\n".join([opening, *parts, "</svg>"])


def _place(x: ArrayLike, y: ArrayLike) -> str:
    """Return the attributes of the rectangle between two places along each axis."""
    (left, right), (top, bottom) = np.sort(np.array([x, y])).tolist()
    width, height = right - left, bottom - top
    return f'x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}"'


def _reading_box(reading: PlotReading, x: _Ruler, y: _Ruler) -> str:
    """Return an unseen box over a part of the plot, whose title a browser shows as a tip."""
    across = x(reading.x or x.limits)
    upward = y(reading.y or y.limits)
    if np.isnan(across + upward).any():
        return ""
    title = escape(printable(reading.text))
    return f'<rect class="reading" {_place(across, upward)}><title>{title}</title></rect>'


def _width_of(text: str, size: float) -> float:
    return _LETTER_WIDTH * size * style.text_width(text)


def _text(x: float, y: float, text: str, size: float, align: str, colour: str = INK) -> str:
    look = f'font-size="{size:g}" text-anchor="{_ANCHORS[align]}" fill="{colour}"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {look}>{escape(printable(text))}</text>'


def _polylines(x: ArrayLike, y: ArrayLike) -> str:
    """Return the path data of a line through each row of points. It breaks at a NaN."""
    across, upward = np.broadcast_arrays(np.atleast_2d(x), y)
    is_known = ~np.isnan(across + upward)
    goes_on = np.zeros(is_known.shape, bool)
    goes_on[:, 1:] = is_known[:, :-1]
    points = (each[is_known].tolist() for each in (goes_on, across, upward))
    return "".join(f"{' ' if on else 'M'}{a:.1f},{b:.1f}" for on, a, b in zip(*points, strict=True))


def _stroked(path: str, colour: str, width: float, dashes: str = "solid", alpha: float = 1) -> str:
    look = f'fill="none" stroke="{colour}" stroke-width="{width:.3g}" opacity="{alpha:.3g}"'
    if pattern := " ".join(f"{width * length:.3g}" for length in _DASHES[dashes]):
        look += f' stroke-dasharray="{pattern}"'
    return f'<path d="{path}" {look}/>'


def _filled(path: str, mark: Mark) -> str:
    return f'<path d="{path}" fill="{mark.colour}" opacity="{mark.alpha:.3g}"/>'


def _pairs(first: ArrayLike, last: ArrayLike) -> Floats:
    return np.column_stack(np.broadcast_arrays(first, last))


def _rectangles(left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike) -> str:
    left, right, bottom, top = np.broadcast_arrays(left, right, bottom, top)
    return _polylines(
        np.column_stack([left, left, right, right]), np.column_stack([bottom, top, top, bottom])
    )


def _mark(mark: Mark, x: _Ruler, y: _Ruler) -> str:
    is_upright = getattr(mark, "is_upright", False)
    along, across = (y, x) if is_upright else (x, y)

    def lines(lengthwise: ArrayLike, crosswise: ArrayLike) -> str:
        return (
            _polylines(crosswise, lengthwise) if is_upright else _polylines(lengthwise, crosswise)
        )

    match mark:
        case Curve():
            path = lines(x(mark.x), y(mark.y))
        case Rule():
            path = lines(along.ends, across(mark.at))
        case Spans():
            path = lines(_pairs(along(mark.first), along(mark.last)), across(mark.at)[:, None])
        case Band():
            sides = np.broadcast_arrays(along(mark.along), across(mark.lower), across(mark.upper))
            outlines = [
                lines([*at, *at[::-1]], [*low, *high[::-1]])
                for at, low, high in _runs(np.array(sides))
            ]
            return _filled("".join(outlines), mark)
        case Boxes():
            return _filled(
                _rectangles(x(mark.left), x(mark.right), y(mark.bottom), y(mark.top)), mark
            )
        case Dots():
            return _symbols(mark, x(mark.x), y(mark.y), np.asarray(mark.size) / 2)
        case Arrow():
            places = np.array([mark.start, mark.end])
            return _arrow(mark, *np.column_stack([x(places[:, 0]), y(places[:, 1])]))
        case Words():
            return _words(mark, x(mark.x)[0], y(mark.y)[0])
        case _:
            raise TypeError(f"{type(mark).__name__} is no kind of mark.")
    return _stroked(path, mark.colour, mark.width, mark.dashes, mark.alpha)


def _runs(rows: Floats) -> list[Floats]:
    """Split some rows at the columns that hold a NaN, and leave those out."""
    known = np.flatnonzero(~np.isnan(rows).any(axis=0))
    return np.split(rows[:, known], np.flatnonzero(np.diff(known) > 1) + 1, axis=1)


def _symbols(dots: Dots, x: Floats, y: Floats, reach: Floats) -> str:
    """Draw a symbol about each place. A disc is a stroke of no length with round ends."""
    level = _pairs(x - reach, x + reach)
    upright = _pairs(y - reach, y + reach)
    match dots.shape:
        case "o":
            path = _polylines(_pairs(x, x), y[:, None])
            disc = _stroked(path, dots.colour, 2 * reach.max() + 1, alpha=dots.alpha)
            return f'<g stroke-linecap="round">{disc}</g>'
        case "s":
            return _filled(_rectangles(*level.T, *upright.T), dots)
        case "X":
            path = _polylines(level, upright) + _polylines(level, upright[:, ::-1])
        case "|":
            path = _polylines(x[:, None], upright)
        case "_":
            path = _polylines(level, y[:, None])
    return _stroked(path, dots.colour, 1.5, alpha=dots.alpha)


def _arrow(arrow: Arrow, start: Floats, end: Floats) -> str:
    """Draw the part of a quadratic Bézier curve that keeps clear of its ends, with a head."""
    along = end - start
    t = np.linspace(0, 1, 201)[:, None]
    curve = start + t * along + 2 * t * (1 - t) * arrow.bend * np.array([-along[1], along[0]])
    to_go = np.hypot(*(end - curve).T) - arrow.gap - arrow.width
    shaft = curve[(np.hypot(*(curve - start).T) >= arrow.gap) & (to_go >= arrow.head)]
    if not len(shaft):
        return ""
    base = shaft[-1]
    direction = (end - base) / np.hypot(*(end - base))
    side = arrow.head / 2 * direction[::-1] * (1, -1)
    head = np.array([base, base + side, base + arrow.head * direction, base - side, base])
    line = _stroked(_polylines(*np.vstack([shaft[::8], head]).T), arrow.colour, arrow.width)
    solid = f'<path d="{_polylines(*head.T)}" fill="{arrow.colour}"/>'
    return f'<g opacity="{arrow.alpha:.3g}">{line}{solid}</g>'


def _words(words: Words, x: float, y: float) -> str:
    text = _text(x, y + _MIDDLE * words.size, words.text, words.size, words.align, words.colour)
    if not words.on_white:
        return text
    reach = np.array([-0.55, 0.55])
    place = _place(x + reach * _width_of(words.text, words.size), y + reach * words.size)
    return f'<rect {place} fill="white"/>{text}'


def _grid(x: _Ruler, y: _Ruler) -> Iterator[str]:
    if x.scale.has_grid:
        yield _stroked("".join(_polylines(at, y.ends) for at, _ in x.ticks()), FAINT, 0.6)
    if y.scale.has_grid:
        yield _stroked("".join(_polylines(x.ends, at) for at, _ in y.ticks()), FAINT, 0.6)


def _scales(x: _Ruler, y: _Ruler) -> Iterator[str]:
    """Draw the two axes, with their ticks and their labels."""
    (left, right), (bottom, top) = x.ends, y.ends
    lines = _polylines([left, left, right], [top, bottom, bottom])
    base = bottom + _TICK_LABEL_GAP + 0.76 * SIZE
    for at, name in x.ticks():
        lines += _polylines(at, [bottom, bottom + _TICK_LENGTH])
        yield _text(at, base, name, SIZE, "center")
    if x.scale.label:
        yield _text((left + right) / 2, base + 1.5 * SIZE, x.scale.label, SIZE, "center")

    length = 0 if y.scale.names_rows else _TICK_LENGTH
    edge = left - _TICK_LABEL_GAP + _TICK_LENGTH - length
    widest = 0.0
    for at, name in y.ticks():
        lines += _polylines([left - length, left], at)
        widest = max(widest, 1.1 * _width_of(name, SIZE))
        yield _text(edge, at + _MIDDLE * SIZE, name, SIZE, "right")
    if y.scale.label:
        label = _text(
            -(top + bottom) / 2, max(edge - widest - 5, SIZE), y.scale.label, SIZE, "center"
        )
        yield f'<g transform="rotate(-90)">{label}</g>'
    yield _stroked(lines, GREY, 0.8)


def _legend(sketch: Sketch, left: float, top: float) -> Iterator[str]:
    """Name the marks above the plot, in columns."""
    named = [(mark, mark.label) for mark in sketch.marks if mark.label]
    rows = math.ceil(len(named) / sketch.legend_columns)
    for first in range(0, len(named), max(rows, 1)):
        column = named[first : first + rows]
        for row, (mark, label) in enumerate(column):
            middle = top - 7 - _LEGEND_LINE * (rows - 1 - row)
            yield _key(mark, left + 2, middle)
            yield _text(
                left + _KEY_WIDTH + 5, middle + _MIDDLE * (SIZE - 1), label, SIZE - 1, "left"
            )
        left += _KEY_WIDTH + 11 + max(_width_of(label, SIZE - 1) for _, label in column)


def _key(mark: Mark, left: float, middle: float) -> str:
    """Draw a small sample of a mark."""
    right = left + _KEY_WIDTH
    if isinstance(mark, Dots):
        reach = np.minimum(np.max(mark.size), _LEGEND_LINE - 2) / 2
        return _symbols(mark, np.array([(left + right) / 2]), np.array([middle]), reach)
    if isinstance(mark, Curve | Rule | Spans):
        path = _polylines([left, right], middle)
        return _stroked(path, mark.colour, min(mark.width, 6), mark.dashes, mark.alpha)
    return _filled(_rectangles(left, right, middle - 3, middle + 3), mark)
