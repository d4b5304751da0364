"""The likelihood of a panel under a Markov process of stages, compiled by Numba.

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

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.compiling import cached_kernel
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


_TAYLOR_TERMS = 9
_TAYLOR_REACH = 0.25  # the largest rate times the time, for which those terms suffice
_LEAST_CHANCE = 1e-150
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Systems(NamedTuple):
    """Several values of the parameters. The first axis is the draw."""

    means: Floats  # (draws, states); infinite for a state that is never left
    jumps: Floats  # (draws, states, states)
    forms: Ints  # (draws, states): positions in the table of forms


@_inner
def _generator(means: Floats, jumps: Floats, forms: Ints, laws: StageTable, first: Ints) -> Floats:
    """Return Q. The stages of state i are those from `first[i]` to before `first[i + 1]`."""
    rates = np.zeros((first[-1], first[-1]))
    for i in range(means.size):
        for stage in range(first[i], first[i + 1]):
            rate = laws.rates[forms[i], stage - first[i]] / means[i]
            rates[stage, stage] = -rate
            if (stage + 1 - first[i]) % laws.in_branch[forms[i]]:  # The branch goes on.
                rates[stage, stage + 1] = rate
                continue
            for j in range(means.size):
                for target in range(first[j], first[j + 1]):
                    entry = laws.entry[forms[j], target - first[j]]
                    rates[stage, target] += rate * jumps[i, j] * entry
    return rates


@_inner
def _rescale_rows(matrix: Floats) -> None:
    """Make each row sum to 1."""
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(matrix)):
            total += matrix[a, b]
        for b in range(len(matrix)):
            matrix[a, b] /= total


@_inner
def _exponential(rates: Floats, time: float) -> Floats:
    """Return exp(Q t), by Taylor's series for a short time, and then by squaring.

    The series is that of Q + λ I, for the largest rate λ. It has no negative term, so small chances
    keep their digits. The factor exp(−λ t) is restored by rescaling the rows.
    """
    size = len(rates)
    fastest = 0.0
    for a in range(size):
        fastest = max(fastest, -rates[a, a])
    squarings = 0
    while fastest * time > _TAYLOR_REACH:
        time /= 2
        squarings += 1
    shifted = rates.copy()
    series = np.zeros((size, size))
    for a in range(size):
        shifted[a, a] += fastest
        series[a, a] = 1.0
    spare = np.empty((size, size))
    for term in range(_TAYLOR_TERMS, 0, -1):
        np.dot(shifted, series, spare)
        for a in range(size):
            for b in range(size):
                series[a, b] = spare[a, b] * (time / term)
            series[a, a] += 1.0
    _rescale_rows(series)
    for _ in range(squarings):
        series = np.dot(series, series)
        _rescale_rows(series)
    return series


@_inner
def _on_grid(rates: Floats, steps: Steps) -> Floats:
    """Return P(t) at each node of the grid, with shape (nodes, stages, stages)."""
    size = len(rates)
    stride = _exponential(rates, steps.shortest_gap / NODES_PER_DOUBLING)
    grid = np.empty((steps.nodes, size, size))
    reached = stride
    for _ in range(NODES_PER_DOUBLING - 2):
        reached = np.dot(reached, stride)
    np.dot(reached, stride, grid[0])
    for node in range(1, steps.nodes):
        np.dot(grid[node - 1], stride, grid[node])
        if node % NODES_PER_DOUBLING == 0:
            stride = np.dot(stride, stride)
    return grid


@njit(error_model="numpy", inline="always")
def _chance(grid: Floats, weights: Floats, step: int, node: int, a: int, b: int) -> float:
    """Return P(gap)[a, b] for one step, from its four nodes."""
    return (
        weights[step, 0] * grid[node, a, b]
        + weights[step, 1] * grid[node + 1, a, b]
        + weights[step, 2] * grid[node + 2, a, b]
        + weights[step, 3] * grid[node + 3, a, b]
    )


@_inner
def _power_of_block(grid: Floats, steps: Steps, step: int, first: int, last: int) -> Floats:
    """Return the chances between a state's stages over a run of inspections that all find it."""
    block = np.empty((last - first, last - first))
    power = np.zeros((last - first, last - first))
    for a in range(first, last):
        power[a - first, a - first] = 1.0
        for b in range(first, last):
            block[a - first, b - first] = _chance(grid, steps.weights, step, steps.node[step], a, b)
    left = steps.repeats[step]
    while left:
        if left % 2:
            power = np.dot(power, block)
        block = np.dot(block, block)
        left //= 2
    return power


