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


@dataclass(frozen=True)
class Summariser:
    chains: int
    level: float

    def _columns(self, draws: Floats) -> Floats:
        finite = np.where(np.isinf(draws), np.finfo(float).max / 4, draws)
        lower, median, upper = np.quantile(
            finite, [(1 - self.level) / 2, 0.5, (1 + self.level) / 2], axis=0
        )
        columns = np.stack([draws.mean(axis=0), median, lower, upper], axis=-1)
        columns[columns > 1e300] = np.inf
        if len(draws) == 1:
            columns[..., 2:] = np.nan
        return columns

    def table(self, draws: Floats, index: pd.Index) -> pd.DataFrame:
        """The mean, the median and equal-tailed limits of each quantity. The draws are on the first axis."""
        return pd.DataFrame(self._columns(draws.reshape(len(draws), -1)), index, LIMITS)

    def limits(self, draws: Floats) -> Estimate:
        """The same for one quantity."""
        return {
            key: float(v) if np.isfinite(v) else None
            for key, v in zip(LIMITS, self._columns(draws), strict=True)
        }

    def diagnose(self, draws: Floats) -> Estimate:
        if draws.size == 1:
            return {"ess": None, "r_hat": None}
        by_chain = draws.reshape(self.chains, -1)
        return {"ess": convergence.ess(by_chain), "r_hat": convergence.r_hat(by_chain)}

    def estimate(self, draws: Floats | None) -> Estimate:
        """Limits and diagnostics, of draws that fill whole chains. None is a quantity that does not exist."""
        return (
            dict.fromkeys(ESTIMATE_KEYS)
            if draws is None
            else self.limits(draws) | self.diagnose(draws)
        )
