"""Components of a life that a service at a set age cuts off.

A life X is seen to end only if the service, due at the age D, has not come first. So its density
is f(t) P(D > t) / Z, where Z = P(X < D). log D is normal, with a spread that may be zero, but with
some chance the service is missed altogether. The normal law is replaced by weights on a few nodes,
which makes the cut-off law a sum of truncated ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp.process.families import NUMPY, BaseFamily, Tensor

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
