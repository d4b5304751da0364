"""The prior of a mixture of stays. Every sampler takes it from here.

    K ~ geometric, cut to a range        weights ~ Dirichlet(1, …, 1)       family ~ uniform
    log σ ~ normal, cut to a range       log E τ ~ normal
    log means = normal offsets, shifted together so that the mixture's mean is E τ

So the prior of E τ is explicit, and the same for every K.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp.process.families import GAMMA, LOGNORMAL, WEIBULL, Tensor
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Observations

MOST_COMPONENTS = 16
DEFAULT_MAX_COMPONENTS = 8
# A prior as narrow as a small sample's own spread gives intervals that are too short.
_LEAST_LOG_SD = 1.5
_LEAST_TYPICAL_SIGMA = 0.5


@dataclass(frozen=True)
class MixturePrior:
    """The settings of the prior that is stated above, for one mixture."""

    log_mean: float  # of log E τ: its centre
    log_mean_sd: float = _LEAST_LOG_SD
    offset_sd: float = _LEAST_LOG_SD
    typical_sigma: float = _LEAST_TYPICAL_SIGMA
    log_sigma_sd: float = 1.0
    least_sigma: float = 0.05  # ties would drive σ to zero
    most_sigma: float = 3.0
    least_components: int = 1
    most_components: int = DEFAULT_MAX_COMPONENTS
    component_odds: float = 0.5  # P(K + 1) / P(K)
    families: tuple[int, ...] = (WEIBULL, LOGNORMAL, GAMMA)

    def fixed(self, components: int) -> "MixturePrior":
        """Return the prior given this number of components."""
        return replace(self, least_components=components, most_components=components)

    def scaled(self, factor: float) -> "MixturePrior":
        """Return the prior of times that are multiplied by `factor`."""
        return replace(self, log_mean=self.log_mean + math.log(factor))

    def component_probabilities(self) -> Floats:
        """Return P(K = k) for k = 0 to `most_components`."""
        k = np.arange(self.most_components + 1)
        mass = np.where(k >= self.least_components, self.component_odds**k, 0.0)
        return mass / mass.sum()

    def sigma_quantile_range(self) -> Floats:
        """Return the probabilities at which the limits of σ cut its log-normal prior."""
        limits = np.log(np.array([self.least_sigma, self.most_sigma]) / self.typical_sigma)
        return special.ndtr(limits / self.log_sigma_sd)

    def log_density(
        self, ops: Any, weight: Tensor, log_mean: Tensor, log_sigma: Tensor, used: Tensor
    ) -> Tensor:
        """Return the log prior density given K, up to a constant of K and the families alone.

        Components are on the last axis, and `used` marks the K that count. The density is normal
        in log E τ, in the log means' offsets from their average, and in each log σ.
        """
        count = used.sum(axis=-1)
        centre = (used * log_mean).sum(axis=-1, keepdims=True) / used.sum(axis=-1, keepdims=True)
        mixture_log_mean = ops.log((weight * ops.exp(log_mean)).sum(axis=-1))
        mean_score = (mixture_log_mean - self.log_mean) / self.log_mean_sd
        offset_scores = (log_mean - centre) / self.offset_sd
        sigma_scores = (log_sigma - math.log(self.typical_sigma)) / self.log_sigma_sd
        squares = (
            mean_score**2
            + (used * offset_scores**2).sum(axis=-1)
            + (used * sigma_scores**2).sum(axis=-1)
        )
        sigma_mass = self.log_sigma_sd * float(np.ptp(self.sigma_quantile_range()))
        log_normaliser = (
            math.log(self.log_mean_sd)
            + (count - 1) * math.log(self.offset_sd)
            + count * math.log(sigma_mass)
        )
        return -0.5 * squares - log_normaliser

    def sample(self, rng: np.random.Generator, draws: int) -> Mixture:
        """Draw mixtures from the prior."""
        shape = (draws, self.most_components)
        count = rng.choice(self.most_components + 1, size=draws, p=self.component_probabilities())
        used = np.arange(self.most_components) < count[:, None]
        weight = rng.standard_exponential(shape) * used
        weight /= weight.sum(axis=1, keepdims=True)

        offset = rng.normal(0, self.offset_sd, shape)
        mixture_log_mean = rng.normal(self.log_mean, self.log_mean_sd, draws)
        shift = mixture_log_mean - np.log((weight * np.exp(offset)).sum(axis=1))

        low, high = self.sigma_quantile_range()
        sigma_scores = special.ndtri(rng.uniform(low, high, shape))
        return Mixture(
            weight=weight,
            log_mean=offset + shift[:, None],
            sigma=self.typical_sigma * np.exp(self.log_sigma_sd * sigma_scores),
            family=rng.choice(self.families, shape).astype(np.int8),
        )


def default_prior(spells: Observations, fallback_time: float = 1.0) -> MixturePrior:
    """Return a wide prior that takes only its place and scale from the stays.

    So the unit of time changes nothing. Its centre is the total time over the number of completed
    stays, and its widths grow with the standard deviation of their logarithms.
    """
    time = np.maximum(spells.time, spells.slack / 2)
    if not (time > 0).any():
        return MixturePrior(math.log(fallback_time))
    centre = math.log(((time - spells.entry) * spells.count).sum() / max(spells.completed, 1.0))
    whole = spells.complete & (time > 0)
    if spells.count[whole].sum() < 2:
        return MixturePrior(centre)
    sd = math.sqrt(np.cov(np.log(time[whole]), aweights=spells.count[whole], ddof=0))
    return MixturePrior(
        centre,
        log_mean_sd=max(_LEAST_LOG_SD, sd),
        offset_sd=max(_LEAST_LOG_SD, sd),
        typical_sigma=min(max(_LEAST_TYPICAL_SIGMA, sd / 2), 1.5),
        least_sigma=min(0.05, max(0.01, sd / 4)),
    )
