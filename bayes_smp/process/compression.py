"""A few weighted points that give almost the same likelihood as many stays.

The log-likelihood is a sum of one smooth function of log time over the stays. Within a narrow bin,
a two-point Gauss rule matches the stays' first three moments, so its error is of fourth order in
the bin's width. The number of bins grows as the fourth root of the count, which keeps the total
error level.
"""

from dataclasses import replace

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.process.mixture import log_time
from bayes_smp.process.observations import Kind, Observations

_DENSITY_BINS = 64  # for a thousand spells over `_REFERENCE_SPAN`
_TAIL_BINS = 16  # survival functions are smoother than densities, and cost more
_REFERENCE_SPAN = 8.0
_ROUNDED_POINTS = 128  # on a grid there are never more; samples at uneven times give many


def sharpen(spells: Observations, least_sigma: float) -> Observations:
    """Treat as exact any rounding that is finer than the narrowest component can be."""
    fine = (spells.slack > 0) & (spells.rounding_step <= least_sigma * spells.time)
    exact_kind = np.where(spells.cut, Kind.CUT, Kind.EXACT)
    kind = np.where(fine, exact_kind, spells.kind)
    return replace(spells, kind=kind, slack=np.where(fine, 0.0, spells.slack))


def compress(spells: Observations, least_sigma: float) -> Observations:
    """Return the weighted points, sorted by destination, then kind, then time."""
    spells = Observations.join([spells, spells.entries()])
    spells = sharpen(replace(spells, entry=np.zeros(len(spells))), least_sigma)
    # A slack is a difference of two bounds, so equal ones may differ in their last digits.
    spells = replace(spells, slack=_snapped(spells.slack))
    # A stay that is censored at zero says nothing.
    censored = np.isin(spells.kind, (Kind.CENSORED, Kind.CUT_CENSORED))
    spells = spells[(spells.time > 0) | ~censored]
    group_of = (spells.destination + 1) * len(Kind) + spells.kind
    groups = [_compress_group(spells[group_of == group]) for group in np.unique(group_of)]
    points = Observations.join([spells[:0], *groups])
    return replace(points, count=np.where(points.kind == Kind.ENTERED, -1, 1) * points.count)


def _snapped(slack: Floats) -> Floats:
    widest = slack.max(initial=0.0) or 1.0
    return np.round(slack / widest, 8) * widest


def distinct(spells: Observations) -> tuple[Observations, Ints]:
    """Merge equal rows. Also return the place of each original row among the merged ones."""
    keys = np.stack([spells.slack, spells.time, spells.kind, spells.destination])
    order = np.lexsort(keys)
    new = np.ones(len(spells), bool)
    new[1:] = (np.diff(keys[:, order], axis=1) != 0).any(axis=0)
    place = np.empty(len(spells), int)
    place[order] = new.cumsum() - 1
    return replace(spells[order[new]], count=np.bincount(place, spells.count)), place


def _compress_group(spells: Observations) -> Observations:
    """Compress stays of one kind and destination, unless they are few or differ in rounding."""
    spells, _ = distinct(spells)
    slack = spells.slack[0]
    log_times = log_time(spells.time + slack)
    growth = max(1.0, spells.count.sum() / 1000) ** 0.25
    if spells.kind[0] == Kind.EXACT:
        span = max(1.0, float(np.ptp(log_times)) / _REFERENCE_SPAN)
        bins = round(growth * (_DENSITY_BINS * span))
        scale = log_times
    else:
        bins = round(growth * _TAIL_BINS)
        # Log survival is flat at short times and steep at long ones, so its bins crowd toward the
        # long.
        scale = np.sqrt(spells.time)
    few = max(2 * bins, _ROUNDED_POINTS) if slack else 2 * bins
    if len(spells) <= few or np.ptp(spells.slack) > 1e-6 * slack:
        return spells
    nodes, counts = _gauss_points(log_times, spells.count, scale, bins)
    like_the_first = spells[np.zeros(nodes.size, int)]
    return replace(like_the_first, time=np.maximum(np.exp(nodes) - slack, 0), count=counts)


def _gauss_points(x: Floats, count: Floats, scale: Floats, bins: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a two-point Gauss rule for each bin of the sorted `x`.

    The bins are even in the average of `scale` and rank. For a bin with mean c, variance v and
    third central moment μ₃, the nodes are c + s ± √(s² + v), where s = μ₃ / (2 v). A bin without
    spread keeps one node.
    """
    along_scale = (scale - scale[0]) / (scale[-1] - scale[0])
    rank = (count.cumsum() - count / 2) / count.sum()
    _, bin_of = np.unique(((along_scale + rank) * bins / 2).astype(int), return_inverse=True)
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