@_inner
def _filter(
    grid: Floats, steps: Steps, first: Ints, entry: Floats, chances: Floats, others: Floats
) -> None:
    """Write each step's chance, given those before. `entry` is by stage.

    Unless `others` is empty, it gets the chance of every state at each step.
    """
    weights = steps.weights
    alpha = np.zeros(first[-1])
    carried = np.zeros(first[-1])
    for step in range(steps.state.size):
        before = steps.before[step]
        lowest = first[steps.state[step]]
        beyond = first[steps.state[step] + 1]
        node = steps.node[step]
        if before < 0:
            for b in range(lowest, beyond):
                alpha[b] = entry[b] if before == OPENS_AT_ENTRY else 1 / (beyond - lowest)
            chances[step] = 1.0
            continue
        if others.size:
            for j in range(first.size - 1):
                for b in range(first[j], first[j + 1]):
                    for a in range(first[before], first[before + 1]):
                        others[step, j] += alpha[a] * _chance(grid, weights, step, node, a, b)

        if steps.repeats[step] > 1:
            power = _power_of_block(grid, steps, step, lowest, beyond)
            for b in range(lowest, beyond):
                carried[b] = 0.0
                for a in range(lowest, beyond):
                    carried[b] += alpha[a] * power[a - lowest, b - lowest]
        else:
            for b in range(lowest, beyond):
                arriving = 0.0
                for a in range(first[before], first[before + 1]):
                    arriving += alpha[a] * _chance(grid, weights, step, node, a, b)
                carried[b] = arriving
        total = 0.0
        for b in range(lowest, beyond):
            carried[b] = max(carried[b], _LEAST_CHANCE)  # A cubic can dip below zero.
            total += carried[b]
        for b in range(lowest, beyond):
            alpha[b] = carried[b] / total
        chances[step] = total


def _forward(
    systems: Systems, laws: StageTable, steps: Steps, group: Ints, totals: Floats, others: Floats
) -> None:
    """Add each step's log chance to `totals`, of shape (draws, groups), under its `group`."""
    states = systems.means.shape[1]
    chances = np.empty(steps.state.size)
    for draw in range(len(systems.means)):
        forms = systems.forms[draw]
        first = np.zeros(states + 1, np.int64)
        for i in range(states):
            first[i + 1] = first[i] + laws.stages[forms[i]]
        entry = np.empty(first[-1])
        for i in range(states):
            for stage in range(first[i], first[i + 1]):
                entry[stage] = laws.entry[forms[i], stage - first[i]]
        rates = _generator(systems.means[draw], systems.jumps[draw], forms, laws, first)
        _filter(_on_grid(rates, steps), steps, first, entry, chances, others)

        product = 1.0  # Logarithms are slow, so one is taken for many steps together.
        for step in range(chances.size):
            product *= chances[step]
            ends_group = step + 1 == chances.size or group[step + 1] != group[step]
            if ends_group or product < _LEAST_CHANCE:
                totals[draw, group[step]] += math.log(product)
                product = 1.0


@cache
def _kernel() -> Callable[..., None]:
    return cached_kernel(_forward, nogil=True, error_model="numpy")


def log_likelihoods(systems: Systems, laws: StageTable, steps: Steps, group: Ints) -> Floats:
    """Return the log-likelihood of each group of steps, with shape (draws, groups)."""
    totals = np.zeros((len(systems.means), group.max() + 1))
    _kernel()(systems, laws, steps, group, totals, np.empty((0, 0)))
    return totals


def predictions(systems: Systems, laws: StageTable, steps: Steps) -> Floats:
    """Return each state's chance at each step, given those before, averaged over the draws."""
    draws, states = systems.means.shape
    summed = np.zeros((steps.state.size, states))
    _kernel()(systems, laws, steps, np.zeros_like(steps.state), np.zeros((draws, 1)), summed)
    return summed / draws
