"""What is known of each stay's length, and its likelihood under a law.

Many stays are compressed to a few weighted points that give almost the same likelihood. The
log-likelihood is a sum of one smooth function of log time over the stays. Within a narrow bin,
a two-point Gauss rule matches the stays' first three moments, so its error is of fourth order in
the bin's width. The number of bins grows as the fourth root of the count, which keeps the total
error level.
"""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.process.families import NUMPY, Family, Tensor, excess
from bayes_smp.process.mixture import Mixture, log_time

LEAST_LIKELIHOOD = 1e-260
# No law may explain the data by making it all but impossible to have reached the ages at entry.
LEAST_SURVIVAL_TO_ENTRY = 1e-8
_COARSE_ROUNDING = 0.05  # of a stay's length; the samplers take finer rounding as exact
_PACE_STEP = 0.2  # in log time. It adds a variance of 0.003.


class Kind(IntEnum):
    """How a stay was seen. A cut stay was already running when observation began."""

    EXACT = 0
    ROUNDED = 1  # its length was rounded: within time ± slack
    STAMPED = 2  # both its ends were rounded to a step of `slack`: a triangle over time ± slack
    CENSORED = 3  # right-censored: longer than time
    CUT = 4  # its remainder was time
    CUT_ROUNDED = 5  # its remainder was within time ± slack
    CUT_CENSORED = 6  # its remainder was longer than time
    ENTERED = 7  # it was watched only because it had lasted until time; its count is negative


@dataclass(frozen=True)
class Observations:
    """The stays in one state, as arrays of equal length.

    `count` is how many stays a row stands for. A `destination` of −1 is unknown. A stay that
    was first watched at a known age has that age as its `entry`, and `time` includes it.
    """

    kind: Ints
    time: Floats
    slack: Floats
    count: Floats
    destination: Ints
    entry: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not self.entry.size:
            object.__setattr__(self, "entry", np.zeros(self.kind.size))

    @classmethod
    def from_bounds(
        cls, time: Floats, upper: Floats, cut: Bools, destination: Ints, stamped: bool
    ) -> "Observations":
        """Classify stays by their recorded length and its upper bound, infinite if censored.

        `stamped` says that the lengths are differences of rounded timestamps.
        """
        censored = np.isinf(upper)
        slack = np.where(censored, 0.0, upper - time)
        kind_if_whole = np.select(
            [censored, slack == 0, stamped], [Kind.CENSORED, Kind.EXACT, Kind.STAMPED], Kind.ROUNDED
        )
        kind_if_cut = np.select(
            [censored, slack == 0], [Kind.CUT_CENSORED, Kind.CUT], Kind.CUT_ROUNDED
        )
        return cls(
            kind=np.where(cut, kind_if_cut, kind_if_whole),
            time=time,
            slack=np.where(cut & stamped, slack / 2, slack),
            count=np.ones(time.size),
            destination=destination,
        )

    @classmethod
    def exact(cls, times: Floats) -> "Observations":
        """Describe completed stays whose lengths are known exactly."""
        return cls.from_bounds(
            time=times,
            upper=times,
            cut=np.zeros(times.size, bool),
            destination=np.full(times.size, -1),
            stamped=False,
        )

    @classmethod
    def join(cls, parts: list["Observations"]) -> "Observations":
        return cls(
            *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls))
        )

    def __len__(self) -> int:
        return self.kind.size

    def __getitem__(self, index: Any) -> "Observations":
        if isinstance(index, np.ndarray) and index.dtype == bool:
            # A mask is slow to apply, and most masks keep every row.
            index = slice(None) if index.all() else np.flatnonzero(index)
        return Observations(*(getattr(self, f.name)[index] for f in fields(self)))

    @property
    def complete(self) -> Bools:
        """The stays that were seen from beginning to end."""
        return self.kind <= Kind.STAMPED

    @property
    def has_ended(self) -> Bools:
        """The stays that were seen to end."""
        return self.complete | (self.kind == Kind.CUT) | (self.kind == Kind.CUT_ROUNDED)

    @property
    def cut(self) -> Bools:
        """The stays that were already running when observation began."""
        return (self.kind >= Kind.CUT) & (self.kind <= Kind.CUT_CENSORED)

    @property
    def total(self) -> float:
        """How many stays the rows stand for."""
        return float(self.count.sum())

    @property
    def completed(self) -> float:
        """How many of them were seen from beginning to end."""
        return float(self.count[self.complete].sum())

    @property
    def rounding_step(self) -> Floats:
        """The step to which each length, or each of its ends, was rounded."""
        return np.where(self.kind == Kind.STAMPED, self.slack, 2 * self.slack)

    def scaled(self, factor: float | Floats) -> "Observations":
        return replace(
            self, time=self.time * factor, slack=self.slack * factor, entry=self.entry * factor
        )

    def at_pace(self, pace: Floats) -> "Observations":
        """Return the stays in operational time: each as its own clock, at this pace, showed it.

        Coarsely rounded stays get paces from a grid, so that those of one length still share rows.
        """
        is_coarse = self.rounding_step > _COARSE_ROUNDING * self.time
        on_grid = np.exp(_PACE_STEP * np.round(np.log(pace) / _PACE_STEP))
        return self.scaled(np.where(is_coarse, on_grid, pace))

    def entries(self) -> "Observations":
        """Return a row for each late entry. Its term, S(age), divides the likelihood."""
        late = self[self.entry > 0]
        return Observations(
            kind=np.full(len(late), Kind.ENTERED),
            time=late.entry,
            slack=np.zeros(len(late)),
            count=late.count,
            destination=np.full(len(late), -1),
        )

    def unrounded(self) -> Floats:
        """Spread each time at random within its rounding, where ties would mislead."""
        half = np.where(self.kind == Kind.STAMPED, self.slack / 2, self.slack)
        return np.random.default_rng(0).uniform(np.maximum(self.time - half, 0), self.time + half)

    def pooled(self) -> "Observations":
        """Forget the destinations."""
        return replace(self, destination=np.full(len(self), -1))


