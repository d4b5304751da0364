"""Draws, summarised."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.inference import diagnostics

Estimate = dict[str, Any]


@dataclass(frozen=True)
class Summariser:
    chains: int
    level: float

    def estimate(self, draws: Floats) -> Estimate:
        """The mean, the median, equal-tailed limits and the diagnostics of one quantity."""
        return {**self.limits(draws), **self.diagnose(draws)}

    def limits(self, draws: Floats) -> Estimate:
        """An estimate without diagnostics, for draws that need not fill whole chains."""
        lower, median, upper = np.quantile(draws, [(1 - self.level) / 2, 0.5, (1 + self.level) / 2]).tolist()
        return {"mean": float(draws.mean()), "median": median, "lower": lower, "upper": upper}

    def diagnose(self, draws: Floats) -> Estimate:
        by_chain = draws.reshape(self.chains, -1)
        return {"ess": diagnostics.ess(by_chain), "r_hat": diagnostics.r_hat(by_chain)}
