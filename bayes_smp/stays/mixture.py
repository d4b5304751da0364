"""A batch of finite mixtures: one for each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.families import FAMILIES, FIXED, NUMPY, UNKNOWN, Family, excess

TINY_TIME = 1e-150
FIELDS = ("weight", "log_mean", "sigma", "family")


@dataclass(frozen=True)
class Mixture:
    """The laws Σ_k weight_k × family_k(mean_k, σ_k), as arrays of shape (draws, components).

    A weight of zero marks an unused place.
    """

    weight: Floats
    log_mean: Floats
    sigma: Floats
    family: Ints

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
        return cls(
            *(np.concatenate([getattr(part, name) for part in scaled], axis=1) for name in FIELDS)
        )

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, index: Any) -> "Mixture":
        return Mixture(*(getattr(self, name)[index] for name in FIELDS))

    @cached_property
    def mean(self) -> Floats:
        """The mean E τ of each draw."""
        return (self.weight * np.exp(self.log_mean)).sum(axis=1)

    @property
    def count(self) -> Ints:
        """The number of components in each draw."""
        return (self.weight > 0).sum(axis=1)

    @property
    def is_discrete(self) -> bool:
        return bool((self.family[self.weight > 0] == FIXED).all())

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

    def scaled(self, factor: float | Floats) -> "Mixture":
        """Multiply every time by `factor`, which may differ between draws."""
        return replace(self, log_mean=self.log_mean + np.log(np.reshape(factor, (-1, 1))))

    def total(self, term: Callable[[Family, Floats, Floats], Floats], size: int) -> Floats:
        """Return Σ weight × term(family, log mean, σ), of shape (draws, size).

        `term` gets the log means and the σ as columns of draws.
        """
        out = np.zeros((len(self), size))
        for k in range(self.weight.shape[1]):
            for code, family in enumerate(FAMILIES):
                rows = np.flatnonzero((self.family[:, k] == code) & (self.weight[:, k] > 0))
                if rows.size:
                    value = term(family, self.log_mean[rows, k, None], self.sigma[rows, k, None])
                    out[rows] += self.weight[rows, k, None] * value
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
        times = np.exp(np.take_along_axis(self.log_mean, chosen, axis=1))
        sigma = np.take_along_axis(self.sigma, chosen, axis=1)
        codes = np.take_along_axis(self.family, chosen, axis=1)
        for code, family in enumerate(FAMILIES):
            times[codes == code] *= family.sample(rng, sigma[codes == code], biased)
        return times


def log_time(times: ArrayLike) -> Floats:
    """Take logarithms that stay finite at zero."""
    return np.log(np.maximum(np.atleast_1d(np.asarray(times, dtype=float)), TINY_TIME))
