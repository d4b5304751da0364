"""Drawing a sketch on Matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import FancyArrowPatch, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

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
    Rule,
    Scale,
    Sketch,
    Spans,
    Words,
)

_MOST_BARS = 50  # More are drawn as one shape, which is much quicker.
_HEAD_OF_SCALE = 0.4  # the length of Matplotlib's arrowhead, over its `mutation_scale`


def draw_sketch(sketch: Sketch, ax: Axes | None) -> Axes:
    """Draw on the given axes, or on new ones."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, sketch.height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=SIZE, length=3)
    ax.set_axisbelow(True)
    if sketch.is_simulated:
        place: dict[str, Any] = {"transform": ax.transAxes, "ha": "right", "va": "bottom"}
        ax.text(1, 1, "simulated", size=SIZE - 2, color=GREY, **place)

    ax.set(xscale=sketch.x.kind, yscale=sketch.y.kind)
    artists = [_draw_mark(ax, mark) for mark in sketch.marks]
    _draw_scale(ax.xaxis, sketch.x)
    _draw_scale(ax.yaxis, sketch.y)
    if sketch.x.limits != (None, None):
        ax.set_xlim(*sketch.x.limits)
    if sketch.y.limits != (None, None):
        ax.set_ylim(*sketch.y.limits)
    if sketch.is_diagram:
        ax.set_aspect("equal")
        ax.set_axis_off()

    named = [
        (each, mark.label) for each, mark in zip(artists, sketch.marks, strict=True) if mark.label
    ]
    if named:
        ax.legend(
            [artist for artist, _ in named],
            [_plain(label) for _, label in named],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=sketch.legend_columns,
            frameon=False,
            fontsize=SIZE - 1,
            borderpad=0,
            borderaxespad=0.3,
            handlelength=1.2,
            handletextpad=0.4,
            columnspacing=1,
        )
    return ax


def _plain(text: str) -> str:
    """Keep the dollar signs of a user's text from starting mathematics."""
    return text.replace("$", r"\$")


def _draw_mark(ax: Axes, mark: Mark) -> Artist:
    """Draw a mark, and return what stands for it in a legend."""
    look: dict[str, Any] = {"color": mark.colour, "alpha": mark.alpha, "zorder": 2}
    if mark.label:
        look["label"] = _plain(mark.label)
    if isinstance(mark, Curve | Rule | Spans):
        look |= {"linewidth": mark.width, "linestyle": mark.dashes}
    match mark:
        case Curve():
            return ax.plot(mark.x, mark.y, **look)[0]
        case Dots() if np.ndim(mark.size):
            areas = np.square(mark.size)
            return ax.scatter(mark.x, mark.y, areas, marker=mark.shape, linewidths=0, **look)
        case Dots():
            edge = 1.5 if mark.shape in "|_" else 1.0
            return ax.plot(mark.x, mark.y, mark.shape, markersize=mark.size, mew=edge, **look)[0]
        case Band():
            fill: Any = ax.fill_betweenx if mark.is_upright else ax.fill_between
            return fill(mark.along, mark.lower, mark.upper, linewidth=0, **look)
        case Spans():
            lines: Any = ax.vlines if mark.is_upright else ax.hlines
            return lines(mark.at, mark.first, mark.last, **look)
        case Rule():
            return ax.axvline(mark.at, **look) if mark.is_upright else ax.axhline(mark.at, **look)
        case Boxes():
            _draw_boxes(ax, mark, look)
            return Patch(color=mark.colour, alpha=mark.alpha, linewidth=0)
        case Arrow():
            arrow = FancyArrowPatch(
                mark.start,
                mark.end,
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={mark.bend}",
                shrinkA=mark.gap,
                shrinkB=mark.gap,
                linewidth=mark.width,
                mutation_scale=mark.head / _HEAD_OF_SCALE,
                **look,
            )
            return ax.add_artist(arrow)
        case Words():
            if mark.on_white:
                look["bbox"] = {"facecolor": "white", "linewidth": 0, "pad": 0.6}
            text = _plain(mark.text)
            return ax.text(mark.x, mark.y, text, size=mark.size, ha=mark.align, va="center", **look)
    raise TypeError(f"{type(mark).__name__} is no kind of mark.")


def _draw_boxes(ax: Axes, boxes: Boxes, look: dict[str, Any]) -> None:
    left, right, bottom, top = np.broadcast_arrays(boxes.left, boxes.right, boxes.bottom, boxes.top)
    if left.size <= _MOST_BARS:
        ax.bar(left, top - bottom, right - left, bottom, align="edge", **look)
        return
    corners = np.array([(left, bottom), (left, top), (right, top), (right, bottom)])
    shape = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
    ax.add_artist(PathPatch(shape, linewidth=0, **look))


def _draw_scale(axis: Axis, scale: Scale) -> None:
    if scale.label:
        axis.set_label_text(_plain(scale.label), size=SIZE)
    axis.set_minor_locator(NullLocator())
    if scale.ticks is not None:
        axis.set_ticks(list(scale.ticks), [_plain(name) for name in scale.ticks.values()])
    elif scale.numbers == "percent":
        axis.set_major_locator(MaxNLocator(scale.most_steps, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.6g}%"))
    elif scale.numbers == "whole":
        axis.set_major_locator(MaxNLocator(scale.most_steps, integer=True))
        axis.set_major_formatter("{x:,g}")
    else:
        axis.set_major_locator(MaxNLocator(scale.most_steps, steps=[1, 2, 2.5, 5, 10]))
    if scale.has_grid:
        axis.grid(color=FAINT, linewidth=0.6)
    if scale.names_rows:
        axis.set_tick_params(length=0)
