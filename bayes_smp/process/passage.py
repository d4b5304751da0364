"""First-passage times (MTTF), mean up and down times (MTBF and MTTR), and reward rates."""

from typing import NamedTuple

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.process.chain import closed_classes, reaches
from bayes_smp.process.process import Process


class Passage(NamedTuple):
    """The passage from entering each state until the next entry to the target."""

    chance: Floats  # (draws, states): that it happens at all
    mean: Floats  # (draws, states): its time, given that it happens; NaN where it cannot
    certain: Bools  # (states,): whether it happens on every path


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Solve x = matrix x + right, for each draw."""
    return np.linalg.solve(np.eye(matrix.shape[1]) - matrix, right[..., None])[..., 0]


def first_passage(process: Process, target: Bools) -> Passage:
    """Find the chance and the mean time of first passage to the target, by first-step analysis.

    With h = 1 and g = 0 on the target, the chance h and the partial mean g = E[time; arrival] are

        h_i = Σ_j p_ij h_j        g_i = Σ_j p_ij (E T_ij h_j + g_j)

    and the mean time given arrival is g / h. If the target is the down states, this is the mean
    time to failure (MTTF). For a state of the target itself, it is the time to come back.
    """
    edges = process.edges & ~target[:, None]
    can_arrive = reaches(edges, target)
    inner = can_arrive & ~target
    jumps = process.jumps
    within = jumps[:, inner][:, :, inner]

    arrival = np.tile(target.astype(float), (len(process), 1))  # h
    arrival[:, inner] = _solve(within, jumps[:, inner][:, :, target].sum(axis=2))
    first_stay = np.einsum("dij,dj->di", process.timed_jumps(), arrival)
    onward = np.zeros_like(arrival)  # g
    onward[:, inner] = _solve(within, first_stay[:, inner])

    # One more step from every state gives the target's own states their return times.
    chance = np.einsum("dij,dj->di", jumps, arrival)
    partial_mean = first_stay + np.einsum("dij,dj->di", jumps, onward)
    can_miss = reaches(edges, ~can_arrive)
    return Passage(
        chance=chance.clip(0, 1),
        mean=_ratio(partial_mean, chance),
        certain=~process.absorbing & ~process.edges[:, can_miss].any(axis=1),
    )


def _ratio(total: Floats, count: Floats) -> Floats:
    """Divide, giving NaN where the count is zero."""
    return total / np.where(count > 0, count, np.nan)


def visits(process: Process, start: Floats) -> Floats:
    """Return how often each state is entered, with shape (draws, states).

    With a long run this is π. Without one it is the expected number of entries before the system
    settles, start × (I − Q)⁻¹, where Q holds the jumps among the transient states.
    """
    if process.has_long_run:
        return process.visit_shares
    transient = ~np.isin(np.arange(start.size), np.concatenate(closed_classes(process.edges)))
    expected = np.zeros((len(process), start.size))
    backward = process.jumps[:, transient][:, :, transient].transpose(0, 2, 1)
    expected[:, transient] = _solve(backward, np.tile(start[transient], (len(process), 1)))
    return expected


def entries(process: Process, into: Bools, start: Floats) -> Floats:
    """Return how often each state of a set begins a period within it, on the scale of `visits`."""
    flow = np.einsum("di,dij->dj", visits(process, start) * ~into, process.jumps)
    if not process.has_long_run:
        flow = flow + start
    return flow * into


def up_down_times(process: Process, up: Bools, start: Floats) -> dict[str, Floats]:
    """Return the mean up time (MTBF), the mean down time (MTTR) and the failure frequency.

    A failure is a jump from an up state to a down one. With ν = Σ_{i up, j down} π_i p_ij,

        mean_up_time      = Σ_{i up} π_i E τ_i / ν      mean operating time between failures
        mean_down_time    = Σ_{i down} π_i E τ_i / ν    mean time to restoration, waits included
        failure_frequency = ν / Σ_i π_i E τ_i           failures in a unit of time

    Without a long run, they are the totals before the system settles, over the number of periods
    or the time. Each has shape (draws,), and is NaN where there are no such periods.
    """
    entered = visits(process, start)
    time = entered * process.means
    counted = entered.any(axis=0)
    failures = np.einsum("di,dij->d", entered * up, process.jumps[:, :, ~up])
    up_periods = entries(process, up, start)[:, counted].sum(axis=1)
    down_periods = entries(process, ~up, start)[:, counted].sum(axis=1)
    return {
        "mean_up_time": _ratio(time[:, up].sum(axis=1), up_periods),
        "mean_down_time": _ratio(time[:, ~up].sum(axis=1), down_periods),
        "failure_frequency": _ratio(failures, time.sum(axis=1)),
    }


def up_down_times_of_ratio(process: Process, up: Bools, down: Bools) -> dict[str, Floats]:
    """Return the same in the long run, where some states are neither up nor down."""
    failures = failure_rate(process, up, down)
    return {
        "mean_up_time": _ratio(process.shares @ up, failures),
        "mean_down_time": _ratio(process.shares @ down, failures),
        "failure_frequency": failures,
    }


def income_rate(process: Process, rates: Floats, amounts: Floats) -> Floats:
    """Return the long-run income in a unit of time, by the renewal-reward theorem.

    With a rate r_i in each state and an amount a_ij on each transition, it is
    Σ_i Π_i r_i + Σ_ij (Π_i / E τ_i) p_ij a_ij.
    """
    entry_rates = process.shares / process.means
    from_states = process.shares @ rates
    from_transitions = np.einsum("di,dij,ij->d", entry_rates, process.jumps, amounts)
    return from_states + from_transitions


def failure_rate(process: Process, up: Bools, down: Bools) -> Floats:
    """Return how often, in the long run, a unit goes from up to down, perhaps through others.

    From one of the other states, the chance h of being down before being up solves h = P h, with
    h = 1 on the down states and 0 on the up ones. The rate is Σ_{i up} (Π_i / E τ_i) Σ_j p_ij h_j.
    """
    between = ~up & ~down & reaches(process.edges, down)
    jumps = process.jumps
    down_first = np.tile(down.astype(float), (len(process), 1))
    down_first[:, between] = _solve(jumps[:, between][:, :, between], jumps[:, between] @ down)
    exits = (process.shares / process.means)[:, up]
    return np.einsum("di,dij,dj->d", exits, jumps[:, up], down_first)
