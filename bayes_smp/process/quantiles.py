"""Quantiles of a stay and of a passage time: the least t with P(T ≤ t) ≥ q, for each draw.

That definition also holds where a law has fixed times, at which its distribution function jumps.
Where T is infinite with a chance of 1 − q or more, so is the quantile.
"""

from collections.abc import Callable

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.process.chain import reaches
from bayes_smp.process.lattice import NEVER, Start, probabilities_at
from bayes_smp.process.passage import first_passage
from bayes_smp.process.process import Process
from bayes_smp.process.renewal import require_possible, stopped
from bayes_smp.stays.families import FIXED
from bayes_smp.stays.mixture import Mixture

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
