"""Finding the schedule that ends a state's stays at a set age, if nothing else has by then."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp.stays import schedules
from bayes_smp.stays.cutoffs import Deadline
from bayes_smp.stays.mixture import log_time
from bayes_smp.stays.observations import Observations

_LEAST_STAYS = 5
_WIDEST_SPREAD = 0.1  # of log time; a mixture follows a softer edge by itself
_REACH = 3.5  # in spreads: a stay that is longer than this has missed the deadline
_EDGE = 1.5  # the factor, to either side, over which the other stays must thin out
_LEVEL = 0.01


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
    varying = [schedules.varying(*pair) for pair in zip(laws, fixed_times, strict=True)]
    found = [*_fixed(laws, fixed_times), *_with_slack(varying)]
    for schedule in sorted(found, key=lambda each: -each.stays):
        is_cut = [k != schedule.law and own.completed > 1 for k, own in enumerate(varying)]
        if not any(is_cut):
            continue
        others = Observations.join([own for own, cut in zip(varying, is_cut, strict=True) if cut])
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
        position = schedules.fixed_time_of(own, times)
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
    latest = schedule.time * np.exp(max(_REACH * schedule.spread, schedules.FIXED_REACH))
    return float(spells.count[spells.time - spells.slack > latest].sum())


def _thin_out(others: Observations, schedule: _Schedule) -> bool:
    """Return whether the other stays stop at the schedule, or become far rarer there."""
    if not _count_beyond(others, schedule):
        return True
    ratio = others.time / schedule.time
    before = others.count[(ratio > 1 / _EDGE) & (ratio <= 1)].sum()
    after = others.count[(ratio > 1) & (ratio < _EDGE)].sum()
    # Under a smooth law, hardly more than two in three of these would be before it.
    return bool(before and special.betainc(before, after + 1, 2 / 3) < _LEVEL)
