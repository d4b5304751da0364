"""First-passage times: their means (MTTF, MTBF and MTTR) and their quantiles; and reward rates.

A quantile is the least t with P(T ≤ t) ≥ q, which also holds where a law has fixed times.
Where T is infinite with a chance of 1 − q or more, so is the quantile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp.process.chain import closed_classes, reaches
from bayes_smp.process.families import FIXED
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import Process
from bayes_smp.process.renewal import NEVER, Start, probabilities_at, require_possible, stopped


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


_LOG_REACH = 100.0  # a quantile is sought within this distance of the log mean
_HALVINGS = 42
_TIE = 1e-7  # chances, and times in proportion, that are this close are the same
_LEAST_FILL = 0.3  # of a lattice: a quantile is read off one only between these parts of it
_MOST_FILL = 0.9
_MOST_LATTICES = 60  # for one draw
_CHUNK_VALUES = 1_000_000


def stay_quantile(law: Mixture, chance: float) -> Floats:
    """Return the time within which a stay ends with this chance."""
    time = _least_time(lambda times: 1 - _survival(law, times), chance, scale=law.mean)
    return _at_fixed_times(time, _fixed_times(law), within=_TIE * time)


def passage_quantile(process: Process, target: Bools, start: Start, chance: float) -> Floats:
    """Return the time within which the target is reached with this chance.

    A passage of one stay is solved exactly. A longer one is read off a lattice, which spreads a sum
    of fixed times over a few of its cells.
    """
    chances = np.broadcast_to(start.chances, (len(process), target.size))
    origins = chances.any(axis=0) & ~target
    edges = process.edges & ~target[:, None]
    on_the_way = reaches(edges.T, origins) & reaches(edges, target) & ~target
    process.require_shapes(on_the_way | origins)
    process = stopped(process, ~(on_the_way | origins))
    require_possible(process, start)

    first_stay = _FirstStay(process, chances * origins, start.elapsed)
    at_once = chances[:, target].sum(axis=1)
    passage = first_passage(process, target)
    onward = np.where(target, 1.0, passage.chance)
    ever = at_once + (first_stay.exits * onward).sum(axis=1)
    scale = np.nanmax(passage.mean[:, origins], axis=1, initial=1e-100)
    is_finite = ever > chance * (1 + 1e-12)

    if not (process.edges[origins] & on_the_way).any():
        time = _least_time(lambda times: at_once + first_stay.ended(target, times), chance, scale)
        error = _TIE * (time + start.elapsed)
    else:
        time = np.ones(len(process))
        error = np.zeros(len(process))
        sought = np.flatnonzero(is_finite & (at_once < chance))
        # The first guess is the quantile of an exponential law.
        guess = -scale[sought] * np.log1p(-chance / ever[sought])
        if sought.size:
            time[sought], error[sought] = _from_lattices(
                process[sought], target, start.of_draws(sought), chance, guess
            )
    time = _at_fixed_times(time, first_stay.fixed_times(target), within=error)
    return np.select([at_once >= chance, is_finite], [0.0, time], np.inf)


class _FirstStay:
    """What remains of the first stay, which is in state i with the chance w_i and has lasted e.

    It ends by the time t, and leads to j, with the chance Σ_i w_i p_ij (S_ij(e) − S_ij(e + t)) /
    S_i(e).
    """

    def __init__(self, process: Process, chances: Floats, elapsed: float) -> None:
        self.elapsed = elapsed
        self.exits = np.zeros(chances.shape)  # by draw, the chance that it leads to each state
        self._branches: list[tuple[int, Floats, Mixture]] = []
        for i, j in np.argwhere(process.edges & (chances.max(axis=0) > 0)[:, None]).tolist():
            law = process.law_to(i, j)
            lasted = process.law(i).survival(elapsed)[:, 0]
            # A draw under which the stay cannot have lasted so long ends it at once.
            running = law.survival(elapsed)[:, 0] / np.maximum(lasted, NEVER)
            weight = chances[:, i] * process.jumps[:, i, j] * np.where(lasted > NEVER, running, 1.0)
            self.exits[:, j] += weight
            self._branches.append((j, weight, law))

    def ended(self, target: Bools, times: Floats) -> Floats:
        """Return the chance that it has led to the target, by a time for each draw."""
        total = np.zeros(times.size)
        for j, weight, law in self._branches:
            if target[j]:
                lasted = np.maximum(law.survival(self.elapsed)[:, 0], 1e-300)
                total += weight * (1 - _survival(law, self.elapsed + times) / lasted)
        return total

    def fixed_times(self, target: Bools) -> Floats:
        """Return the fixed times at which it may lead to the target, as `_fixed_times` does."""
        each = [_fixed_times(law) for j, _, law in self._branches if target[j]]
        times = np.hstack([np.full((len(self.exits), 1), np.inf), *each]) - self.elapsed
        return np.where(times > 0, times, np.inf)


def _survival(law: Mixture, times: Floats) -> Floats:
    """Return P(τ > t), with a time t for each draw."""
    return law.scaled(1 / times).survival(1.0)[:, 0]


def _least_time(distribution: Callable[[Floats], Floats], chance: float, scale: Floats) -> Floats:
    """Bisect on log time, for all draws at once."""
    low = np.log(scale) - _LOG_REACH
    high = np.log(scale) + _LOG_REACH
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):  # Far in a tail, the survival is simply zero.
            is_reached = distribution(np.exp(middle)) >= chance * (1 - 1e-12)
        low = np.where(is_reached, low, middle)
        high = np.where(is_reached, middle, high)
    return np.exp(high)


def _fixed_times(law: Mixture) -> Floats:
    """Return each component's fixed time, which is infinite where it has none."""
    return np.where((law.family == FIXED) & (law.weight > 0), np.exp(law.log_mean), np.inf)


