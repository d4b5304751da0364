"""A panel as the steps of the forward algorithm, with the grid of times that they are read from.

P(t) = exp(Q t) is needed at every gap between inspections. It is computed on a grid whose step
doubles after every few nodes, which costs one product of matrices for each node. A gap's matrix
is the cubic through its four nearest nodes, whose error is under 10⁻⁵.
"""

from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.history.inspected import Panel

NODES_PER_DOUBLING = 12
OPENS_PARTWAY = -1  # in place of the state before: a record opens at a random moment of a stay
OPENS_AT_ENTRY = -2  # a record opens as a stay begins
_LEAST_MERGED = 32  # like steps, beyond which a power of their matrix is quicker
_MOST_EXACT_GAPS = 20_000
_GAP_TOLERANCE = 0.05  # in a longer log, gaps within this ratio count as alike


class Steps(NamedTuple):
    """Each array has an entry for each step, which is an inspection or a run of like ones."""

    before: Ints  # the state at the inspection before, or how the record opens
    state: Ints
    repeats: Ints
    node: Ints  # the first of the gap's four nodes
    weights: Floats  # (steps, 4): Lagrange's weights of those nodes
    inspection: Ints  # the position in the panel at which the step begins
    shortest_gap: float  # the time of the first node
    nodes: int


def steps_of(panel: Panel, merged: bool = True) -> Steps:
    """Return the steps. If `merged`, a long run of one state at equal gaps is one step."""
    first = _first_of_each_step(panel) if merged else np.arange(len(panel))
    repeats = np.diff(first, append=len(panel))
    gap = np.add.reduceat(panel.gap, first) / repeats
    follows = panel.follows[first]
    shortest = float(gap[follows].min())
    gap = np.where(follows, gap, shortest)

    times = _grid(shortest, float(gap.max()))
    node = (np.searchsorted(times, gap, side="right") - 2).clip(min=0)
    opening = np.where(panel.entered[first], OPENS_AT_ENTRY, OPENS_PARTWAY)
    return Steps(
        before=np.where(follows, panel.before[first], opening),
        state=panel.state[first],
        repeats=repeats,
        node=node,
        weights=_lagrange_weights(times[node[:, None] + np.arange(4)], gap),
        inspection=first,
        shortest_gap=shortest,
        nodes=int(node.max()) + 4,
    )


def _first_of_each_step(panel: Panel) -> Ints:
    """Return the inspections that are not merged into the one before.

    A merged run takes its average gap, so the error of a tolerance is of second order.
    """
    tolerance = 1e-9 if len(panel) <= _MOST_EXACT_GAPS else _GAP_TOLERANCE
    usual_gap = np.median(panel.gap[panel.follows])
    length = np.rint(np.log(np.where(panel.follows, panel.gap / usual_gap, 1.0)) / tolerance)
    unchanged = panel.follows & (panel.state == panel.before)
    continues_run = unchanged & np.roll(unchanged, 1) & (length == np.roll(length, 1))
    run = np.cumsum(~continues_run)
    is_long = np.bincount(run)[run] >= _LEAST_MERGED
    return np.flatnonzero(~(continues_run & is_long))


def _grid(shortest: float, longest: float) -> Floats:
    doublings, place = np.divmod(
        np.arange(NODES_PER_DOUBLING * (int(np.log2(longest / shortest)) + 2)), NODES_PER_DOUBLING
    )
    return shortest * 2.0**doublings * (1 + place / NODES_PER_DOUBLING)


def _lagrange_weights(nodes: Floats, times: Floats) -> Floats:
    """Return w_a = Π (t − t_b) / (t_a − t_b), over the other nodes b of each row."""
    weights = np.ones_like(nodes)
    for a in range(4):
        for b in set(range(4)) - {a}:
            weights[:, a] *= (times - nodes[:, b]) / (nodes[:, a] - nodes[:, b])
    return weights
