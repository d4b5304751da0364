"""Finding the times that a schedule sets.

Such a time shows as a peak in log time that is far denser than its surroundings. One that is
sharp to a thousandth is a *fixed time*, and gets a component with no spread. A wider one is a
schedule with some slack, and the mixture is allowed components that are narrow enough for it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.model.repeats import MOST_VALUES
from bayes_smp.process.cutoffs import Deadline
from bayes_smp.process.mixture import log_time
from bayes_smp.process.observations import Observations

NOT_FIXED = -1
FIXED_REACH = 0.001  # in log time, to either side
_SLACK_REACHES = (0.006, 0.02, 0.06)
_LEAST_STAYS = 5
_LEAST_SHARE = 0.05
_LEVEL = 1e-4  # of the test that a peak must pass
_CANDIDATES = 200


def fixed_times(spells: Observations) -> tuple[float, ...]:
    """Return the few durations that many whole stays share, from the shortest."""
    found: list[float] = []
    for peak in _peaks(spells, FIXED_REACH, surroundings=10):
        if all(abs(np.log(peak / time)) > 2 * FIXED_REACH for time in found):
            found.append(peak)
    return tuple(sorted(found[:MOST_VALUES]))


def fixed_time_of(spells: Observations, times: Sequence[float]) -> Ints:
    """Return for each stay the position of the fixed time that it lasted, or `NOT_FIXED`."""
    position = np.full(len(spells), NOT_FIXED)
    for k, time in enumerate(times):
        position[spells.complete & (np.abs(spells.time / time - 1) <= FIXED_REACH)] = k
    return position


def varying(spells: Observations, times: Sequence[float]) -> Observations:
    """Return the stays that are not known to have lasted one of these fixed times."""
    return spells[fixed_time_of(spells, times) == NOT_FIXED] if times else spells


def least_sigma_for_slack(spells: Observations) -> float:
    """Return how narrow a component the sharpest peak needs; infinity if there is no peak."""
    for reach in _SLACK_REACHES:
        if _peaks(spells, reach, surroundings=3):
            return reach / 4
    return np.inf


def _peaks(spells: Observations, reach: float, surroundings: int) -> list[float]:
    """Return the times whose close neighbourhood holds most of a wider one, the fullest first.

    The wider one reaches `surroundings` times as far. Under a smooth density, a stay in it would
    be in the close one with the chance 1 / surroundings, which a binomial test must reject.
    Rounding makes peaks of its own, so stays that are rounded too coarsely are left out.
    """
    finely_rounded = spells.rounding_step <= surroundings * reach / 2 * spells.time
    usable = spells[spells.complete & finely_rounded & (spells.time > 0)]
    if usable.total < _LEAST_STAYS:
        return []
    order = np.argsort(usable.time)
    times = usable.time[order]
    passed = np.append(0, usable.count[order].cumsum())

    def rank_after(moments: Floats) -> Floats:
        return passed[np.searchsorted(times, moments, side="right")]

    def time_at(ranks: Floats) -> Floats:
        return times[np.searchsorted(passed[1:], ranks)]

    centres = np.unique(time_at((np.arange(_CANDIDATES) + 0.5) / _CANDIDATES * usable.total))
    before = rank_after(centres * np.exp(-reach))
    close = rank_after(centres * np.exp(reach)) - before
    far = np.exp(surroundings * reach)
    around = rank_after(centres * far) - rank_after(centres / far) - close
    p_value = special.betainc(close, around + 1, 1 / surroundings)
    enough = close >= max(_LEAST_STAYS, _LEAST_SHARE * spells.completed)
    is_peak = enough & (close >= 2 * around) & (p_value < _LEVEL)
    medians = time_at(before + close / 2)
    fullest_first = np.flatnonzero(is_peak)[np.argsort(-close[is_peak], kind="stable")]
    return medians[fullest_first].tolist()


_WIDEST_SPREAD = 0.1  # of log time; a mixture follows a softer edge by itself
_REACH = 3.5  # in spreads: a stay that is longer than this has missed the deadline
_EDGE = 1.5  # the factor, to either side, over which the other stays must thin out
_DEADLINE_LEVEL = 0.01


class _Schedule(NamedTuple):
    time: float
    spread: float
    stays: float
    law: int | None  # the law whose mixture describes it; None for a fixed time


def find_deadlines(
    seen: Observations,
    laws: Sequence[Observations],
    fixed_times: Sequence[Sequence[float]],
) -> tuple[Deadline | None, ...]:
    """Return for each law the deadline that cuts off its mixture, or nothing if there is none.

    `seen` is all of the state's stays, and `laws` those that are known to follow each law.
    """
    free = [varying(*pair) for pair in zip(laws, fixed_times, strict=True)]
    found = [*_fixed(laws, fixed_times), *_with_slack(free)]
    for schedule in sorted(found, key=lambda each: -each.stays):
        is_cut = [k != schedule.law and own.completed > 1 for k, own in enumerate(free)]
        if not any(is_cut):
            continue
        others = Observations.join([own for own, cut in zip(free, is_cut, strict=True) if cut])
        overdue = _count_beyond(seen, schedule)
        missed = overdue / (overdue + schedule.stays)
        if _thin_out(others[others.complete], schedule):
            deadline = Deadline(schedule.time, schedule.spread, missed)
            return tuple(deadline if cut else None for cut in is_cut)
    return ()


def _fixed(
    laws: Sequence[Observations], fixed_times: Sequence[Sequence[float]]
) -> Iterator[_Schedule]:
    for own, times in zip(laws, fixed_times, strict=True):
        position = fixed_time_of(own, times)
        for k, time in enumerate(times):
            yield _Schedule(time, 0.0, own.count[position == k].sum(), law=None)


def _with_slack(varying: Sequence[Observations]) -> Iterator[_Schedule]:
    """Yield each law whose stays are all much alike, judged by their quartiles."""
    for law, own in enumerate(varying):
        whole = own[own.complete]
        if whole.total < _LEAST_STAYS:
            continue
        order = np.argsort(whole.time)
        ranks = np.searchsorted(whole.count[order].cumsum(), np.array([1, 2, 3]) / 4 * whole.total)
        low, middle, high = log_time(whole.time[order][ranks])
        spread = float((high - low) / (2 * special.ndtri(0.75)))
        if spread <= _WIDEST_SPREAD and whole.time[order][ranks[0]] > 0:
            yield _Schedule(float(np.exp(middle)), spread, whole.total, law)


def _count_beyond(spells: Observations, schedule: _Schedule) -> float:
    latest = schedule.time * np.exp(max(_REACH * schedule.spread, FIXED_REACH))
    return float(spells.count[spells.time - spells.slack > latest].sum())


def _thin_out(others: Observations, schedule: _Schedule) -> bool:
    """Return whether the other stays stop at the schedule, or become far rarer there."""
    if not _count_beyond(others, schedule):
        return True
    ratio = others.time / schedule.time
    before = others.count[(ratio > 1 / _EDGE) & (ratio <= 1)].sum()
    after = others.count[(ratio > 1) & (ratio < _EDGE)].sum()
    # Under a smooth law, hardly more than two in three of these would be before it.
    return bool(before and special.betainc(before, after + 1, 2 / 3) < _DEADLINE_LEVEL)
