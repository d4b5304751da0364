"""A few weighted points that give almost the same likelihood as many spells.

The log-likelihood is a sum of one smooth function of log time over the spells. Within a narrow bin,
a two-point Gauss rule matches the spells' first three moments, so its error is of fourth order in the
bin's width. The number of bins grows as the fourth root of the count, which keeps the total error level.
"""

from dataclasses import replace

import numpy as np

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.mixture import log_time
from bayes_smp.stays.observations import Kind, Observations

_DENSITY_BINS = 64  # for a thousand spells over `_REFERENCE_SPAN`
_TAIL_BINS = 16  # survival functions are smoother than densities, and cost more
_REFERENCE_SPAN = 8.0
_ROUNDED_POINTS = 128  # on a grid there are never more; samples at uneven times give many


def sharpen(spells: Observations, least_sigma: float) -> Observations:
    """Treat as exact any rounding that is finer than the narrowest component can be."""
    step = np.where(spells.kind == Kind.STAMPED, spells.slack, 2 * spells.slack)
    fine = (spells.slack > 0) & (step <= least_sigma * spells.time)
    kind = np.where(fine, np.where(spells.cut, Kind.CUT, Kind.EXACT), spells.kind)
    return replace(spells, kind=kind, slack=np.where(fine, 0.0, spells.slack))


def compress(spells: Observations, least_sigma: float) -> Observations:
    """The weighted points, sorted by destination, then kind, then time."""
    spells = sharpen(spells, least_sigma)
    # A slack is a difference of two bounds, so equal ones may differ in their last digits.
    spells = replace(spells, slack=_snapped(spells.slack))
    # A spell censored at zero says nothing.
    spells = spells[(spells.time > 0) | ~np.isin(spells.kind, (Kind.CENSORED, Kind.CUT_CENSORED))]
    group = (spells.destination + 1) * len(Kind) + spells.kind
    return Observations.join(
        [spells[:0], *(_compress_group(spells[group == g]) for g in np.unique(group))]
    )


def _snapped(slack: Floats) -> Floats:
    widest = slack.max(initial=0.0) or 1.0
    return np.round(slack / widest, 8) * widest


def distinct(spells: Observations) -> tuple[Observations, Ints]:
    """Equal rows merged, and the place of each original row among them."""
    keys = np.stack([spells.slack, spells.time, spells.kind, spells.destination])
    order = np.lexsort(keys)
    new = np.ones(len(spells), bool)
    new[1:] = (np.diff(keys[:, order], axis=1) != 0).any(axis=0)
    place = np.empty(len(spells), int)
    place[order] = new.cumsum() - 1
    return replace(spells[order[new]], count=np.bincount(place, spells.count)), place


def _compress_group(spells: Observations) -> Observations:
    spells, _ = distinct(spells)
    slack = spells.slack[0]
    x = log_time(spells.time + slack)
    growth = max(1.0, spells.count.sum() / 1000) ** 0.25
    exact = spells.kind[0] == Kind.EXACT
    bins = round(
        growth
        * (_DENSITY_BINS * max(1.0, float(np.ptp(x)) / _REFERENCE_SPAN) if exact else _TAIL_BINS)
    )
    if (
        len(spells) <= (max(2 * bins, _ROUNDED_POINTS) if slack else 2 * bins)
        or np.ptp(spells.slack) > 1e-6 * slack
    ):
        return spells
    # Log survival is flat at short times and steep at long ones, so its bins crowd toward the long.
    nodes, counts = _gauss_points(x, spells.count, x if exact else np.sqrt(spells.time), bins)
    return replace(
        spells[np.zeros(nodes.size, int)], time=np.maximum(np.exp(nodes) - slack, 0), count=counts
    )


def _gauss_points(x: Floats, count: Floats, scale: Floats, bins: int) -> tuple[Floats, Floats]:
    """Two nodes and weights for each bin. Bins are even in the mean of `scale` and rank; `x` is sorted."""
    position = (scale - scale[0]) / (scale[-1] - scale[0]) + (
        count.cumsum() - count / 2
    ) / count.sum()
    _, bin_of = np.unique((position * bins / 2).astype(int), return_inverse=True)
    total = np.bincount(bin_of, count)
    centre = np.bincount(bin_of, count * x) / total
    offset = x - centre[bin_of]
    variance = np.bincount(bin_of, count * offset**2) / total
    spread = variance > 1e-20
    skew = np.bincount(bin_of, count * offset**3)[spread] / total[spread] / (2 * variance[spread])
    root = np.sqrt(skew**2 + variance[spread])
    upper_share = (root - skew) / (2 * root)
    nodes = np.concatenate(
        [centre[~spread], centre[spread] + skew - root, centre[spread] + skew + root]
    )
    weights = np.concatenate(
        [total[~spread], total[spread] * (1 - upper_share), total[spread] * upper_share]
    )
    order = np.argsort(nodes)
    return nodes[order], weights[order]
