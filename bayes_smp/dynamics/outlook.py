"""Paths of many units onward from their present states, each under its own draw of the parameters."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.process.process import ANY, Process
from bayes_smp.stays.mixture import Mixture

_GRID = 400
MOST_STEPS = 3000


@dataclass(frozen=True)
class Present:
    """Each unit's state and the time it has spent there; `cut` where it had entered before the log began."""

    state: Ints
    elapsed: Floats
    cut: Bools


def _remaining(
    law: Mixture, elapsed: Floats, cut: bool, horizon: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """By draw and unit: the rest of a stay that has lasted `elapsed`, and the weight of its having lasted so.

    The tail is inverted on a grid. A stay whose start was not seen has the tail ∫ S, being length-biased.
    """
    top = (elapsed + horizon).max() * 1.01
    grid = np.append(0, np.geomspace(min(np.median(law.mean), top) * 1e-3, top, _GRID))
    tail = np.log(np.maximum(law.excess(grid) if cut else law.survival(grid), 1e-300))
    rest, weight = np.empty_like(elapsed), np.empty_like(elapsed)
    for d, falling in enumerate(np.minimum.accumulate(tail, axis=1)):
        weight[d] = np.interp(elapsed[d], grid, falling)
        rest[d] = (
            np.interp(
                rng.standard_exponential(elapsed.shape[1]) - weight[d], -falling, grid, right=np.inf
            )
            - elapsed[d]
        )
    return np.where(weight > -690, np.maximum(rest, 0), 0.0), np.exp(weight)


def _pick(weights: Floats, rng: np.random.Generator) -> Ints:
    edges = weights.cumsum(axis=-1)
    return (rng.random((*edges.shape[:-1], 1)) * edges[..., -1:] >= edges[..., :-1]).sum(axis=-1)


def _first_exits(
    process: Process,
    jumps: Floats,
    stretch: Floats,
    present: Present,
    horizon: float,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """When each unit leaves its present state, and for which."""
    left, to = np.full(stretch.shape[:2], np.inf), np.zeros(stretch.shape[:2], int)
    for i, cut in sorted({*zip(present.state.tolist(), present.cut.tolist(), strict=True)}):
        if process.absorbing[i]:
            continue
        units = (present.state == i) & (present.cut == cut)
        scale, row = stretch[:, units, i], jumps[:, units, i]
        rests = {
            j: _remaining(law, present.elapsed[units] / scale, cut, horizon / scale, rng)
            for j, law in process.stays[i].items()
        }
        rest, weight = (
            np.stack(
                [rests.get(j, rests.get(ANY, (scale, scale)))[part] for j in range(row.shape[-1])],
                axis=-1,
            )
            for part in (0, 1)
        )
        to[:, units] = chosen = _pick(row * weight, rng)
        left[:, units] = scale * np.take_along_axis(rest, chosen[..., None], axis=-1)[..., 0]
    return left, to


def states_ahead(
    process: Process,
    jumps: Floats,
    stretch: Floats,
    present: Present,
    times: Floats,
    rng: np.random.Generator,
) -> Ints:
    """The state at each time, by draw, unit and time; −1 where that is more than `MOST_STEPS` changes away.

    `jumps` and `stretch` give each unit its own rows, and the factor on each state's stays.
    """
    left, to = _first_exits(process, jumps, stretch, present, times.max(), rng)
    seen = np.where(times < left[..., None], present.state[:, None], -1)
    draw, unit = np.nonzero(left <= times.max())
    state, entered = to[draw, unit], left[draw, unit]
    for _ in range(MOST_STEPS):
        if not draw.size:
            break
        following, ends = _pick(jumps[draw, unit, state], rng), np.full(draw.size, np.inf)
        for i in np.unique(state[~process.absorbing[state]]).tolist():
            for j, law in process.stays[i].items():
                own = np.flatnonzero((state == i) & ((following == j) | (j == ANY)))
                ends[own] = (
                    entered[own]
                    + stretch[draw[own], unit[own], i] * law[draw[own]].sample(rng, 1)[:, 0]
                )
        path, time = np.nonzero((entered[:, None] <= times) & (times < ends[:, None]))
        seen[draw[path], unit[path], time] = state[path]
        going = ends <= times.max()
        draw, unit, state, entered = draw[going], unit[going], following[going], ends[going]
    return seen
