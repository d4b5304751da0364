"""Mean times to reach states, and the rhythm of failures and repairs."""

from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.process.chain import closed_classes, reaches
from bayes_smp.process.process import Process


class Passage(NamedTuple):
    """From entering each state until the next entry to the target. Arrays have shape (draws, states)."""

    chance: Floats  # that it happens at all
    mean: Floats  # given that it does; NaN where it cannot
    certain: Bools  # by state


def _solve(matrix: Floats, right: Floats) -> Floats:
    return np.linalg.solve(np.eye(matrix.shape[1]) - matrix, right[..., None])[..., 0]


def first_passage(process: Process, target: Bools) -> Passage:
    """For a state of the target itself, this is the time to come back to the target."""
    edges = process.edges & ~target[:, None]
    hopeful = reaches(edges, target)
    inner = hopeful & ~target
    jumps, timed = process.jumps, process.timed_jumps()
    within = jumps[:, inner][:, :, inner]
    arrival = np.tile(target.astype(float), (len(process), 1))
    arrival[:, inner] = _solve(within, jumps[:, inner][:, :, target].sum(axis=2))
    first_stay = np.einsum("dij,dj->di", timed, arrival)
    onward = np.zeros_like(arrival)
    onward[:, inner] = _solve(within, first_stay[:, inner])
    chance = np.einsum("dij,dj->di", jumps, arrival)
    mean = (first_stay + np.einsum("dij,dj->di", jumps, onward)) / np.where(
        chance > 0, chance, np.nan
    )
    risky = reaches(edges, ~hopeful)
    return Passage(
        chance.clip(0, 1), mean, ~process.absorbing & ~process.edges[:, risky].any(axis=1)
    )


def visits(process: Process, start: Floats) -> Floats:
    """π where there is a long run; otherwise the expected visits to each state before the system settles."""
    if process.has_long_run:
        return process.visit_shares
    passing = ~np.isin(np.arange(start.size), np.concatenate(closed_classes(process.edges)))
    expected = np.zeros((len(process), start.size))
    backward = process.jumps[:, passing][:, :, passing].transpose(0, 2, 1)
    expected[:, passing] = _solve(backward, np.tile(start[passing], (len(process), 1)))
    return expected


def entries(process: Process, into: Bools, start: Floats) -> Floats:
    """How often each state of a set is the first of a period within it, on the scale of `visits`."""
    flow = np.einsum("di,dij->dj", visits(process, start) * ~into, process.jumps)
    return (flow + start * (not process.has_long_run)) * into


def up_down_times(process: Process, up: Bools, start: Floats) -> dict[str, Floats]:
    """Mean up time, mean down time and failures in a unit of time; NaN where there are no such periods.

    Without a long run, they are totals before the system settles, over the number of periods or the time.
    """
    counted = visits(process, start)
    time, lasting = counted * process.means, counted.any(axis=0)
    failures = np.einsum("di,dij->d", counted * up, process.jumps[:, :, ~up])

    def ratio(total: Floats, count: Floats) -> Floats:
        return total / np.where(count > 0, count, np.nan)

    return {
        "mean_up_time": ratio(
            time[:, up].sum(axis=1), entries(process, up, start)[:, lasting].sum(axis=1)
        ),
        "mean_down_time": ratio(
            time[:, ~up].sum(axis=1), entries(process, ~up, start)[:, lasting].sum(axis=1)
        ),
        "failure_frequency": ratio(failures, time.sum(axis=1)),
    }


def income_rate(process: Process, rates: Floats, amounts: Floats) -> Floats:
    """Long-run income in a unit of time, from a rate in each state and an amount on each transition."""
    return process.shares @ rates + np.einsum(
        "di,dij,ij->d", process.shares / process.means, process.jumps, amounts
    )
