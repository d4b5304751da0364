"""Which state follows which."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp.plots import style
from bayes_smp.plots.style import add_reading, check_arguments, percent
from bayes_smp.questions.answers import Answers, posterior_of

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
    ax = style.axes_for(result, ax, height=5.0)
    jumps = _mean_jumps(result)
    places = _places_on_circle(jumps)
    _draw_arrows(ax, jumps, places)

    ready = _is_ready(result)
    ax.plot(*places[ready].T, "o", color=style.BLUE, markersize=13)
    ax.plot(*places[~ready].T, "s", color=style.ORANGE, markersize=13)

    widest_name = 0.0
    for state, (x, y) in zip(result.states, places, strict=True):
        name = style.label(state, width=12 if abs(x) > 0.6 else 16)
        widest_name = max(widest_name, style.text_width(name))
        ax.text(
            x=1.13 * x,
            y=1.16 * y,
            s=name,
            size=style.SIZE,
            ha=_alignment(x),
            va="center",
            color=style.INK,
        )
    reach = max(1.3, 1.15 + 0.068 * widest_name)
    ax.set(xlim=(-reach, reach), ylim=(-1.25, 1.25), aspect="equal")
    ax.set_axis_off()
    return ax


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
    names = matrix_states(result)
    shown = [result.states.index(name) for name in names]
    count = len(names)
    ax = style.axes_for(result, ax, height=1.2 + 0.2 * count)
    jumps = _mean_jumps(result)[np.ix_(shown, shown)]
    source, target = np.nonzero(jumps)
    largest_area = min(150, 2000 / count**1.1)
    ax.scatter(
        x=target + 1,
        y=source,
        s=3 + largest_area * jumps[source, target],
        c=np.where(_is_ready(result)[shown][target], style.BLUE, style.ORANGE),
        marker="s",
        linewidths=0,
    )
    style.name_rows(ax, [f"{n}: {name}" for n, name in enumerate(names, start=1)])
    for i, j in zip(source.tolist(), target.tolist(), strict=True):
        text = f"{names[i]} → {names[j]}: {percent(jumps[i, j])}"
        add_reading(ax, text, x=(j + 0.5, j + 1.5), y=(i - 0.5, i + 0.5))
    ax.set_xticks(range(1, count + 1, 1 + count // 8))
    ax.set_xlim(0.3, count + 0.7)
    ax.grid(color=style.FAINT, linewidth=0.5)
    ax.set_xlabel("Number of the next state", size=style.SIZE)
    return ax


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


def _draw_arrows(ax: Axes, jumps: Floats, places: Floats) -> None:
    """Draw the likeliest jumps first, so that their figures get the best places."""
    taken = list(places)
    edges = np.argwhere(jumps > 0).tolist()
    for source, target in sorted(edges, key=lambda edge: -jumps[tuple(edge)]):
        chance = jumps[source, target]
        arrow = FancyArrowPatch(
            places[source],
            places[target],
            color=style.GREY,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={_BEND}",
            shrinkA=9,
            shrinkB=9,
            linewidth=0.6 + 2.6 * chance,
            alpha=0.4 + 0.6 * min(1, 3 * chance),
            mutation_scale=9 + 4 * chance,
        )
        ax.add_artist(arrow)
        if chance < _LEAST_LABELLED:
            continue
        place = _free_place(places[source], places[target], np.array(taken))
        if place is None:
            continue
        taken.append(place)
        ax.text(
            x=place[0],
            y=place[1],
            s=f"{chance:.0%}",
            size=style.SIZE - 2,
            ha="center",
            va="center",
            color=style.INK,
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.6},
        )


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


def _alignment(x: float) -> str:
    """Align a state's name so that it points away from the circle."""
    if abs(x) < 0.1:
        return "center"
    return "left" if x > 0 else "right"
