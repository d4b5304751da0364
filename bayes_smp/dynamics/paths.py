"""Simulated paths of one process."""

from bisect import bisect_right

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.process.process import Process


def walk(
    process: Process, rng: np.random.Generator, first: int, spells: int
) -> tuple[Ints, Floats]:
    """The states of `spells` spells of the first draw and of the one after, and their lengths.

    The walk ends early at an absorbing state, whose spell is infinite.
    """
    cumulative = process.jumps[0].cumsum(axis=1)
    edges = [(row / row[-1]).tolist() if row[-1] else None for row in cumulative]
    states = [first]
    for u in rng.random(spells).tolist():
        if (row := edges[states[-1]]) is None:
            break
        states.append(bisect_right(row, u))
    path = np.array(states)
    lengths, pair = np.empty(path.size - 1), path[:-1] * len(edges) + path[1:]
    order = np.argsort(pair, kind="stable")
    for code, begin, count in zip(
        *np.unique(pair[order], return_index=True, return_counts=True), strict=True
    ):
        lengths[order[begin : begin + count]] = process.law_to(
            *divmod(int(code), len(edges))
        ).sample(rng, count)[0]
    return (
        (np.append(path, path[-1]), np.append(lengths, np.inf))
        if lengths.size < spells
        else (path, lengths)
    )


def watch(
    process: Process, rng: np.random.Generator, first: int | None, period: float, most: int
) -> tuple[Ints, Floats]:
    """The states entered within `period`, and when; at most about `most` of them.

    With no `first` state, watching begins at a random moment of the long run, partway through a spell.
    """
    states, times = [np.array([first])], [np.zeros(1)]
    if first is None:
        weights = (process.visit_shares[0, :, None] * process.timed_jumps()[0]).ravel()
        i, j = divmod(int(rng.choice(weights.size, p=weights / weights.sum())), len(process.states))
        states, times = (
            [np.array([i, j])],
            [np.array([0, rng.random() * process.law_to(i, j).sample(rng, 1, biased=True)[0, 0]])],
        )
    count = 16
    while times[-1][-1] < period and count < 2 * most:
        path, lengths = walk(process, rng, int(states[-1][-1]), count)
        states.append(path[1:])
        times.append(times[-1][-1] + lengths.cumsum())
        count *= 2
    state, time = np.concatenate(states), np.concatenate(times)
    return state[time < period], time[time < period]
