"""One unit's law and its next 30 days, in simulated fleets whose lives differ. Times are hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

import bayes_smp as smp
from bayes_smp.process.families import WEIBULL_SPREAD
from validation.common import holds, rate, repeat, table

YEAR = 8760.0
AHEAD = 720.0
UNITS = 40
SPREAD = 0.6  # the standard deviation of the log mean lives
QUANTILES = [0.1, 0.9]
QUICK = {"ready": "Up", "chains": 2, "draws": 500, "cores": 1}


@dataclass(frozen=True)
class WearingFleet:
    """Weibull lives whose means differ by unit, by depot or from a date on. Repairs are alike."""

    source: str = "units"
    shape: float = 4.0
    life: float = 200.0

    def paces(self, rng):
        """Return each unit's pace before any step, the step's date, and its factor."""
        if self.source == "units":
            return rng.lognormal(0, SPREAD, UNITS), np.inf, 1.0
        if self.source == "depot":
            return np.exp(SPREAD * (2 * (np.arange(UNITS) % 2) - 1)), np.inf, 1.0
        return np.full(UNITS, np.exp(-SPREAD)), rng.uniform(0.4, 0.6) * YEAR, np.exp(2 * SPREAD)

    @property
    def scale(self):
        return self.life / special.gamma(1 + 1 / self.shape)

    def quantiles(self):
        """Return the true quantiles of one unit's life, over its mean."""
        return self.scale / self.life * (-np.log1p(-np.array(QUANTILES))) ** (1 / self.shape)

    def stays(self, rng, pace, step, factor):
        """Return the stays of a year and the period after it, following a run-in."""
        now = -rng.uniform(4000, 6000, UNITS)
        parts = []
        while now.min() < YEAR + AHEAD:
            life = self.scale * rng.weibull(self.shape, UNITS) / pace
            until_step = np.maximum(step - now, 0)
            stop = now + np.minimum(life, until_step) + (life - until_step).clip(0) / factor
            back = stop + _repairs(rng, UNITS)
            for state, start, end in (("Up", now, stop), ("Down", stop, back)):
                columns = {"unit": range(UNITS), "state": state, "start": start, "end": end}
                parts.append(pd.DataFrame(columns))
            now = back
        stays = pd.concat(parts, ignore_index=True)
        return stays.assign(depot=np.where(stays["unit"] % 2, "south", "north"))

    def true_widths(self, rng, stays, pace, futures=2000):
        """Return the width of each unit's interval, given the true parameters and its state."""
        running = stays[(stays["start"] <= YEAR) & (stays["end"] > YEAR)].sort_values("unit")
        size = (futures, UNITS)
        is_up = (running["state"] == "Up").to_numpy()
        age = YEAR - running["start"].to_numpy()
        hazard = (age * pace / self.scale) ** self.shape * is_up + rng.exponential(size=size)
        first_life = self.scale * hazard ** (1 / self.shape) / pace - age * is_up
        level = rng.random(size) * special.gammaincc(2, age * ~is_up / 5)
        now = np.where(is_up, 0.0, 5 * special.gammainccinv(2, level) - age)
        down = now.clip(max=AHEAD)
        now = now + first_life
        while now.min() < AHEAD:
            back = now + _repairs(rng, size)
            down += back.clip(max=AHEAD) - now.clip(max=AHEAD)
            now = back + self.scale * rng.weibull(self.shape, size) / pace
        return np.ptp(np.quantile(down / AHEAD, [0.025, 0.975], axis=0), axis=0)

    def fit(self, stays, seed=0):
        covariates = "depot" if self.source == "depot" else None
        seen = stays[stays["start"] < YEAR]
        return smp.fit(seen, window=(0, YEAR), covariates=covariates, seed=seed, **QUICK)

    def short_records(self, rng):
        """Return three lives and three repairs of each unit, as bare durations."""
        pace, _, _ = self.paces(rng)
        lives = self.scale * rng.weibull(self.shape, (UNITS, 3)) / pace[:, None]
        durations = np.stack([lives, _repairs(rng, lives.shape)], axis=2)
        columns = {"unit": np.repeat(range(UNITS), 6), "state": ["Up", "Down"] * (3 * UNITS)}
        return pd.DataFrame(columns | {"duration": durations.ravel()})


def _repairs(rng, size):
    return rng.gamma(2, 5, size)


def relative_quantiles(result, unit):
    """Return the estimated quantiles of one unit's life today, over its mean."""
    one = result.at(unit=unit, date="now")
    mean = one.summary().loc[("mean_sojourn", "Up"), "median"]
    return one.stay_quantiles("Up", QUANTILES)["median"].to_numpy() / mean


FLEETS = {
    "shape 4; the units differ": WearingFleet(),
    "shape 4; two depots differ": WearingFleet("depot"),
    "shape 4; a step in time": WearingFleet("step"),
    "shape 1.5, lives of 500 h; the units differ": WearingFleet(shape=1.5, life=500.0),
}


def _judged(case):
    name, seed = case
    fleet = FLEETS[name]
    rng = np.random.default_rng([24, list(FLEETS).index(name), seed])
    pace, step, factor = fleet.paces(rng)
    stays = fleet.stays(rng, pace, step, factor)
    result = fleet.fit(stays, seed)

    ahead = stays[["start", "end"]].clip(YEAR, YEAR + AHEAD)
    up_time = ((ahead["end"] - ahead["start"]) * (stays["state"] == "Up")).groupby(stays["unit"])
    limits = result.next_period(AHEAD, by_unit=True)[["lower", "upper"]]
    limits = limits.loc[[str(unit) for unit in range(UNITS)]].to_numpy()
    held = holds(limits + np.array([-1e-9, 1e-9]), up_time.sum().to_numpy() / AHEAD).mean()
    width = np.diff(limits).sum() / fleet.true_widths(rng, stays, pace * factor).sum()
    return *relative_quantiles(result, seed % UNITS), held, width


def run(repeats=30):
    rows = []
    for name, fleet in FLEETS.items():
        low, high, held, width = np.array(repeat(_judged, [(name, n) for n in range(repeats)])).T
        quantiles = [
            f"{found.min():.2f} to {found.max():.2f} ({true:.2f})"
            for found, true in zip((low, high), fleet.quantiles(), strict=True)
        ]
        coverage = f"{100 * held.mean():.1f}% ± {100 * held.std() / np.sqrt(repeats):.1f}"
        widths = f"{width.mean():.2f} ({width.min():.2f} to {width.max():.2f})"
        rows.append([name, repeats, *quantiles, coverage, widths])
    header = ["fleet", "logs", "10% quantile (truth)", "90% quantile (truth)"]
    return table([*header, "each unit's next 30 days held", "width over the true one"], rows)


def _shape_limits(case):
    form, seed = case
    log = WearingFleet().short_records(np.random.default_rng([25, seed]))
    result = smp.fit(log, seed=seed, **QUICK, **form)
    spread = result.factors("Up", components=1).loc[(1, "spread"), ["upper", "lower"]]
    return WEIBULL_SPREAD / spread.to_numpy(float)


def shapes(repeats=200):
    """The shape is that of a Weibull law with the spread σ of the one component."""
    rows = []
    forms = {"one Weibull law": {"family": "weibull", "components": 1}, "the default": {}}
    for name, form in forms.items():
        limits = np.array(repeat(_shape_limits, [(form, seed) for seed in range(repeats)]))
        typical = "{:.2f} to {:.2f}".format(*np.median(limits, axis=0))
        rows.append([name, repeats, rate(holds(limits, 4.0)), typical])
    return table(["model", "logs", "shape of 4 held", "median limits"], rows)
