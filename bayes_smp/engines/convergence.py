"""Convergence diagnostics of draws with shape (chain, draw).

R-hat and the effective sample size (ESS) are those of Vehtari, Gelman, Simpson, Carpenter and
Bürkner (2021).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_smp.engines import diagnostics

MEAN_R_HAT = 1.01
MEAN_ESS = 400
POPULATION_R_HAT = 1.02  # the worst of many parameters
COUNT_R_HAT = 1.05
COUNT_ESS = 100
NUTS_THINNING = (1, 3)  # a second, longer run if the first has not converged


def enough_draws(draws: int) -> bool:
    """Return whether so many kept draws can meet the targets, however long the chains."""
    return draws >= 1.5 * MEAN_ESS


def _constant(draws: NDArray) -> bool:
    values = draws.astype(float)
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def ess(draws: NDArray) -> float:
    """Return the bulk effective sample size. A constant has no error, so every draw counts."""
    if _constant(draws):
        return float(draws.size)
    if not diagnostics.can_be_judged(draws):
        return np.nan
    halves = diagnostics.split_chains(draws)
    return diagnostics.effective_size(diagnostics.normal_scores(halves))


def r_hat(draws: NDArray) -> float:
    """Return the rank-normalised split R-hat, held finite for chains that never meet.

    It is the worse of that of the draws, and that of their distances from the median.
    """
    if _constant(draws):
        return 1.0
    if not diagnostics.can_be_judged(draws, least_chains=2):
        return np.nan
    halves = diagnostics.split_chains(draws.astype(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        folded = np.abs(halves - np.median(halves))
        bulk = diagnostics.scale_reduction(diagnostics.normal_scores(halves))
        tail = diagnostics.scale_reduction(diagnostics.normal_scores(folded))
    worst = np.fmax(bulk, tail)  # Two values, equally far from the median, leave the tail NaN.
    return min(float(worst), 99.0)


def mean_error(draws: NDArray) -> float:
    """Return the Monte Carlo standard error (MCSE) of the mean."""
    if _constant(draws):
        return 0.0
    if not diagnostics.can_be_judged(draws):
        return np.nan
    values = draws.astype(float)
    size = diagnostics.effective_size(diagnostics.split_chains(values))
    return float(values.std(ddof=1) / np.sqrt(size))


@dataclass(frozen=True)
class Convergence:
    """The worst figures among a state's mean stays and its numbers of components.

    Label switching cannot affect these quantities.
    """

    mean_ess: float
    mean_r_hat: float
    count_ess: float
    count_r_hat: float

    @classmethod
    def of(cls, means: list[NDArray], counts: list[NDArray]) -> "Convergence":
        return cls(
            mean_ess=min(map(ess, means)),
            mean_r_hat=max(map(r_hat, means)),
            count_ess=min(map(ess, counts)),
            count_r_hat=max(map(r_hat, counts)),
        )

    def mean_met(self) -> bool:
        return self.mean_ess >= MEAN_ESS and self.mean_r_hat <= MEAN_R_HAT

    def count_met(self) -> bool:
        return self.count_ess >= COUNT_ESS and self.count_r_hat <= COUNT_R_HAT
