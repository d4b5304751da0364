"""Which state follows which."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp.plots import style
from bayes_smp.plots.sketch import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SIZE,
    Arrow,
    Dots,
    Scale,
    Sketch,
    Words,
)
from bayes_smp.plots.style import check_arguments, percent
from bayes_smp.questions.answers import Answers, posterior_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_LABELLED = 0.1  # jumps that are rarer are drawn without their figure
_LEAST_UNSEEN = 0.05  # jumps that were never seen are drawn only if they are likelier than this
_BEND = 0.2
_MOST_MATRIX_STATES = 30
_LABEL_ROOM = (0.21, 0.12)  # the width and height that a figure needs, on the unit circle


def transition_graph(result: Answers, *, ax: Axes | None = None) -> Axes:
    """Plot the states on a circle, with arrows as thick as their jump probability.

    The states of the first index are round and blue, and the others square and orange.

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
    >>> ax = smp.plots.transition_graph(smp.fit("patrol-fleet"))
    >>> [text.get_text() for text in ax.texts]
    ['100%', '100%', '80%', '20%', 'S1', 'S2', 'S3']
    """
    check_arguments(result, ax)
    return style.drawn(graph_sketch(result), ax)


def graph_sketch(result: Answers) -> Sketch:
    """Return what `transition_graph` draws."""
    sketch = style.sketch_for(result, height=5.0)
    jumps = _mean_jumps(result)
    places = _places_on_circle(jumps)
    _add_arrows(sketch, jumps, places)

    ready = _is_ready(result)
    sketch.add(Dots(places[ready, 0], places[ready, 1], "o", size=13, colour=BLUE))
    sketch.add(Dots(places[~ready, 0], places[~ready, 1], "s", size=13, colour=ORANGE))

    widest_name = 0.0
    for state, (x, y) in zip(result.states, places, strict=True):
        name = style.label(state, width=12 if abs(x) > 0.6 else 16)
        widest_name = max(widest_name, style.text_width(name))
        sketch.add(Words(1.13 * x, 1.16 * y, name, align=_alignment(x), colour=INK))
    reach = max(1.3, 1.15 + 0.068 * widest_name)
    sketch.x.limits = (-reach, reach)
    sketch.y.limits = (-1.25, 1.25)
    sketch.is_diagram = True
    return sketch


def transition_matrix(result: Answers, *, ax: Axes | None = None) -> Axes:
    """Plot the jump probabilities as the areas of squares in a grid.

    It stays legible with more states than `transition_graph` does. Of over 30, it shows the
    largest.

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
    >>> ax = smp.plots.transition_matrix(smp.fit("patrol-fleet"))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['1: S1', '2: S2', '3: S3']
    """
    check_arguments(result, ax)
    return style.drawn(matrix_sketch(result), ax)


def matrix_sketch(result: Answers) -> Sketch:
    """Return what `transition_matrix` draws."""
    names = matrix_states(result)
    shown = [result.states.index(name) for name in names]
    count = len(names)
    sketch = style.sketch_for(result, height=1.2 + 0.2 * count)
    ticks: dict[float, str] = {n: str(n) for n in range(1, count + 1, 1 + count // 8)}
    sketch.x = Scale("Number of the next state", limits=(0.3, count + 0.7), ticks=ticks)
    style.name_rows(sketch, [f"{n}: {name}" for n, name in enumerate(names, start=1)])
    sketch.y.has_grid = True

    jumps = _mean_jumps(result)[np.ix_(shown, shown)]
    source, target = np.nonzero(jumps)
    largest_area = min(150, 2000 / count**1.1)
    size = np.sqrt(3 + largest_area * jumps[source, target])
    to_ready = _is_ready(result)[shown][target]
    for own, colour in ((to_ready, BLUE), (~to_ready, ORANGE)):
        sketch.add(Dots(target[own] + 1, source[own], "s", size[own], colour=colour))
    for i, j in zip(source.tolist(), target.tolist(), strict=True):
        text = f"{names[i]} → {names[j]}: {percent(jumps[i, j])}"
        sketch.add_reading(text, x=(j + 0.5, j + 1.5), y=(i - 0.5, i + 0.5))
    return sketch


def matrix_states(result: Answers) -> list[str]:
    """Return the states that the matrix shows: in order of name, and of many only the largest."""
    process = posterior_of(result).process
    size = (
        np.median(process.shares, axis=0) if process.has_long_run else np.ones(len(result.states))
    )
    largest = np.argsort(-size, kind="stable")[:_MOST_MATRIX_STATES]
    return sorted((result.states[i] for i in largest), key=natural_key)


def _mean_jumps(result: Answers) -> Floats:
    """Return the mean jump probabilities, without those that only the default prior allows."""
    jumps = posterior_of(result).process.jumps.mean(axis=0)
    return np.where(_is_seen(result) | (jumps > _LEAST_UNSEEN), jumps, 0.0)


def _is_seen(result: Answers) -> Bools:
    """Mark the transitions that the log holds, or that the study lists."""
    posterior = posterior_of(result)
    if posterior.log:
        return posterior.log.counts > 0
    rows = []
    for state in posterior.study.states.values():
        exits = state.exits.values()
        rows.append([any(row.get(to) for row in exits) for to in result.states])
    return np.array(rows)


def _is_ready(result: Answers) -> Bools:
    """Mark the states of the first index, or all of them where there is no index."""
    posterior = posterior_of(result)
    ready = (
        tuple(posterior.by_state[posterior.index(None).up])
        if posterior.study.indices
        else result.states
    )
    return posterior.process.mask(ready)


def _places_on_circle(jumps: Floats) -> Floats:
    """Return each state's x and y, clockwise from the top."""
    count = len(jumps)
    offset = 0.5 if count % 2 == 0 else 0.0
    position = np.argsort(_neighbourly_order(jumps)) + offset
    angle = np.pi / 2 - 2 * np.pi * position / count
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _neighbourly_order(jumps: Floats) -> list[int]:
    """Order the states greedily, so that those which often follow each other are neighbours."""
    closeness = jumps + jumps.T
    order = [int(closeness.sum(axis=1).argmax())]
    while len(order) < len(jumps):
        remaining = [state for state in range(len(jumps)) if state not in order]
        nearest = closeness[order[-1], remaining].argmax()
        order.append(remaining[nearest])
    return order


