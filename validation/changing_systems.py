"""Simulated systems whose rates change, and steady ones, made without the package's simulator.

Each gives a log, its true long-run share of up time, and the share that its units go on to achieve
in the 30 days after it. Times are in hours.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

from bayes_smp.classical.papers.police_car import READY
from validation import police_logs

WEEK = 168.0
AHEAD = 720.0


class Simulated(NamedTuple):
    log: pd.DataFrame
    options: dict
    long_run: float
    achieved: float


def _autoregression(
    rng: np.random.Generator, size: int, sd: float, correlation: float
) -> np.ndarray:
    noise = sd * np.sqrt(1 - correlation**2) * rng.standard_normal(size)
    noise[0] = sd * rng.standard_normal()
    return signal.lfilter([1], [1, -correlation], noise)


def _cut_at(changes: np.ndarray, end: float) -> tuple[pd.DataFrame, float]:
    """Return the log until `end`, and the share of the 30 days after it.

    `changes` has each unit's moments of change in a row. The first is into the state Up.
    """
    units, size = changes.shape
    log = pd.DataFrame(
        {
            "unit": np.repeat([f"simulated-{unit}" for unit in range(units)], size),
            "time": changes.ravel(),
            "state": np.tile(["Up", "Down"], units * size // 2),
        }
    )
    within = changes.clip(end, end + AHEAD)
    assert (within[:, -1] == end + AHEAD).all(), "The simulation stopped too soon."
    up_time = (within[:, 1::2] - within[:, ::2]).sum()
    return log[log["time"] < end], up_time / (units * AHEAD)


@dataclass(frozen=True)
class Fleet:
    """Units whose shared log rates of failure and of repair are AR(1) by week.

    Up stays are Weibull and outages log-normal, on clocks that run at those rates. `rise` is added
    to the log failure rate, and `repair_rise` to that of repair: evenly through the log, or in one
    step at 60% of it.
    """

    failure_sd: float = 0.0
    repair_sd: float = 0.0
    correlation: float = 0.8
    units: int = 25
    weeks: int = 104
    up_shape: float = 1.0
    repair_sigma: float = 0.8
    rise: float = 0.0
    in_a_step: bool = False
    repair_rise: float = 0.0
    mean_repair: float = 12.0
    rounded_to: float | None = None

    def changes(self, rng: np.random.Generator, units: int, weeks: int) -> np.ndarray:
        size = weeks + 30
        edges = WEEK * np.arange(-20, size - 19)
        part = (edges[:-1] / (WEEK * self.weeks)).clip(0, 1)
        risen = part >= 0.6 if self.in_a_step else part
        log_rates = [
            _autoregression(rng, size, self.failure_sd, self.correlation) + self.rise * risen,
            _autoregression(rng, size, self.repair_sd, self.correlation) + self.repair_rise * risen,
        ]
        clocks = [np.append(0, WEEK * np.exp(rates).cumsum()) for rates in log_rates]
        changes = [np.full(units, edges[0])]
        while changes[-1].min() < edges[-2] or len(changes) % 2:
            if len(changes) % 2:
                mean_of_draw = special.gamma(1 + 1 / self.up_shape)
                stay = 300 * rng.weibull(self.up_shape, units) / mean_of_draw
            else:
                sigma = self.repair_sigma
                stay = self.mean_repair * rng.lognormal(-(sigma**2) / 2, sigma, units)
            clock = clocks[1 - len(changes) % 2]
            changes.append(np.interp(np.interp(changes[-1], edges, clock) + stay, clock, edges))
        return np.column_stack(changes)

    def long_run(self) -> float:
        """Return the share of a run of 100,000 weeks. A system with a rise has none."""
        if self.rise or self.repair_rise:
            return np.nan
        if not (self.failure_sd or self.repair_sd):
            return 300 / (300 + self.mean_repair)
        return _share_of_long_run(self)

    def __call__(self, rng: np.random.Generator) -> Simulated:
        end = WEEK * self.weeks
        log, achieved = _cut_at(self.changes(rng, self.units, self.weeks), end)
        if self.rounded_to:
            log = log.assign(time=self.rounded_to * (log["time"] / self.rounded_to).round())
        return Simulated(log, {"window": (0, end)}, self.long_run(), achieved)


@cache
def _share_of_long_run(fleet: Fleet) -> float:
    changes = fleet.changes(np.random.default_rng(0), units=5, weeks=100_000)
    return float((changes[:, 1::2] - changes[:, ::2]).sum() / np.ptp(changes, axis=1).sum())


@dataclass(frozen=True)
class Patches:
    """One unit that passes between good and bad patches, with some chance in each cycle.

    Its stays are exponential, and its log has only durations. The means are of up and down stays.
    """

    switch: float = 0.07
    good: tuple[float, float] = (150, 4)
    bad: tuple[float, float] = (50, 10)
    cycles: int = 400

    def long_run(self) -> float:
        return (self.good[0] + self.bad[0]) / (sum(self.good) + sum(self.bad))

    def __call__(self, rng: np.random.Generator) -> Simulated:
        size = self.cycles + 100
        is_bad = (rng.integers(2) + (rng.random(size) < self.switch).cumsum()) % 2
        stays = rng.exponential(np.array([self.good, self.bad])[is_bad]).ravel()
        changes = np.append(0, stays.cumsum()[:-1])
        end = changes[2 * self.cycles] - rng.random() * 2000  # The log stops at a random moment.
        log, achieved = _cut_at(changes[None], end)
        log = log.assign(duration=np.diff(log["time"], append=end)).drop(columns="time")
        log["censored"] = np.arange(len(log)) == len(log) - 1
        return Simulated(log, {}, self.long_run(), achieved)


@dataclass(frozen=True)
class PoliceCar:
    """The steady laws of the police car, watched until a random moment near its 3,892nd stay."""

    def long_run(self) -> float:
        return police_logs.true_readiness()

    def __call__(self, rng: np.random.Generator) -> Simulated:
        log = police_logs.random_log(rng, 12_000)
        hours = log["duration"].to_numpy() / 3600
        start = hours.cumsum() - hours
        end = start[3892] - rng.random() * 4 * AHEAD
        assert start[-1] > end + AHEAD, "The simulation stopped too soon."
        ahead = np.diff(np.append(start, np.inf).clip(end, end + AHEAD))
        achieved = ahead[log["state"].isin(READY)].sum() / AHEAD
        log = log.assign(duration=np.minimum(hours, end - start), censored=start + hours > end)
        return Simulated(log[start < end], {"ready": READY}, self.long_run(), achieved)