def _at_fixed_times(times: Floats, fixed: Floats, within: Floats) -> Floats:
    """Move each time to the nearest fixed one, if its error could hide the difference."""
    nearest = fixed[np.arange(times.size), np.abs(fixed - times[:, None]).argmin(axis=1)]
    return np.where(np.abs(nearest - times) <= within, nearest, times)


def _from_lattices(
    process: Process, target: Bools, start: Start, chance: float, guess: Floats
) -> tuple[Floats, Floats]:
    """Return each draw's quantile, and how far its lattice spreads one fixed time.

    A lattice must reach a little beyond the quantile. Horizons are powers of two, so that many
    draws share one, and a draw moves to another until it has found its own.

    Stays far shorter than a cell leave an error in proportion to the cell. Where the curve is
    smooth, a lattice of half as many cells shows that error, and it is taken off (Richardson's
    extrapolation).
    """
    left = np.flatnonzero(~process.absorbing).tolist()
    is_smooth = all(np.isinf(_fixed_times(process.law(i))).all() for i in left)
    cells = _cells_for(process, is_smooth)
    power = np.ceil(np.log2(1.3 * guess))

    def solve(chosen: Bools, cells: int) -> Floats:
        found = np.empty(len(process))
        for shared in np.unique(power[chosen]):
            draws = np.flatnonzero(chosen & (power == shared))
            values = draws.size * cells * target.size**2
            for some in np.array_split(draws, min(draws.size, 1 + values // _CHUNK_VALUES)):
                found[some] = _on_lattice(
                    process[some], target, start.of_draws(some), chance, 2.0**shared, cells
                )
        return found[chosen]

    time = np.full(len(process), np.inf)
    unsettled = np.ones(len(process), bool)
    for _ in range(_MOST_LATTICES):
        time[unsettled] = solve(unsettled, cells // 2)
        unsettled = (time > _MOST_FILL * 2.0**power) | (time < _LEAST_FILL * 2.0**power)
        if not unsettled.any():
            break
        better = np.where(np.isinf(time), power + 2, np.ceil(np.log2(time / _MOST_FILL)))
        power = np.where(unsettled, better, power)
    settled = ~unsettled
    fine = solve(settled, cells)
    time[settled] = fine + (fine - time[settled]) if is_smooth else fine
    return time, 1.5 * 2.0**power / cells


def _cells_for(process: Process, is_smooth: bool) -> int:
    """Give one curve more cells than a band, and a band more where fixed times make it jump."""
    wanted = 2**8 if is_smooth else 2**11
    affordable = 2**15 // len(process.states) ** 2
    if len(process) == 1:
        wanted = 2**15
        affordable *= 2**6
    return max(min(wanted, affordable), 2**8)


def _on_lattice(
    process: Process, target: Bools, start: Start, chance: float, horizon: float, cells: int
) -> Floats:
    """Interpolate the quantile between the cells' middles. It is infinite beyond the horizon."""
    step = horizon / (cells - 2)
    times = np.append((np.arange(cells - 2) + 0.5) * step, horizon)
    reached = probabilities_at(process, start, times, cells)[0][:, :, target].sum(axis=2)
    is_reached = reached >= chance - _TIE * min(chance, 1 - chance)
    after = is_reached.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    draws = np.arange(len(process))
    rise = np.maximum(reached[draws, after] - reached[draws, before], 1e-300)
    part = (chance - reached[draws, before]).clip(0, rise) / rise
    time = times[before] + part * (times[after] - times[before])
    return np.where(is_reached.any(axis=1), time, np.inf)
