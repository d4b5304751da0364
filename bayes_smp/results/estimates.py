"""Draws, summarised. A single draw is a point value: it has no limits and no diagnostics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence

Estimate = dict[str, Any]
LIMITS = ["mean", "median", "lower", "upper"]
ESTIMATE_KEYS = [*LIMITS, "ess", "r_hat"]
_NEARLY_INFINITE = np.finfo(float).max / 4  # It can be interpolated, which infinity cannot.


@dataclass(frozen=True)
class Summariser:
    """Makes estimates with equal-tailed intervals. Draws are always on the first axis."""

    chains: int
    level: float

    @property
    def tails(self) -> list[float]:
        """The probabilities of the lower and the upper limit."""
        return [(1 - self.level) / 2, (1 + self.level) / 2]

    def _columns(self, draws: Floats) -> Floats:
        finite = np.where(np.isinf(draws), _NEARLY_INFINITE, draws)
        median, lower, upper = np.quantile(finite, [0.5, *self.tails], axis=0)
        columns = np.stack([draws.mean(axis=0), median, lower, upper], axis=-1)
        columns[columns > 1e300] = np.inf
        if len(draws) == 1:
            columns[..., 2:] = np.nan
        return columns

    def table(self, draws: Floats, index: pd.Index) -> pd.DataFrame:
        """Return the mean, the median and the limits of each quantity."""
        return pd.DataFrame(self._columns(draws.reshape(len(draws), -1)), index, LIMITS)

    def limits(self, draws: Floats) -> Estimate:
        """Return the same for one quantity. A figure that is not finite is None."""
        figures = zip(LIMITS, self._columns(draws), strict=True)
        return {key: float(value) if np.isfinite(value) else None for key, value in figures}

    def diagnose(self, draws: Floats) -> Estimate:
        """Return the effective sample size and R-hat of draws that fill whole chains."""
        if draws.size == 1:
            return {"ess": None, "r_hat": None}
        by_chain = draws.reshape(self.chains, -1)
        return {"ess": convergence.ess(by_chain), "r_hat": convergence.r_hat(by_chain)}

    def estimate(self, draws: Floats | None) -> Estimate:
        """Return limits and diagnostics. None stands for a quantity that does not exist."""
        if draws is None:
            return dict.fromkeys(ESTIMATE_KEYS)
        return self.limits(draws) | self.diagnose(draws)