def component_likelihood(
    ops: Any,
    family: Family,
    kind: Kind,
    time: Floats,
    slack: Floats,
    log_mean: Tensor,
    sigma: Tensor,
) -> Tensor:
    """Return one component's term in the likelihood of stays of one kind.

    With density f, survival S, its integral I(t) = E (τ − t)⁺ and slack h, the terms are

        EXACT          t f(t), the density of log time
        ROUNDED        S(t − h) − S(t + h)
        STAMPED        (I(t − h) − 2 I(t) + I(t + h)) / h
        CENSORED, CUT  S(t)
        CUT_ROUNDED    I(t − h) − I(t + h)
        CUT_CENSORED   I(t)
        ENTERED        S(t)

    What remains of a cut stay has the equilibrium density S(t) / E τ. Its term here still lacks
    that division, which is by the whole mixture's mean. Differences are taken in the nearer tail,
    where they keep their digits.
    """

    def tail(t: Floats, upper: bool) -> Tensor:
        return family.tail(ops, log_time(t) - log_mean, sigma, upper)

    def integral(t: Floats, upper: bool) -> Tensor:
        return ops.exp(log_mean) * excess(ops, family, log_time(t) - log_mean, sigma, upper)

    lower = time - slack
    upper = time + slack
    beyond_mean = log_time(time) > log_mean
    match kind:
        case Kind.EXACT:
            return ops.exp(family.log_density(ops, log_time(time) - log_mean, sigma))
        case Kind.ROUNDED:
            from_above = tail(lower, upper=True) - tail(upper, upper=True)
            from_below = tail(upper, upper=False) - tail(lower, upper=False)
            return ops.where(beyond_mean, from_above, from_below)
        case Kind.STAMPED:
            above, below = (
                integral(lower, side) - 2 * integral(time, side) + integral(upper, side)
                for side in (True, False)
            )
            return ops.where(beyond_mean & (lower >= 0), above, below) / slack
        case Kind.CENSORED | Kind.CUT:
            return tail(time, upper=True)
        case Kind.CUT_ROUNDED:
            return integral(lower, upper=True) - integral(upper, upper=True)
        case Kind.CUT_CENSORED:
            return integral(time, upper=True)
        case Kind.ENTERED:
            return tail(time, upper=True) + LEAST_SURVIVAL_TO_ENTRY


