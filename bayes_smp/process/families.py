"""The families of a mixture's components, each described by its log mean and a spread σ.

σ is close to the standard deviation of log time in every family, so a change of family is a small
step. The formulas take their functions from an `ops` namespace: NumPy and PyTensor run the same
ones.
"""

import math
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats

WEIBULL, LOGNORMAL, GAMMA = range(3)
FIXED = 3  # always the same duration: one value of a discrete law
UNKNOWN = -1  # only the mean is known
WEIBULL_SPREAD = math.pi / math.sqrt(6)  # shape × σ
MAX_EXPONENT = 600.0

Tensor = Any
NUMPY = SimpleNamespace(
    exp=np.exp,
    expm1=np.expm1,
    log=np.log,
    minimum=np.minimum,
    maximum=np.maximum,
    where=np.where,
    erfc=special.erfc,
    gammaln=special.gammaln,
    gammainc=special.gammainc,
    gammaincc=special.gammaincc,
)


class Family(Protocol):
    """A law of time with mean 1. `y` is the logarithm of time over the mean."""

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        """Return the log density of log time."""

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        """Return the survival function P(τ > t) if `upper`, and otherwise P(τ ≤ t)."""

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        """Return E[τ; τ > t] if `upper`, and otherwise E[τ; τ ≤ t]."""

    def mean_log(self, sigma: Floats) -> Floats:
        """Return E log τ."""

    def second_moment(self, sigma: Floats) -> Floats:
        """Return E τ²."""

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        """Draw one time for each σ. With `biased`, draw from the length-biased law t f(t)."""


class BaseFamily(Family, Protocol):
    """A family that is made from no other."""

    name: str

    def quantile(self, level: Floats, sigma: Floats, biased: bool = False) -> Floats:
        """Return the time by which the law, or the length-biased law, reaches each level."""


def _gamma_tail(ops: Any, shape: Tensor, x: Tensor, upper: bool) -> Tensor:
    return ops.gammaincc(shape, x) if upper else ops.gammainc(shape, x)


def _normal_tail(ops: Any, z: Tensor, upper: bool) -> Tensor:
    return 0.5 * ops.erfc((z if upper else -z) / math.sqrt(2))


class Weibull:
    """The Weibull law with shape k = π / (σ √6) and scale 1 / Γ(1 + 1 / k)."""

    name = "weibull"

    def _log_hazard(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        """Return the log cumulative hazard k log(t / scale), held where its exp is finite."""
        shape = WEIBULL_SPREAD / sigma
        log_hazard = shape * (y + ops.gammaln(1 + 1 / shape))
        return ops.maximum(ops.minimum(log_hazard, 30.0), -MAX_EXPONENT)

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        z = self._log_hazard(ops, y, sigma)
        return ops.log(WEIBULL_SPREAD / sigma) + z - ops.exp(z)

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        hazard = ops.exp(self._log_hazard(ops, y, sigma))
        return ops.exp(-hazard) if upper else -ops.expm1(-hazard)

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        hazard = ops.exp(self._log_hazard(ops, y, sigma))
        return _gamma_tail(ops, 1 + sigma / WEIBULL_SPREAD, hazard, upper)

    def mean_log(self, sigma: Floats) -> Floats:
        log_scale = -special.gammaln(1 + sigma / WEIBULL_SPREAD)
        return log_scale - np.euler_gamma * sigma / WEIBULL_SPREAD

    def second_moment(self, sigma: Floats) -> Floats:
        return (
            special.gamma(1 + 2 * sigma / WEIBULL_SPREAD)
            / special.gamma(1 + sigma / WEIBULL_SPREAD) ** 2
        )

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        power = sigma / WEIBULL_SPREAD
        return rng.standard_gamma(1 + biased * power) ** power / special.gamma(1 + power)

    def quantile(self, level: Floats, sigma: Floats, biased: bool = False) -> Floats:
        power = sigma / WEIBULL_SPREAD
        return special.gammaincinv(1 + biased * power, level) ** power / special.gamma(1 + power)


class LogNormal:
    """The law whose logarithm is normal, with mean −σ² / 2 and standard deviation σ."""

    name = "lognormal"

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        return -0.5 * (y / sigma + sigma / 2) ** 2 - ops.log(sigma * math.sqrt(2 * math.pi))

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return _normal_tail(ops, y / sigma + sigma / 2, upper)

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return _normal_tail(ops, y / sigma - sigma / 2, upper)

    def mean_log(self, sigma: Floats) -> Floats:
        return -(sigma**2) / 2

    def second_moment(self, sigma: Floats) -> Floats:
        return np.exp(sigma**2)

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        return rng.lognormal((biased - 0.5) * sigma**2, sigma)

    def quantile(self, level: Floats, sigma: Floats, biased: bool = False) -> Floats:
        return np.exp((biased - 0.5) * sigma**2 + sigma * special.ndtri(level))


class Gamma:
    """The gamma law with shape 1 / σ² and scale σ². It is exponential at σ = 1."""

    name = "gamma"

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        shape = sigma**-2
        return shape * (y + ops.log(shape) - ops.exp(y)) - ops.gammaln(shape)

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return _gamma_tail(ops, sigma**-2, ops.exp(y) / sigma**2, upper)

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return _gamma_tail(ops, sigma**-2 + 1, ops.exp(y) / sigma**2, upper)

    def mean_log(self, sigma: Floats) -> Floats:
        return special.digamma(sigma**-2) + 2 * np.log(sigma)

    def second_moment(self, sigma: Floats) -> Floats:
        return 1 + sigma**2

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        return rng.gamma(sigma**-2 + biased, sigma**2)

    def quantile(self, level: Floats, sigma: Floats, biased: bool = False) -> Floats:
        return special.gammaincinv(sigma**-2 + biased, level) * sigma**2


class Fixed:
    """All mass at the mean. It has no density."""

    name = "fixed"
    _TIE = 1e-9

    def log_density(self, ops: Any, y: Tensor, sigma: Tensor) -> Tensor:
        return np.full(np.broadcast(y, sigma).shape, -np.inf)

    def tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return ops.where(y < -self._TIE, float(upper), float(not upper))

    def mean_tail(self, ops: Any, y: Tensor, sigma: Tensor, upper: bool) -> Tensor:
        return self.tail(ops, y, sigma, upper)

    def mean_log(self, sigma: Floats) -> Floats:
        return np.zeros_like(sigma)

    def second_moment(self, sigma: Floats) -> Floats:
        return np.ones_like(sigma)

    def sample(self, rng: np.random.Generator, sigma: Floats, biased: bool = False) -> Floats:
        return np.ones_like(sigma)

    def quantile(self, level: Floats, sigma: Floats, biased: bool = False) -> Floats:
        return np.ones_like(level)


FAMILIES: tuple[BaseFamily, ...] = (Weibull(), LogNormal(), Gamma(), Fixed())
FAMILY_NAMES = tuple(family.name for family in FAMILIES[:FIXED])


def excess(ops: Any, family: Family, y: Tensor, sigma: Tensor, upper: bool = True) -> Tensor:
    """Return E (τ − t)⁺ if `upper`, and otherwise E (t − τ)⁺, in units of the mean.

    E (τ − t)⁺ = E[τ; τ > t] − t P(τ > t) is the integral of the survival function from t.
    """
    gap = family.mean_tail(ops, y, sigma, upper) - ops.exp(y) * family.tail(ops, y, sigma, upper)
    return gap if upper else -gap