def _add_arrows(sketch: Sketch, jumps: Floats, places: Floats) -> None:
    """Take the likeliest jumps first, so that their figures get the best places."""
    taken = list(places)
    figures = []
    edges = np.argwhere(jumps > 0).tolist()
    for source, target in sorted(edges, key=lambda edge: -jumps[tuple(edge)]):
        chance = jumps[source, target]
        arrow = Arrow(
            places[source],
            places[target],
            bend=_BEND,
            gap=9,
            width=0.6 + 2.6 * chance,
            head=3.6 + 1.6 * chance,
            colour=GREY,
            alpha=0.4 + 0.6 * min(1, 3 * chance),
        )
        sketch.add(arrow)
        if chance < _LEAST_LABELLED:
            continue
        place = _free_place(places[source], places[target], np.array(taken))
        if place is None:
            continue
        taken.append(place)
        figures.append(
            Words(place[0], place[1], f"{chance:.0%}", SIZE - 2, on_white=True, colour=INK)
        )
    sketch.add(*figures)


def _free_place(start: Floats, end: Floats, taken: Floats) -> Floats | None:
    """Find a point of an arrow at which its figure would cover no other figure and no state."""
    along = end - start
    across = np.array([along[1], -along[0]])
    for t in (0.4, 0.3, 0.5, 0.6, 0.22, 0.7):
        # The arrow is a quadratic Bézier curve.
        point = start + t * along + 2 * t * (1 - t) * _BEND * across
        is_clear = (np.abs(taken - point) > _LABEL_ROOM).any(axis=1)
        if is_clear.all():
            return point
    return None


def _alignment(x: float) -> Literal["left", "center", "right"]:
    """Align a state's name so that it points away from the circle."""
    if abs(x) < 0.1:
        return "center"
    return "left" if x > 0 else "right"
