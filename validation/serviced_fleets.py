"""Simulated fleets that are serviced at a set age, and whose failure rate may step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_smp as smp
from validation.common import holds, rate, repeat, table

YEAR = 8760.0
AHEAD = 720.0
STEP = 0.6 * YEAR
REPAIR = 20.0
SERVICE = 8.0
INDICES = {"ratio": {"states": ["Up"], "exclude": ["Service"]}, "plain": ["Up"]}


@dataclass(frozen=True)
class ServicedFleet:
    """Weibull lives race with a service at 200 h. The step multiplies the hazard of failure."""

    factor: float
    shape: float = 1.5
    scale: float = 300.0
    slack: float = 0.0  # the standard deviation of the log age at service
    units: int = 20

    def _up_stays(self, rng, began):
        """Return the length of stays that began at these times, and whether each is a failure."""
        needed = rng.exponential(size=began.size)  # the cumulative hazard at failure
        until_step = (np.maximum(STEP - began, 0) / self.scale) ** self.shape
        reached = np.where(
            needed < until_step, needed, until_step + (needed - until_step) / self.factor
        )
        life = self.scale * reached ** (1 / self.shape)
        due = 200 * rng.lognormal(0, self.slack, began.size)
        return np.minimum(life, due), life < due

    def stays(self, rng):
        """Return the stays of a year and the period after it, following a run-in."""
        now = -rng.uniform(2000, 3000, self.units)
        parts = []
        while now.min() < YEAR + AHEAD:
            length, fails = self._up_stays(rng, now)
            repair = REPAIR * rng.lognormal(-0.18, 0.6, self.units)
            stop = now + length
            back = stop + np.where(fails, repair, rng.gamma(4, SERVICE / 4, self.units))
            kind = np.where(fails, "Repair", "Service")
            for state, start, end in (("Up", now, stop), (kind, stop, back)):
                columns = {"unit": range(self.units), "state": state, "start": start, "end": end}
                parts.append(pd.DataFrame(columns))
            now = back
        return pd.concat(parts, ignore_index=True)

    def level(self):
        """Return both indices under the rates that follow the step, by renewal and reward."""
        length, fails = self._up_stays(np.random.default_rng(0), np.full(2_000_000, YEAR))
        return _indices(length.mean(), REPAIR * fails.mean(), SERVICE * (1 - fails.mean()))

    def fit(self, stays, seed=0):
        settings = {"chains": 2, "draws": 400, "cores": 1, "seed": seed}
        return smp.fit(stays, indices=INDICES, window=(0, YEAR), time_unit="h", **settings)


def _indices(up, repair, service):
    return np.array([up / (up + repair), up / (up + repair + service)])


FLEETS = {
    "steady": ServicedFleet(1),
    "the hazard triples": ServicedFleet(3),
    "it falls to a quarter; lives half as long": ServicedFleet(0.25, scale=150),
    "it doubles; shape 3, and a service that varies by 7%": ServicedFleet(2, 3, 220, slack=0.07),
    "it halves; shape 0.8, 40 units": ServicedFleet(0.5, 0.8, 400, units=40),
}


def _held(case):
    name, seed = case
    fleet = FLEETS[name]
    stays = fleet.stays(np.random.default_rng([23, seed]))
    result = fleet.fit(stays, seed)
    ahead = stays[["start", "end"]].clip(YEAR, YEAR + AHEAD)
    time = (ahead["end"] - ahead["start"]).groupby(stays["state"]).sum()
    achieved = _indices(time["Up"], time["Repair"], time["Service"])
    limits = ["lower", "upper"]
    levels = [result.by_period(YEAR / 12, index)[limits].iloc[-1] for index in INDICES]
    coming = [result.next_period(AHEAD, index)[limits].iloc[0] for index in INDICES]
    return levels, holds(coming, achieved)


def run(repeats=60):
    rows = []
    for name, fleet in FLEETS.items():
        found = repeat(_held, [(name, seed) for seed in range(repeats)])
        levels, coming = map(np.array, zip(*found, strict=True))
        held = np.hstack([holds(levels, fleet.level()), coming])
        rows.append([name, repeats, *map(rate, held.T)])
    header = ["level, leaving out services", "of all time", "next 30 days, leaving out services"]
    return table(["failure rate", "logs", *header, "of all time"], rows)
