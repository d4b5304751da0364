"""Finding the times that a schedule sets, among stays that otherwise vary.

Such a time shows as a peak in log time that is far denser than its surroundings. One that is
sharp to a thousandth is a *fixed time*, and gets a component with no spread. A wider one is a
schedule with some slack, and the mixture is allowed components that are narrow enough for it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.repeats import MOST_VALUES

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
