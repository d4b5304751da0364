"""Simulated logs whose stays are seen in awkward ways, each with the truth behind it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, stats

SERVICE_AGE = 30.0
REPAIR = stats.gamma(2, scale=1.0)
SERVICE = stats.gamma(4, scale=0.125)
OVERHAUL = stats.gamma(4, scale=15.0)
OVERHAUL_CHANCE = 0.002
WEAR = stats.weibull_min(2, scale=45.0)


@dataclass(frozen=True)
class Serviced:
    """A machine that is serviced at a set age, unless it fails first. Times are in days."""

    life: Any = WEAR
    slack: float = 0.0  # the standard deviation of the age at service
    skipped: float = 0.0  # the chance that a service is put off until twice that age

    def log(self, rng, cycles=600):
        """Return its stays."""
        due = SERVICE_AGE + self.slack * rng.standard_normal(cycles)
        due *= 1 + (rng.random(cycles) < self.skipped)
        life = self.life.rvs(cycles, random_state=rng)
        failed = life < due
        down = np.where(failed, *(law.rvs(cycles, random_state=rng) for law in (REPAIR, SERVICE)))
        states = np.column_stack([np.full(cycles, "Up"), np.where(failed, "Repair", "Service")])
        durations = np.column_stack([np.minimum(life, due), down])
        return pd.DataFrame({"state": states.ravel(), "duration": durations.ravel()})

    def _not_yet_due(self, age):
        due = stats.norm(SERVICE_AGE, max(self.slack, 1e-6))
        return (1 - self.skipped) * due.sf(age) + self.skipped * due.sf(age / 2)

    def _before_service(self, function, first, last):
        return integrate.quad(
            lambda age: function(age) * self._not_yet_due(age), first, last, points=[30.0, 60.0]
        )[0]

    def truth(self):
        """Return P(failure by 20 d), P(failure within 2 d at the age of 29 d), and Up's share."""
        failure = self._before_service(self.life.pdf, 0, 120)
        up = self._before_service(self.life.sf, 0, 120)
        down = failure * REPAIR.mean() + (1 - failure) * SERVICE.mean()
        reaches_29 = self.life.sf(29) * self._not_yet_due(29)
        soon = self._before_service(self.life.pdf, 29, 31) / reaches_29
        return np.array([self._before_service(self.life.pdf, 0, 20), soon, up / (up + down)])


def lifts(rng, units=40, days=365.0):
    """Return a fleet's changes of state, in days, and the long-run share of Up in such fleets.

    The lifts differ in how often they fail. An overhaul takes 60 d, and is rare. Logs are drawn
    until one shows a single overhaul, which is not over when the log ends.
    """
    while True:
        mean_up = 30 * rng.lognormal(0, 0.4, units)
        rows = [row for unit in range(units) for row in _lift(rng, unit, mean_up[unit], days)]
        log = pd.DataFrame(rows, columns=["unit", "time", "state"])
        is_last = ~log["unit"].duplicated(keep="last")
        in_overhaul = log["state"] == "Overhaul"
        if in_overhaul.sum() == 1 and is_last[in_overhaul].all():
            break
    mean_up = 30 * np.exp(0.4 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    mean_down = OVERHAUL_CHANCE * OVERHAUL.mean() + (1 - OVERHAUL_CHANCE) * 0.5
    return log, float(np.mean(mean_up / (mean_up + mean_down)))


def _lift(rng, unit, mean_up, days):
    now = 0.0
    while now < days:
        yield unit, now, "Up"
        now += rng.exponential(mean_up)
        is_overhaul = rng.random() < OVERHAUL_CHANCE
        if now < days:
            yield unit, now, "Overhaul" if is_overhaul else "Repair"
        now += OVERHAUL.rvs(random_state=rng) if is_overhaul else rng.gamma(2, 0.25)


def never_failing(units=10, hours=1000.0):
    """Return units that were up for as long as they were watched."""
    return pd.DataFrame({"unit": range(units), "state": "Up", "duration": hours, "censored": 1})
