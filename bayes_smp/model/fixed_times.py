"""Durations that repeat: the few values of a discrete law, and fixed times among stays that vary.

A set time shows as a peak in log time that is far denser than its surroundings. One that is sharp
to a thousandth is a *fixed time*, and gets a component with no spread. For a wider one, the mixture
is allowed components that are narrow enough.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.process.observations import Observations

MOST_VALUES = 4
_LEAST_SPELLS = 6
_LEAST_REPEATS = 3


def distinct_values(spells: Observations) -> tuple[Floats, Floats]:
    """Return the durations of the completed stays, and how often each was seen."""
    whole = spells[spells.complete]
    order = np.argsort(whole.time)
    times = whole.time[order]
    is_new = np.diff(times, prepend=-np.inf) > 1e-7 * times
    return times[is_new], np.bincount(is_new.cumsum() - 1, whole.count[order])


def obstacle(spells: Observations) -> str | None:
    """Say why a discrete law cannot describe these stays, or return None if it can."""
    values, _ = distinct_values(spells)
    if not 0 < values.size < 16:
        return f"it has {values.size:,} distinct durations, and a discrete law takes 1 to 15"
    if spells.entry.any():
        return "some of its stays were first watched at an age"
    if values[0] == 0:
        return "some of its stays have no length"
    if (spells.time[~spells.complete] > values[-1] * (1 + 1e-7)).any():
        return "an unfinished stay outlasts every finished one"
    if spells.total > 2 * spells.completed:
        return "most of its stays were not seen whole"
    return None


def looks_discrete(spells: Observations) -> bool:
    """Return whether a few values repeat, for some other reason than coarse rounding."""
    values, counts = distinct_values(spells)
    enough_repeats = counts.sum() >= max(_LEAST_SPELLS, _LEAST_REPEATS * values.size)
    if values.size > MOST_VALUES or not enough_repeats or obstacle(spells):
        return False
    step = spells.rounding_step[spells.complete].max()
    if values.size == 1:
        return bool(values[0] > 2.5 * step)
    return bool(values[-1] - values[0] > (values.size + 0.5) * step)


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
