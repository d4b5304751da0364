"""How far a fleet's units go up and down together, as with shifts, weather and campaigns."""

import numpy as np
from scipy import special

from bayes_smp.arrays import Bools, Floats
from bayes_smp.history.log import Log

_MOST_MOMENTS = 2000
_MOST_VALUES = 4_000_000
_LAGS = 40
_LEVEL = 0.001  # for each lag


def shared_variance(log: Log, inside: Bools, times: Floats) -> Floats:
    """Return the variance of the count of ready units at each time, beyond that of lone units.

    Let X_u(t) be 1 while unit u is ready, and D_u = X_u(t + lag) − X_u(t). For independent units,
    Var Σ D_u = Σ Var D_u. If a shared swing S(t) is added to the count, the left side gains
    Var(S(t + lag) − S(t)), which is 2 Var S once the two ends are unrelated. So half of any
    excess that a χ² test finds clear is taken as shared. A time gets the mean over the lags up to
    it, which for a daily cycle is that cycle's variance.
    """
    span = (log.spells["start"] + log.spells["duration"]).max()
    if len(log.units) < 2 or not span > 0:
        return np.zeros(times.size)
    moments = int(np.clip(_MOST_VALUES / len(log.units), 16, _MOST_MOMENTS))
    step = span / moments
    is_ready = inside[log.codes("state")]
    ready = _running_at_moments(log, step, moments, is_ready)
    watched = _running_at_moments(log, step, moments, np.ones_like(is_ready))

    lags = np.unique(np.geomspace(1, moments // 4, _LAGS).astype(int))
    excess = [0.0]
    for lag in lags:
        changes = (ready[:, lag:] - ready[:, :-lag]) * (watched[:, lag:] * watched[:, :-lag])
        together = changes.sum(axis=0).var()
        apart = changes.var(axis=1).sum()
        freedom = moments / lag - 1
        if together > apart * special.chdtri(freedom, _LEVEL) / freedom:
            excess.append((together - apart) / 2)
        else:  # A long lag has few repeats to judge by, so it keeps what shorter ones showed.
            excess.append(excess[-1])
    running_mean = np.cumsum(np.diff(lags, prepend=0) * excess[1:]) / lags
    return np.interp(times, [0, *(step * lags)], [0, *running_mean])


def _running_at_moments(log: Log, step: float, moments: int, chosen: Bools) -> Floats:
    """Return whether one of the chosen stays is running, with shape (units, moments)."""
    unit = log.codes("unit")[chosen]
    start = log.spells["start"].to_numpy()[chosen]
    end = start + log.spells["duration"].to_numpy()[chosen]
    marks = np.zeros((len(log.units), moments + 1), np.int8)
    for times, sign in ((start, 1), (end, -1)):
        moment = np.ceil(times / step - 0.5).clip(0, moments).astype(int)
        np.add.at(marks, (unit, moment), sign)
    return marks.cumsum(axis=1, dtype=np.int8)[:, :-1]
