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
_BEND = 0.2
_ARROW: dict = {
    "arrowstyle": "-|>",
    "connectionstyle": f"arc3,rad={_BEND}",
    "shrinkA": 9,
    "shrinkB": 9,
}
_LABEL_ROOM = (0.21, 0.12)


def _jumps(result: "Result") -> Floats:
    """Mean jump probabilities, without the transitions that only the default prior allows."""
    posterior = result._posterior
    jumps = posterior.process.jumps.mean(axis=0)
    seen = (
        posterior.log.counts > 0
        if posterior.log
        else np.array(
            [
                [any(row.get(to) for row in s.exits.values()) for to in result.states]
                for s in posterior.study.states.values()
            ]
        )
    )
    return jumps * (seen | (jumps > 0.05))


def _ready(result: "Result") -> Bools:
    posterior = result._posterior
    return posterior.process.mask(
        posterior.index_states(None) if posterior.study.indices else result.states
    )


def _tour(jumps: Floats) -> list[int]:
    """An order in which states that often follow each other are neighbours."""
    tie = jumps + jumps.T
    order = [int(tie.sum(axis=1).argmax())]
    while len(order) < len(tie):
        order.append(
            max((j for j in range(len(tie)) if j not in order), key=lambda j: tie[order[-1], j])
        )
    return order


def _free_place(start: Floats, end: Floats, taken: Floats) -> tuple[float, float] | None:
    """The first point of an arrow's curve at which its figure would cover no other figure and no state."""
    along = end - start
    for t in (0.4, 0.3, 0.5, 0.6, 0.22, 0.7):
        x, y = start + t * along + 2 * t * (1 - t) * _BEND * np.array([along[1], -along[0]])
        if (np.abs(taken - (x, y)) > _LABEL_ROOM).any(axis=1).all():
            return x, y
    return None


def transition_graph(result: "Result", *, ax: Axes | None = None) -> Axes:
    """States on a circle, with arrows as thick as their jump probability. Round states are in the first index."""
    ax, jumps, ready = style.axes_for(result, ax, 5.0), _jumps(result), _ready(result)
    angle = np.pi / 2 - 2 * np.pi * (np.argsort(_tour(jumps)) + 0.5 * (len(jumps) % 2 == 0)) / len(
        jumps
    )
    places = np.column_stack([np.cos(angle), np.sin(angle)])
    taken = list(places)
    for i, j in sorted(np.argwhere(jumps > 0).tolist(), key=lambda edge: -jumps[tuple(edge)]):
        p = jumps[i, j]
        look = {
            "linewidth": 0.6 + 2.6 * p,
            "alpha": 0.4 + 0.6 * min(1, 3 * p),
            "mutation_scale": 9 + 4 * p,
        }
        ax.add_artist(FancyArrowPatch(places[i], places[j], color=style.GREY, **_ARROW, **look))
        if (
            p >= _LABELLED
            and (at := _free_place(places[i], places[j], np.array(taken))) is not None
        ):
            taken.append(at)
            box = {"facecolor": "white", "linewidth": 0, "pad": 0.6}
            ax.text(
                *at,
                f"{p:.0%}",
                size=style.SIZE - 2,
                ha="center",
                va="center",
                color=style.INK,
                bbox=box,
            )
    for chosen, marker, colour in ((ready, "o", style.BLUE), (~ready, "s", style.ORANGE)):
        ax.plot(*places[chosen].T, marker, color=colour, markersize=13)
    names = [
        style.label(name, 12 if abs(x) > 0.6 else 16)
        for name, (x, _) in zip(result.states, places, strict=True)
    ]
    reach = max(1.3, 1.15 + 0.068 * max(map(style.text_width, names)))
    for name, (x, y) in zip(names, places, strict=True):
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        ax.text(1.13 * x, 1.16 * y, name, size=style.SIZE, ha=side, va="center", color=style.INK)
    ax.set(xlim=(-reach, reach), ylim=(-1.25, 1.25), aspect="equal")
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
    style.name_rows(ax, [f"{n}: {name}" for n, name in enumerate(result.states, start=1)])
    ax.set_xticks(range(1, len(jumps) + 1, 1 + len(jumps) // 8))
    ax.set_xlim(0.3, len(jumps) + 0.7)
    ax.grid(color=style.FAINT, linewidth=0.5)
    ax.set_xlabel("Number of the next state", size=style.SIZE)
    return ax
