"""Which state follows which."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from bayes_smp.arrays import Bools, Floats
from bayes_smp.plots import style

if TYPE_CHECKING:
    from bayes_smp.api.result import Result

_LABELLED = 0.1  # jumps that are rarer are drawn without their figure


def _jumps(result: "Result") -> Floats:
    """Mean jump probabilities, without the transitions that only the default prior allows."""
    fitted = result._fitted
    jumps = fitted.process.jumps.mean(axis=0)
    seen = (
        fitted.log.counts > 0
        if fitted.log
        else np.array(
            [
                [any(row.get(to) for row in s.exits.values()) for to in result.states]
                for s in fitted.study.states.values()
            ]
        )
    )
    return jumps * (seen | (jumps > 0.05))


def _ready(result: "Result") -> Bools:
    fitted = result._fitted
    return fitted.process.mask(fitted.index_states(None) if fitted.study.indices else result.states)


def _tour(jumps: Floats) -> list[int]:
    """An order in which states that often follow each other are neighbours."""
    tie = jumps + jumps.T
    order = [int(tie.sum(axis=1).argmax())]
    while len(order) < len(tie):
        order.append(max((j for j in range(len(tie)) if j not in order), key=lambda j: tie[order[-1], j]))
    return order


def transition_graph(result: "Result", *, ax: Axes | None = None) -> Axes:
    """States on a circle, with arrows as thick as their jump probability. Round states are in the first index."""
    ax, jumps, ready = style.axes_for(result, ax, 5.0), _jumps(result), _ready(result)
    angle = np.pi / 2 - 2 * np.pi * (np.argsort(_tour(jumps)) + 0.5 * (len(jumps) % 2 == 0)) / len(jumps)
    places = np.column_stack([np.cos(angle), np.sin(angle)])
    for i, j in np.argwhere(jumps > 0):
        p, (start, end) = jumps[i, j], places[[i, j]]
        look = {
            "linewidth": 0.6 + 2.6 * p,
            "color": style.GREY,
            "alpha": 0.45 + 0.55 * min(1, 3 * p),
            "mutation_scale": 9 + 4 * p,
        }
        ax.add_artist(
            FancyArrowPatch(start, end, arrowstyle="-|>", connectionstyle="arc3,rad=0.16", shrinkA=9, shrinkB=9, **look)
        )
        if p >= _LABELLED:
            # Along the arrow's curve, and nearer its start, where fewer others cross it.
            t, along = 0.42, end - start
            at = start + t * along + 2 * t * (1 - t) * 0.16 * np.array([along[1], -along[0]])
            ax.text(
                at[0],
                at[1],
                f"{p:.0%}",
                size=style.SIZE - 2,
                ha="center",
                va="center",
                color=style.INK,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 0.6},
            )
    for chosen, marker, colour in ((ready, "o", style.BLUE), (~ready, "s", style.ORANGE)):
        ax.plot(*places[chosen].T, marker, color=colour, markersize=13)
    for name, (x, y) in zip(result.states, places, strict=True):
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        ax.text(
            1.13 * x,
            1.16 * y,
            style.label(name, 12 if abs(x) > 0.6 else 18),
            size=style.SIZE,
            ha=side,
            va="center",
            color=style.INK,
        )
    ax.set(xlim=(-1.95, 1.95), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax


def transition_matrix(result: "Result", *, ax: Axes | None = None) -> Axes:
    """The same as a grid, which stays legible with many states. A square's area is its jump probability."""
    ax, jumps = style.axes_for(result, ax, 1.2 + 0.2 * len(result.states)), _jumps(result)
    source, target = np.nonzero(jumps)
    ax.scatter(
        target + 1,
        source,
        3 + min(150, 2000 / len(jumps) ** 1.1) * jumps[source, target],
        c=np.where(_ready(result)[target], style.BLUE, style.ORANGE),
        marker="s",
        linewidths=0,
    )
    style.name_rows(ax, [f"{name} ({n})" for n, name in enumerate(result.states, start=1)])
    ax.set_xticks(range(1, len(jumps) + 1, 1 + len(jumps) // 8))
    ax.set_xlim(0.3, len(jumps) + 0.7)
    ax.grid(color=style.FAINT, linewidth=0.5)
    ax.set_xlabel("Number of the next state", size=style.SIZE)
    return ax
