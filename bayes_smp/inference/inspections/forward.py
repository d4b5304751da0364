"""The likelihood of a panel under a Markov process of stages. `forward_pass` computes it.

P(t) = exp(Q t) is needed at every gap between inspections. It is computed on a grid whose step
doubles after every few nodes, which costs one product of matrices for each node. A gap's matrix
is the cubic through its four nearest nodes, whose error is under 10⁻⁵.

The stages of all states form one continuous-time Markov chain with the generator Q. An inspection
shows the state and hides the stage, so the chances α of the stages are carried forward:

    α ← α P(gap), kept on the stages of the state that is seen        P(t) = exp(Q t)

The sum of α is the chance of that inspection given those before. With one stage in each state the
likelihood is Π P(gap)[state before, state], that of a Markov model of panel data. A record's first
state is taken as given. Its stage is that of a random moment in a stay, unless the stay is new.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.kernels import Kernel
from bayes_smp.data.sightings import Panel
from bayes_smp.inference.inspections.stage_laws import StageTable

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


class Systems(NamedTuple):
    """Several values of the parameters. The first axis is the draw."""

    means: Floats  # (draws, states); infinite for a state that is never left
    jumps: Floats  # (draws, states, states)
    forms: Ints  # (draws, states): positions in the table of forms


# The arguments of BLAS's product of matrices, each of which it takes by its address.
_BLAS = np.dtype(
    [
        ("one", "f8", (1,)),
        ("zero", "f8", (1,)),
        ("rows", "i4", (1,)),
        ("width", "i4", (1,)),
        ("as_is", "u1", (1,)),
    ],
    align=True,
)


def _blas_functions() -> dict[str, int]:
    from numba.extending import get_cython_function_address

    return {"cython_blas_dgemm": get_cython_function_address("scipy.linalg.cython_blas", "dgemm")}


_FORWARD = Kernel("bayes_smp.inference.inspections.forward_pass", "forward", _blas_functions)


class ForwardScratch(NamedTuple):
    """Room for the kernel's work, which is enough for the most stages of any draw."""

    first: Ints  # (states + 1,): the stages of state i are from `first[i]` to before `first[i + 1]`
    by_stage: Floats  # three rows
    matrices: Floats  # four of them
    grid: Floats  # P(t) at each node
    chances: Floats  # by step
    blas: Any  # one element of `_BLAS`


def _forward(
    systems: Systems, laws: StageTable, steps: Steps, group: Ints, totals: Floats, others: Floats
) -> None:
    stages = int(laws.stages[systems.forms].sum(axis=1).max(initial=0))
    scratch = ForwardScratch(
        first=np.zeros(systems.means.shape[1] + 1, np.int64),
        by_stage=np.empty((3, stages)),
        matrices=np.empty((4, stages, stages)),
        grid=np.empty((steps.nodes, stages, stages)),
        chances=np.empty(steps.state.size),
        blas=np.array([(1, 0, stages, stages, ord("N"))], _BLAS),
    )
    systems = Systems(*map(np.ascontiguousarray, systems))  # One layout needs one compilation.
    _FORWARD(systems, laws, steps, group, totals, others, scratch)


def log_likelihoods(systems: Systems, laws: StageTable, steps: Steps, group: Ints) -> Floats:
    """Return the log-likelihood of each group of steps, with shape (draws, groups)."""
    totals = np.zeros((len(systems.means), group.max() + 1))
    _forward(systems, laws, steps, group, totals, np.empty((0, 0)))
    return totals


def predictions(systems: Systems, laws: StageTable, steps: Steps) -> Floats:
    """Return each state's chance at each step, given those before, averaged over the draws."""
    draws, states = systems.means.shape
    summed = np.zeros((steps.state.size, states))
    _forward(systems, laws, steps, np.zeros_like(steps.state), np.zeros((draws, 1)), summed)
    return summed / draws
