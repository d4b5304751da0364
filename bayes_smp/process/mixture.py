"""A batch of finite mixtures, one for each draw, whose components a service may cut off.

A life X is seen to end only if the service, due at the age D, has not come first. So its density
is f(t) P(D > t) / Z, where Z = P(X < D). log D is normal, with a spread that may be zero, but with
some chance the service is missed altogether. The normal law is replaced by weights on a few nodes,
which makes the cut-off law a sum of truncated ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.process.families import (
    FAMILIES,
    FIXED,
    NUMPY,
    UNKNOWN,
    BaseFamily,
    Family,
    Tensor,
    excess,
)

NODES = np.linspace(-3, 3, 13)  # in standard deviations of log D
NODE_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
# A component's cut-off: log D over the mean of X, the spread of log D, and the chance of a miss.
NO_CUTOFF = (np.inf, 0.0, 0.0)
_LEVELS = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True)
class CutOff:
    """A family with mean 1, made by cutting off another. Its arrays broadcast against each other.

    It holds its own σ, so it ignores the one that its methods are given.
    """

    family: BaseFamily
    sigma: Floats
    cutoff: Floats  # its last axis is as in `NO_CUTOFF`

    @property
    def _missed(self) -> Floats:
        return self.cutoff[..., 2]

    @cached_property
    def _nodes(self) -> list[tuple[Floats, Floats]]:
        """Each value of log D over the mean of X, with its chance. The last is a miss."""
        reach = self.cutoff[..., 0]
        spread = self.cutoff[..., 1]
        kept = 1 - self._missed
        nodes = [(reach, kept)]
        if spread.any():
            pairs = zip(NODES, NODE_WEIGHTS, strict=True)
            nodes = [(reach + spread * node, kept * weight) for node, weight in pairs]
        return [*nodes, (np.full_like(reach, 300.0), self._missed)]

    def _below(self, y: Floats, biased: bool) -> Floats:
        """Return P(X ≤ t), or if `biased` E[X; X ≤ t]."""
        tail = self.family.mean_tail if biased else self.family.tail
        return tail(NUMPY, y, self.sigma, False)

    def _in_time(self, biased: bool) -> Floats:
        return np.sum([chance * self._below(y, biased) for y, chance in self._nodes], axis=0)

    @cached_property
    def log_shrinkage(self) -> Floats:
        """The log of the cut-off law's mean over the mean of X."""
        return np.log(self._in_time(biased=True) / self._in_time(biased=False))

    def _tail(self, y: Floats, upper: bool, biased: bool) -> Floats:
        below = self._below(y + self.log_shrinkage, biased)
        total = np.zeros_like(below)
        for node, chance in self._nodes:
            at_node = self._below(node, biased)
            total += chance * ((at_node - below).clip(0) if upper else np.minimum(below, at_node))
        return total / self._in_time(biased)

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        y = y + self.log_shrinkage
        score = (self.cutoff[..., 0] - y) / np.maximum(self.cutoff[..., 1], 1e-12)
        not_yet_due = self._missed + (1 - self._missed) * special.ndtr(score)
        factor = np.maximum(not_yet_due, 1e-300) / self._in_time(biased=False)
        return self.family.log_density(NUMPY, y, self.sigma) + np.log(factor)

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return self._tail(y, upper, biased=False)

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return self._tail(y, upper, biased=True)

    def _expected(self, function: Any) -> Floats:
        """Return E function(τ), by the midpoint rule over the quantiles of each truncated law."""
        total = np.zeros_like(self.sigma)
        for node, chance in self._nodes:
            mass = self._below(node, biased=False)
            levels = np.maximum(mass[..., None] * _LEVELS, 1e-300)
            times = self.family.quantile(levels, self.sigma[..., None])
            total += (
                chance * mass * function(times / np.exp(self.log_shrinkage)[..., None]).mean(-1)
            )
        return total / self._in_time(biased=False)

    def mean_log(self, sigma: Floats) -> Floats:
        return self._expected(lambda times: np.log(np.maximum(times, 1e-300)))

    def second_moment(self, sigma: Floats) -> Floats:
        return self._expected(np.square)

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        """Draw an age at service by its chance of being beaten, and then a time before it."""
        masses = np.array([self._below(node, biased) for node, _ in self._nodes])
        edges = (np.array([chance for _, chance in self._nodes]) * masses).cumsum(axis=0)
        chosen = (rng.random(self.sigma.shape) * edges[-1] >= edges[:-1]).sum(axis=0)
        level = rng.random(self.sigma.shape) * np.take_along_axis(masses, chosen[None], axis=0)[0]
        return self.family.quantile(level, self.sigma, biased) / np.exp(self.log_shrinkage)


