"""The compiled forward pass over a panel, as `forward` describes it.

A matrix is the top left corner of a larger one, with `size` rows and columns.
"""

import math
from typing import Any

from numba import types

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.compiling import compiled
from bayes_smp.inference.inspections.forward import (
    NODES_PER_DOUBLING,
    OPENS_AT_ENTRY,
    ForwardScratch,
    Steps,
    Systems,
)
from bayes_smp.inference.inspections.stage_laws import StageTable

_TAYLOR_TERMS = 9
_TAYLOR_REACH = 0.25  # the largest rate times the time, for which those terms suffice
_LEAST_CHANCE = 1e-150
_dgemm = types.ExternalFunction("cython_blas_dgemm", types.void(*[types.uintp] * 13))


@compiled
def _set_diagonal(matrix: Floats, size: int, value: float) -> None:
    """Make the matrix a multiple of the identity."""
    for a in range(size):
        for b in range(size):
            matrix[a, b] = 0.0
        matrix[a, a] = value


@compiled
def _copy(source: Floats, out: Floats, size: int) -> None:
    for a in range(size):
        for b in range(size):
            out[a, b] = source[a, b]


@compiled
def _multiply(left: Floats, right: Floats, out: Floats, blas: Any) -> None:
    """Write the product of two matrices into a third. BLAS sees each as its transpose."""
    as_is = blas.as_is.ctypes.data
    size = blas.rows.ctypes.data
    width = blas.width.ctypes.data
    one = blas.one.ctypes.data
    zero = blas.zero.ctypes.data
    first, second, product = right.ctypes.data, left.ctypes.data, out.ctypes.data
    _dgemm(as_is, as_is, size, size, size, one, first, width, second, width, zero, product, width)


@compiled
def _multiply_by(left: Floats, right: Floats, spare: Floats, blas: Any) -> None:
    """Replace the left matrix by the product."""
    _multiply(left, right, spare, blas)
    _copy(spare, left, blas.rows[0])


@compiled
def _generator(
    means: Floats, jumps: Floats, forms: Ints, laws: StageTable, first: Ints, rates: Floats
) -> None:
    """Write Q into `rates`."""
    _set_diagonal(rates, first[-1], 0.0)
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


@compiled
def _rescale_rows(matrix: Floats, size: int) -> None:
    """Make each row sum to 1."""
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += matrix[a, b]
        for b in range(size):
            matrix[a, b] /= total


@compiled
def _exponential(rates: Floats, time: float, series: Floats, spare: Floats, blas: Any) -> None:
    """Write exp(Q t) into `series`, by Taylor's series for a short time, and then by squaring.

    The series is that of Q + λ I, for the largest rate λ. It has no negative term, so small chances
    keep their digits. The factor exp(−λ t) is restored by rescaling the rows. Q is overwritten.
    """
    size = blas.rows[0]
    fastest = 0.0
    for a in range(size):
        fastest = max(fastest, -rates[a, a])
    squarings = 0
    while fastest * time > _TAYLOR_REACH:
        time /= 2
        squarings += 1
    for a in range(size):
        rates[a, a] += fastest
    _set_diagonal(series, size, 1.0)
    for term in range(_TAYLOR_TERMS, 0, -1):
        _multiply(rates, series, spare, blas)
        for a in range(size):
            for b in range(size):
                series[a, b] = spare[a, b] * (time / term)
            series[a, a] += 1.0
    _rescale_rows(series, size)
    for _ in range(squarings):
        _multiply_by(series, series, spare, blas)
        _rescale_rows(series, size)


@compiled
def _fill_grid(rates: Floats, steps: Steps, scratch: ForwardScratch) -> None:
    """Write P(t) at each node of the grid."""
    blas = scratch.blas[0]
    size = blas.rows[0] = scratch.first[-1]
    stride = scratch.matrices[1]
    spare = scratch.matrices[2]
    grid = scratch.grid
    _exponential(rates, steps.shortest_gap / NODES_PER_DOUBLING, stride, spare, blas)
    _copy(stride, grid[0], size)
    for _ in range(NODES_PER_DOUBLING - 1):
        _multiply_by(grid[0], stride, spare, blas)
    for node in range(1, steps.nodes):
        _multiply(grid[node - 1], stride, grid[node], blas)
        if node % NODES_PER_DOUBLING == 0:
            _multiply_by(stride, stride, spare, blas)


@compiled
def _chance(grid: Floats, weights: Floats, step: int, node: int, a: int, b: int) -> float:
    """Return P(gap)[a, b] for one step, from its four nodes."""
    return (
        weights[step, 0] * grid[node, a, b]
        + weights[step, 1] * grid[node + 1, a, b]
        + weights[step, 2] * grid[node + 2, a, b]
        + weights[step, 3] * grid[node + 3, a, b]
    )


@compiled
def _power_of_block(
    steps: Steps, step: int, first: int, last: int, scratch: ForwardScratch
) -> None:
    """Write the chances between a state's stages over a run of inspections that all find it.

    They go into the last of the scratch matrices.
    """
    blas = scratch.blas[0]
    size = blas.rows[0] = last - first
    block = scratch.matrices[1]
    spare = scratch.matrices[2]
    power = scratch.matrices[3]
    node = steps.node[step]
    _set_diagonal(power, size, 1.0)
    for a in range(first, last):
        for b in range(first, last):
            block[a - first, b - first] = _chance(scratch.grid, steps.weights, step, node, a, b)
    left = steps.repeats[step]
    while left:
        if left % 2:
            _multiply_by(power, block, spare, blas)
        _multiply_by(block, block, spare, blas)
        left //= 2


@compiled
def _filter(steps: Steps, entry: Floats, others: Floats, scratch: ForwardScratch) -> None:
    """Write each step's chance, given those before. `entry` is by stage.

    Unless `others` is empty, it gets the chance of every state at each step.
    """
    weights = steps.weights
    first = scratch.first
    grid = scratch.grid
    chances = scratch.chances
    alpha = scratch.by_stage[1]
    carried = scratch.by_stage[2]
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
            _power_of_block(steps, step, lowest, beyond, scratch)
            power = scratch.matrices[3]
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


@compiled
def forward(
    systems: Systems,
    laws: StageTable,
    steps: Steps,
    group: Ints,
    totals: Floats,
    others: Floats,
    scratch: ForwardScratch,
) -> int:
    """Add each step's log chance to `totals`, of shape (draws, groups), under its `group`."""
    states = systems.means.shape[1]
    chances = scratch.chances
    first = scratch.first
    entry = scratch.by_stage[0]
    rates = scratch.matrices[0]
    for draw in range(len(systems.means)):
        forms = systems.forms[draw]
        for i in range(states):
            first[i + 1] = first[i] + laws.stages[forms[i]]
        for i in range(states):
            for stage in range(first[i], first[i + 1]):
                entry[stage] = laws.entry[forms[i], stage - first[i]]
        _generator(systems.means[draw], systems.jumps[draw], forms, laws, first, rates)
        _fill_grid(rates, steps, scratch)
        _filter(steps, entry, others, scratch)

        product = 1.0  # Logarithms are slow, so one is taken for many steps together.
        for step in range(chances.size):
            product *= chances[step]
            ends_group = step + 1 == chances.size or group[step + 1] != group[step]
            if ends_group or product < _LEAST_CHANCE:
                totals[draw, group[step]] += math.log(product)
                product = 1.0
    return 0
