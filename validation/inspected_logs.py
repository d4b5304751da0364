"""Simulated logs of inspections, made without the package's own simulator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

Rng = np.random.Generator
Law = Callable[[Rng], float]  # it draws a stay of mean 1
_RUN_IN = 10  # times the sum of the mean stays, so that a unit is met in its long run


def exponential(rng: Rng) -> float:
    return rng.exponential()


def uniform(rng: Rng) -> float:
    return rng.uniform(0, 2)


def weibull(shape: float) -> Law:
    return lambda rng: rng.weibull(shape) / math.gamma(1 + 1 / shape)


def lognormal(sigma: float) -> Law:
    return lambda rng: rng.lognormal(-(sigma**2) / 2, sigma)


@dataclass(frozen=True, kw_only=True)
class Inspected:
    """A fleet, and how it is inspected. Times are in days."""

    states: Sequence[str] = ("Up", "Down")
    means: Sequence[float] = (40.0, 10.0)  # infinite for a final state
    jumps: Sequence[Sequence[float]] = ((0, 1), (1, 0))
    laws: Sequence[Law] = ()  # exponential by default
    units: int = 60
    inspections: int = 21  # of each unit
    gaps: tuple[float, float] = (10.0, 60.0)
    unit_spread: float = 0.0  # the sd of the log of a unit's own mean stay in the first state

    @property
    def first_share(self) -> float:
        """The long-run share of the first state, averaged over units."""
        shares, _, weights = self._by_unit()
        return float(np.average(shares, weights=weights))

    @property
    def first_mean(self) -> float:
        """The fleet's time in the first state over its number of stays there."""
        if not self.unit_spread:
            return self.means[0]
        shares, means, weights = self._by_unit()
        return self.first_share / float(np.average(shares / means, weights=weights))

    def _by_unit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the first state's share and mean at each node of a quadrature, and the weights."""
        values, vectors = np.linalg.eig(np.transpose(self.jumps))
        time = np.abs(vectors[:, np.argmin(np.abs(values - 1))]) * self.means
        scores, weights = np.polynomial.hermite_e.hermegauss(40)
        factors = np.exp(self.unit_spread * scores)
        shares = factors * time[0] / (factors * time[0] + time[1:].sum())
        return shares, factors * self.means[0], weights

    def log(self, rng: Rng) -> pd.DataFrame:
        """Return a row for each inspection."""
        rows = []
        for unit in range(self.units):
            times = np.append(0, rng.uniform(*self.gaps, self.inspections - 1).cumsum())
            seen = self._states_at(times, rng)
            name = f"simulated-{unit:03}"
            rows += [(name, time, self.states[i]) for time, i in zip(times, seen, strict=True)]
        return pd.DataFrame(rows, columns=["unit", "time_d", "state"])

    def _states_at(self, times: np.ndarray, rng: Rng) -> np.ndarray:
        laws = self.laws or [exponential] * len(self.states)
        means = np.array(self.means)
        means[0] *= rng.lognormal(0, self.unit_spread)
        thresholds = np.cumsum(self.jumps, axis=1)
        now = 0.0  # A system that ends is new at its first inspection.
        if np.isfinite(means).all():
            now = -_RUN_IN * means.sum() * (1 + rng.random())
        path = [0]
        ends = []
        while True:
            now += means[path[-1]] * laws[path[-1]](rng)
            ends.append(now)
            if now > times[-1]:
                return np.array(path)[np.searchsorted(ends, times)]
            path.append(int(np.searchsorted(thresholds[path[-1]], rng.random())))


FIVE_STATES = Inspected(
    states=("Up", "Standby", "Service", "Waiting", "Repair"),
    means=(60.0, 30.0, 15.0, 20.0, 25.0),
    jumps=(
        (0, 0.5, 0.25, 0.25, 0),
        (0.8, 0, 0.2, 0, 0),
        (0.5, 0.3, 0, 0.2, 0),
        (0, 0, 0, 0, 1),
        (0.6, 0.4, 0, 0, 0),
    ),
    units=100,
    inspections=50,
    gaps=(3.0, 20.0),
)
WEARING_OUT = Inspected(
    states=("Sound", "Worn", "Cracked", "Failed"),
    means=(300.0, 150.0, 100.0, math.inf),
    jumps=((0, 0.9, 0.1, 0), (0, 0, 0.8, 0.2), (0, 0, 0, 1), (0, 0, 0, 0)),
    units=100,
    inspections=10,
    gaps=(30.0, 120.0),
)