TINY_TIME = 1e-150
FIELDS = ("weight", "log_mean", "sigma", "family")


@dataclass(frozen=True)
class Mixture:
    """The laws Σ_k weight_k × family_k(mean_k, σ_k), as arrays of shape (draws, components).

    A weight of zero marks an unused place. `cutoff`, where there is one, has a further axis that
    says how a service cuts off each component. Its mean is then that of the cut-off law.
    """

    weight: Floats
    log_mean: Floats
    sigma: Floats
    family: Ints
    cutoff: Floats | None = None

    @classmethod
    def of(
        cls, weight: ArrayLike, mean: ArrayLike, sigma: ArrayLike, family: ArrayLike
    ) -> "Mixture":
        """Build mixtures from values that broadcast. One-dimensional values give a batch of one."""
        arrays = np.broadcast_arrays(weight, mean, sigma, family)
        weights, means, sigmas, codes = (np.atleast_2d(array).astype(float) for array in arrays)
        return cls(
            weight=weights / weights.sum(axis=1, keepdims=True),
            log_mean=np.log(means),
            sigma=sigmas,
            family=codes.astype(np.int8),
        )

    @classmethod
    def blend(cls, parts: Sequence["Mixture"], weights: Floats) -> "Mixture":
        """Mix several mixtures, with weights of shape (draws, parts)."""
        scaled = [
            replace(part, weight=part.weight * weights[:, [i]]) for i, part in enumerate(parts)
        ]
        return cls.side_by_side(scaled)

    @classmethod
    def side_by_side(cls, parts: Sequence["Mixture"]) -> "Mixture":
        """Put the components of several mixtures in one, with their weights as they are."""
        joined = cls(*(np.hstack([getattr(part, name) for part in parts]) for name in FIELDS))
        if all(part.cutoff is None for part in parts):
            return joined
        return replace(joined, cutoff=np.hstack([part.cutoffs for part in parts]))

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, index: Any) -> "Mixture":
        cutoff = None if self.cutoff is None else self.cutoff[index]
        return replace(Mixture(*(getattr(self, name)[index] for name in FIELDS)), cutoff=cutoff)

    @property
    def cutoffs(self) -> Floats:
        """Each component's cut-off, which may be `NO_CUTOFF`."""
        if self.cutoff is None:
            return np.broadcast_to(NO_CUTOFF, (*self.weight.shape, len(NO_CUTOFF)))
        return self.cutoff

    def without_cutoff(self) -> "Mixture":
        """Return the components as they would be with no service."""
        return replace(self, log_mean=self.log_mean - self.log_shrinkage, cutoff=None)

    @property
    def log_shrinkage(self) -> Floats:
        """For each component, the log of the factor by which its cut-off shortens its mean."""
        shrinkage = np.zeros(self.weight.shape)
        if self.cutoff is not None:
            for chosen, family in _by_family(self.family, self.sigma, self.cutoff):
                if isinstance(family, CutOff):
                    shrinkage[chosen] = family.log_shrinkage
        return shrinkage

    @cached_property
    def mean(self) -> Floats:
        """The mean E τ of each draw."""
        # The order of a sum, and so its last digit, would depend on how the array lies in memory.
        return np.ascontiguousarray(self.weight * np.exp(self.log_mean)).sum(axis=1)

    @property
    def count(self) -> Ints:
        """The number of components in each draw."""
        return (self.weight > 0).sum(axis=1)

    @property
    def is_discrete(self) -> bool:
        return bool((self.family[self.weight > 0] == FIXED).all())

    @property
    def fixed_part(self) -> Floats:
        """The part of each draw's mean that comes from fixed times."""
        return (self.weight * np.exp(self.log_mean) * (self.family == FIXED)).sum(axis=1)

    @property
    def fixed_places(self) -> Bools:
        """Which components are fixed times. They keep their places in every draw."""
        return (self.family == FIXED).any(axis=0)

    def continuous(self) -> "Mixture":
        """Return the law of the stays that last no fixed time."""
        kept = self[:, ~self.fixed_places]
        return replace(kept, weight=kept.weight / kept.weight.sum(axis=1, keepdims=True))

    @property
    def has_shape(self) -> bool:
        """Whether the whole law is known, and not only its mean."""
        return bool((self.family != UNKNOWN).all())

    @property
    def mean_log(self) -> Floats:
        """The mean logarithm E log τ of each draw."""
        return self.total(lambda family, m, s: m + family.mean_log(s), 1)[:, 0]

    @property
    def spread(self) -> Floats:
        """The coefficient of variation: the standard deviation over the mean."""
        second = self.total(lambda family, m, s: np.exp(2 * m) * family.second_moment(s), 1)[:, 0]
        return np.sqrt(np.maximum(second / self.mean**2 - 1, 0))

    def trimmed(self) -> "Mixture":
        """Drop the places that no draw uses."""
        return self[:, (self.weight > 0).any(axis=0)]

    def packed(self) -> "Mixture":
        """Move each draw's unused places to its end."""
        return self.permuted(np.argsort(self.weight == 0, axis=1, kind="stable"))

    def permuted(self, order: Ints) -> "Mixture":
        """Take for each draw the components at these places."""
        return self[np.arange(len(self))[:, None], order]

    def scaled(self, factor: float | Floats) -> "Mixture":
        """Multiply every time by `factor`, which may differ between draws."""
        return replace(self, log_mean=self.log_mean + np.log(np.reshape(factor, (-1, 1))))

    def stretched(self, free: Floats, fixed: Floats) -> "Mixture":
        """Multiply each draw's fixed times by one factor, and its other times by another."""
        factors = np.where(self.family == FIXED, fixed[:, None], free[:, None])
        return replace(self, log_mean=self.log_mean + np.log(factors))

    def widened(self, variance: float | Floats) -> "Mixture":
        """Add a variance of log time to each component that varies. Its mean stays as it is."""
        wider = np.sqrt(self.sigma**2 + np.reshape(variance, (-1, 1)))
        return replace(self, sigma=np.where(self.family == FIXED, self.sigma, wider))

    def total(self, term: Callable[[Family, Floats, Floats], Floats], size: int) -> Floats:
        """Return Σ weight × term(family, log mean, σ), of shape (draws, size).

        `term` gets the log means and the σ as columns of draws.
        """
        out = np.zeros((len(self), size))
        for k in range(self.weight.shape[1]):
            used = np.flatnonzero(self.weight[:, k] > 0)
            one = self[used, k]
            sigma = one.sigma[:, None]
            cutoff = None if one.cutoff is None else one.cutoff[:, None]
            for rows, family in _by_family(one.family, sigma, cutoff):
                value = term(family, one.log_mean[rows, None], sigma[rows])
                out[used[rows]] += one.weight[rows, None] * value
        return out

    def survival(self, times: ArrayLike) -> Floats:
        """Return the survival (reliability) function P(τ > t), of shape (draws, times)."""
        x = log_time(times)
        return self.total(lambda family, m, s: family.tail(NUMPY, x - m, s, True), x.size)

    def excess(self, times: ArrayLike) -> Floats:
        """Return E (τ − t)⁺, of shape (draws, times).

        Divided by the survival function, it is the mean residual life.
        """
        x = log_time(times)
        return self.total(lambda family, m, s: np.exp(m) * excess(NUMPY, family, x - m, s), x.size)

    def log_time_density(self, times: ArrayLike) -> Floats:
        """Return the density of log τ at log t, of shape (draws, times)."""
        x = log_time(times)
        return self.total(lambda family, m, s: np.exp(family.log_density(NUMPY, x - m, s)), x.size)

    def sample(self, rng: np.random.Generator, size: int, biased: bool = False) -> Floats:
        """Draw times of shape (draws, size).

        With `biased`, they follow the length-biased law t f(t) / E τ of the stay that a random
        moment falls in.
        """
        edges = (self.weight * np.exp(biased * self.log_mean)).cumsum(axis=1)
        picks = rng.random((len(self), size)) * edges[:, -1:]
        chosen = np.zeros(picks.shape, int)
        for k in range(edges.shape[1] - 1):
            chosen += picks >= edges[:, [k]]
        drawn = self.permuted(chosen)
        times = np.exp(drawn.log_mean)
        for own, family in _by_family(drawn.family, drawn.sigma, drawn.cutoff):
            times[own] *= family.sample(rng, drawn.sigma[own], biased)
        return times


def _by_family(codes: Ints, sigma: Floats, cutoff: Floats | None) -> Iterator[tuple[Bools, Family]]:
    """Yield the components of each family that has some, with those that are cut off apart."""
    is_cut = np.zeros(codes.shape, bool)
    if cutoff is not None:
        is_cut = np.isfinite(cutoff[..., 0]).reshape(codes.shape)
    for code, family in enumerate(FAMILIES):
        if (whole := (codes == code) & ~is_cut).any():
            yield whole, family
        if cutoff is not None and (cut := (codes == code) & is_cut).any():
            yield cut, CutOff(family, sigma[cut], cutoff[cut])


def log_time(times: ArrayLike) -> Floats:
    """Take logarithms that stay finite at zero."""
    return np.log(np.maximum(np.atleast_1d(np.asarray(times, dtype=float)), TINY_TIME))
