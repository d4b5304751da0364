"""How far a fleet's units go up and down together, as with shifts, weather and campaigns."""

import numpy as np
from scipy import stats

from bayes_smp.arrays import Bools, Floats
from bayes_smp.history.log import Log

_MOST_MOMENTS = 2000
_MOST_VALUES = 4_000_000
_LAGS = 40
_LEVEL = 0.001  # for each of them


def _at_moments(log: Log, step: float, moments: int, chosen: Bools) -> Floats:
    """By unit and moment: whether one of the chosen spells is running."""
    start, unit = log.spells["start"].to_numpy()[chosen], log.codes("unit")[chosen]
    marks = np.zeros((len(log.units), moments + 1), np.int8)
    for times, sign in ((start, 1), (start + log.spells["duration"].to_numpy()[chosen], -1)):
        np.add.at(marks, (unit, np.ceil(times / step - 0.5).clip(0, moments).astype(int)), sign)
    return marks.cumsum(axis=1, dtype=np.int8)[:, :-1]


def shared_variance(log: Log, inside: Bools, times: Floats) -> Floats:
    """The variance that the number of ready units has at each time ahead, beyond that of independent units.

    For those, the variance of the count's change over a lag is the sum of the units' own. A clear excess is shared,
    and half of it belongs to each end of the lag. A time gets its mean over the lags up to it, which for a daily
    cycle is that cycle's variance.
    """
    span = (log.spells["start"] + log.spells["duration"]).max()
    if len(log.units) < 2 or not span > 0:
        return np.zeros(times.size)
    moments = int(np.clip(_MOST_VALUES / len(log.units), 16, _MOST_MOMENTS))
    step, ready = span / moments, inside[log.codes("state")]
    up, seen = (_at_moments(log, step, moments, chosen) for chosen in (ready, np.ones_like(ready)))
    lags, excess = np.unique(np.geomspace(1, moments // 4, _LAGS).astype(int)), [0.0]
    for lag in lags:
        changes = (up[:, lag:] - up[:, :-lag]) * (seen[:, lag:] * seen[:, :-lag])
        together, apart, freedom = (
            changes.sum(axis=0).var(),
            changes.var(axis=1).sum(),
            moments / lag - 1,
        )
        clear = together > apart * stats.chi2.isf(_LEVEL, freedom) / freedom
        excess.append(
            (together - apart) / 2 if clear else excess[-1]
        )  # a long lag has few repeats to judge by
    running_mean = np.cumsum(np.diff(lags, prepend=0) * excess[1:]) / lags
    return np.interp(times, [0, *(step * lags)], [0, *running_mean])