def mixture_terms(mixture: Mixture, spells: Observations) -> Floats:
    """Return Σ weight × `component_likelihood`, of shape (draws, rows)."""
    out = np.empty((len(mixture), len(spells)))
    for kind in np.unique(spells.kind):
        chosen = spells.kind == kind
        term = partial(_term, spells[chosen], Kind(kind))
        out[:, chosen] = mixture.total(term, size=int(chosen.sum()))
    return np.maximum(out, LEAST_LIKELIHOOD)


def _term(
    spells: Observations, kind: Kind, family: Family, log_mean: Floats, sigma: Floats
) -> Floats:
    return component_likelihood(
        NUMPY, family, kind, time=spells.time, slack=spells.slack, log_mean=log_mean, sigma=sigma
    )


def log_likelihood(mixture: Mixture, spells: Observations) -> Floats:
    """Return the log-likelihood of one stay of each row, of shape (draws, rows).

    A stay that was met at an age is given that it had lasted so long.
    """
    values = np.log(mixture_terms(mixture, spells)) - np.log(mixture.mean)[:, None] * spells.cut
    values[:, spells.entry > 0] -= np.log(mixture_terms(mixture, spells.entries()))
    return values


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
    if spells.entry.any():
        spells = Observations.join([spells, spells.entries()])
    spells = sharpen(replace(spells, entry=np.zeros(len(spells))), least_sigma)
    # A slack is a difference of two bounds, so equal ones may differ in their last digits.
    spells = replace(spells, slack=_snapped(spells.slack))
    # A stay that is censored at zero says nothing.
    censored = (spells.kind == Kind.CENSORED) | (spells.kind == Kind.CUT_CENSORED)
    spells = spells[(spells.time > 0) | ~censored]
    group_of = (spells.destination + 1) * len(Kind) + spells.kind
    present = np.flatnonzero(np.bincount(group_of))
    groups = [_compress_group(spells[group_of == group]) for group in present]
    points = Observations.join([spells[:0], *groups])
    return replace(points, count=np.where(points.kind == Kind.ENTERED, -1, 1) * points.count)


def _snapped(slack: Floats) -> Floats:
    widest = slack.max(initial=0.0) or 1.0
    return np.round(slack / widest, 8) * widest


def distinct(spells: Observations) -> tuple[Observations, Ints]:
    """Merge equal rows. Also return the place of each original row among the merged ones."""
    columns = (spells.slack, spells.time, spells.kind, spells.destination)
    keys = np.stack([each for each in columns if (each != each[:1]).any()] or [spells.time])
    order = np.lexsort(keys) if len(keys) > 1 else keys[0].argsort()  # which is much quicker
    new = np.ones(len(spells), bool)
    new[1:] = (np.diff(keys[:, order], axis=1) != 0).any(axis=0)
    place = np.empty(len(spells), int)
    place[order] = new.cumsum() - 1
    return replace(spells[order[new]], count=np.bincount(place, spells.count)), place


def _merged(spells: Observations) -> Observations:
    """Merge the equal rows among stays of one kind and destination, and sort them by time."""
    if (spells.slack != spells.slack[0]).any() or (spells.count != spells.count[0]).any():
        return distinct(spells)[0]
    # Rows that differ in time alone need no more than their times sorted, which is much quicker.
    times, counts = np.unique(spells.time, return_counts=True)
    return replace(spells[: times.size], time=times, count=counts * spells.count[0])


def _compress_group(spells: Observations) -> Observations:
    """Compress stays of one kind and destination, unless they are few or differ in rounding."""
    spells = _merged(spells)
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
    bin_of = ((along_scale + rank) * bins / 2).astype(int)
    firsts = np.flatnonzero(np.append(True, bin_of[1:] > bin_of[:-1]))
    total = np.add.reduceat(count, firsts)
    centre = np.add.reduceat(count * x, firsts) / total
    offset = x - np.repeat(centre, np.diff(firsts, append=x.size))
    squares = count * offset * offset
    variance = np.add.reduceat(squares, firsts) / total
    spread = variance > 1e-20
    third_moment = np.add.reduceat(squares * offset, firsts) / total
    skew = third_moment[spread] / (2 * variance[spread])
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
