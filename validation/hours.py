"""Shares of service hours, and ratios, on simulated fleets that fail only while they are open."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_smp as smp
from validation.common import holds, rate, repeat, table

ORIGIN = pd.Timestamp("2025-01-06")  # a Monday
AHEAD = 28 * 24.0
INDICES = {"readiness": ["Up"], "ratio": {"states": ["Up"], "exclude": ["Planned"]}}


@dataclass(frozen=True)
class OpenFleet:
    """Units that work, and so stop, only from 08:00 to 16:00. Stops run on at all hours."""

    units: int = 20
    weeks: int = 26
    open_days: int = 7  # from Monday
    up_shape: float = 1.0  # of a gamma law of working time, with the mean 100 h
    repair_sigma: float | None = None  # of a log-normal repair. By default it is exponential
    repair: float = 5.0
    planned: float = 0.0  # the part of the stops that are planned, and take 12 h on average
    spread: float = 0.0  # of the units' log mean working times

    @property
    def hours(self):
        return f"{'Mon-Fri' if self.open_days == 5 else 'daily'} 08:00-16:00"

    def open_until(self, time):
        week, rest = np.divmod(time, 168)
        day, hour = np.divmod(rest, 24)
        today = np.clip(hour - 8, 0, 8) * (day < self.open_days)
        return 8 * (week * self.open_days + np.minimum(day, self.open_days)) + today

    def _when_open_for(self, open_time):
        days, hour = np.divmod(open_time, 8)
        week, day = np.divmod(days, self.open_days)
        return 168 * week + 24 * day + 8 + hour

    def stays(self, rng, units, horizon):
        """Return every stay that begins before the horizon, after a run-in of ten weeks."""
        mean_up = 100 * rng.lognormal(0, self.spread, units)
        now = np.zeros(units)
        parts = []
        while now.min() < horizon + 1680:
            working = rng.gamma(self.up_shape, mean_up / self.up_shape)
            stop = self._when_open_for(self.open_until(now) + working)
            is_planned = rng.random(units) < self.planned
            repair = rng.exponential(self.repair, units)
            if sigma := self.repair_sigma:
                repair = self.repair * rng.lognormal(-(sigma**2) / 2, sigma, units)
            back = stop + np.where(is_planned, rng.gamma(4, 3.0, units), repair)
            kind = np.where(is_planned, "Planned", "Down")
            for state, start, end in (("Up", now, stop), (kind, stop, back)):
                columns = {"unit": range(units), "state": state, "start": start, "end": end}
                parts.append(pd.DataFrame(columns))
            now = back
        stays = pd.concat(parts, ignore_index=True)
        stays[["start", "end"]] -= 1680
        return stays[(stays["end"] > 0) & (stays["start"] < horizon)]

    def achieved(self, stays, first, last):
        """Return the share of open hours that is up, and the same without planned stops."""
        ends = (self.open_until(stays[side].clip(first, last)) for side in ("end", "start"))
        time = np.subtract(*ends).groupby(stays["state"]).sum()
        return time["Up"] / np.array([time.sum(), time["Up"] + time["Down"]])

    def truth(self):
        horizon = 168.0 * 200
        return self.achieved(self.stays(np.random.default_rng(0), 5000, horizon), 0, horizon)

    def log(self, stays):
        """Return the changes of state with their dates, and the settings that read them."""
        end = 168.0 * self.weeks
        seen = stays[stays["start"] < end]
        moments = ORIGIN + pd.to_timedelta(seen["start"].clip(lower=0), "h").dt.round("s")
        log = pd.DataFrame({"unit": seen["unit"], "time": moments, "state": seen["state"]})
        window = (ORIGIN, ORIGIN + pd.Timedelta(hours=end))
        return log, {"window": window, "first_spell": "cut", "hours": self.hours}


FLEETS = {
    "20 units for 26 weeks; exponential repairs of 5 h": OpenFleet(),
    "the same with planned stops, open Monday to Friday": OpenFleet(planned=0.3, open_days=5),
    "3 units that wear; log-normal repairs": OpenFleet(units=3, up_shape=3, repair_sigma=0.8),
    "30 units that differ; repairs of 20 h, planned stops": OpenFleet(
        units=30, open_days=5, repair=20.0, repair_sigma=0.6, planned=0.3, spread=0.4
    ),
}


def _limits(case):
    name, seed = case
    fleet = FLEETS[name]
    end = 168.0 * fleet.weeks
    stays = fleet.stays(np.random.default_rng([19, seed]), fleet.units, end + AHEAD)
    log, settings = fleet.log(stays)
    indices = INDICES if fleet.planned else {"readiness": ["Up"]}
    result = smp.fit(log, indices=indices, chains=2, draws=400, cores=1, seed=seed, **settings)
    long_run = result.summary().loc["index", ["lower", "upper"]].to_numpy()
    coming = result.next_period(AHEAD, list(indices)[-1]).iloc[0]
    achieved = fleet.achieved(stays, end, end + AHEAD)[1]
    return long_run[[0, -1]], holds([coming["lower"], coming["upper"]], achieved)


def run(repeats=200):
    rows = []
    for name, fleet in FLEETS.items():
        found = repeat(_limits, [(name, seed) for seed in range(repeats)])
        limits, coming = map(np.array, zip(*found, strict=True))
        share, ratio = holds(limits, fleet.truth()).T
        rows.append(
            [name, repeats, rate(share), rate(ratio) if fleet.planned else "", rate(coming)]
        )
    return table(["fleet", "logs", "long run", "without planned stops", "the next 28 days"], rows)
