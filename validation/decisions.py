"""The decisions, on simulated fleets whose truth is known and on real logs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_smp as smp
from bayes_smp.data import subsets
from bayes_smp.data.periods import TimeAxis
from bayes_smp.questions.answers import posterior_of
from bayes_smp.questions.backtests import fit_until
from bayes_smp.questions.decisions.known_change import effect_of
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from validation.common import holds, rate, repeat, table
from validation.fleets import ESCALATORS
from validation.real_logs import FIRST_DAY, prepared_log

QUICK = {"chains": 2, "draws": 250, "ess": 100, "cores": 1}
FIRST_DATE = pd.Timestamp("2025-01-01")
SWINGS = {"shocks of a day": (0.5, 0.5), "patches of a week": (0.4, 7), "of a month": (0.3, 30)}


def swinging_fleet(rng: np.random.Generator, swing: str, units: int, days: int) -> np.ndarray:
    """Return which units are down in each hour. Their rate of failure wanders, alike for all."""
    log_sd, memory = SWINGS[swing]
    kept = np.exp(-1 / memory)
    levels = [rng.standard_normal()]
    for step in rng.standard_normal(days):
        levels.append(kept * levels[-1] + np.sqrt(1 - kept**2) * step)
    failing = np.repeat(np.exp(log_sd * np.array(levels[1:]) - log_sd**2 / 2) / 200, 24)
    down = np.zeros((24 * days, units), bool)
    down[-1] = rng.random(units) < 24 / 224
    for hour, chance in enumerate(failing):
        luck = rng.random(units)
        down[hour] = np.where(down[hour - 1], luck > 1 / 24, luck < chance)
    return down


def _advised_size(case: tuple[str, int]) -> int:
    swing, seed = case
    down = swinging_fleet(np.random.default_rng([2, seed]), swing, units=30, days=500)
    hour, unit = np.nonzero(np.diff(down, axis=0, prepend=~down[:1]))
    log = pd.DataFrame(
        {
            "unit": [f"simulated-{each}" for each in unit],
            "time": FIRST_DATE + pd.to_timedelta(hour, "h"),
            "state": np.where(down[hour, unit], "Down", "Up"),
        }
    )
    result = smp.fit(log, ready="Up", layout="changes", seed=seed, **QUICK)
    return int(result.fleet_size(40, hours="06:00")["units"].item())


def sizes(repeats: int = 10) -> str:
    rows = []
    for swing in SWINGS:
        advised = np.array(repeat(_advised_size, [(swing, seed) for seed in range(repeats)]))
        mornings = swinging_fleet(np.random.default_rng(0), swing, 70, days=20_000)[6::24]
        enough = ((~mornings).cumsum(axis=1) >= 40).mean(axis=0)
        given = enough[advised - 1]
        ranges = [f"{advised.min()} to {advised.max()}", f"{given.min():.1%} to {given.max():.1%}"]
        truth = int((enough >= 0.95).argmax()) + 1
        rows.append([swing, repeats, truth, ranges[0], f"{given.mean():.1%}", ranges[1]])
    header = ["shared swings", "logs", "true size", "advised", "mornings with enough", "range"]
    return table(header, rows)


class _EarlyAndWorn:
    """A tenth of the lives end early, and the rest by wear."""

    parts = (stats.expon(scale=200), stats.weibull_min(4, scale=1000))

    def sf(self, time: np.ndarray) -> np.ndarray:
        return 0.1 * self.parts[0].sf(time) + 0.9 * self.parts[1].sf(time)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        early, worn = (part.rvs(size, random_state=random_state) for part in self.parts)
        return np.where(random_state.random(size) < 0.1, early, worn)


LAWS = {
    "Weibull, shape 2.5": stats.weibull_min(2.5, scale=1000),
    "log-logistic, shape 5": stats.fisk(5, scale=900),
    "Gompertz": stats.gompertz(0.02, scale=250),
    "a tenth early, the rest worn": _EarlyAndWorn(),
    "exponential": stats.expon(scale=1000),
}
_TIMES = np.linspace(0, 20_000, 40_001)


def cost_rates(law: object) -> np.ndarray:
    """Return the cost rate at each of `_TIMES`, for costs of 1 and 5, by the trapezoid rule."""
    survival = law.sf(_TIMES)
    up_time = np.append(1e-300, ((survival[1:] + survival[:-1]) / 2 * np.diff(_TIMES)).cumsum())
    return (survival + 5 * (1 - survival)) / up_time


def _weibull_age(lives: np.ndarray) -> float:
    """Return the best age under the likeliest Weibull law, which is how ReLife finds it."""
    logs = np.log(lives / lives.max())
    shape = optimize.brentq(
        lambda k: np.average(logs, weights=np.exp(k * logs)) - 1 / k - logs.mean(), 0.1, 50
    )
    scale = lives.max() * np.exp(shape * logs).mean() ** (1 / shape)
    return _TIMES[cost_rates(stats.weibull_min(shape, scale=scale)).argmin()]


def _advice(case: tuple[str, int]) -> list[float]:
    name, seed = case
    lives = LAWS[name].rvs(50, random_state=np.random.default_rng([3, seed]))
    log = pd.DataFrame({"hours": lives, "failed": 1})
    result = smp.fit(log, absorbing="failed", seed=seed, **QUICK)
    row = result.best_interval(1, 5).iloc[0]
    return [row["best"], _weibull_age(lives), np.isinf(row["best"]) or row["saving_lower"] <= 0]


def ages(repeats: int = 60) -> str:
    rows = []
    for name, law in LAWS.items():
        found = np.array(repeat(_advice, [(name, seed) for seed in range(repeats)]))
        costs = cost_rates(law)
        excess = 100 * (np.interp(found[:, :2], _TIMES, costs) / costs.min() - 1)
        errors = excess.std(axis=0) / np.sqrt(repeats - 1)
        cells = [f"{m:.1f}% ± {e:.1f}" for m, e in zip(excess.mean(axis=0), errors, strict=True)]
        rows.append([name, repeats, *cells, rate(found[:, 2])])
    header = ["lives", "logs", "cost over the true best", "the same of one Weibull law"]
    return table([*header, "no clear saving"], rows)


def breakers(repeats: int | None = None) -> str:
    path = ESCALATORS.with_name("circuit-breakers.csv")
    result = smp.fit(path, time_unit="y", absorbing="failed")
    rows = []
    for failure in (5, 10):
        row = result.best_interval(1, failure).iloc[0]
        limits = f"{row['lower']:.1f} to {row['upper']:.1f}"
        rows.append([f"{failure} to 1", f"{row['best']:.1f}", limits, f"{row['cost_rate']:.4f}"])
    return table(["costs", "best age, years", "95% interval", "cost rate"], rows)


@cache
def _planned_outages() -> pd.DataFrame:
    """Return the power units' planned stays, as the log has them."""
    log = prepared_log("power units").log
    stays = log.spells[log.spells["state"] == "planned"]
    origin = pd.Timestamp(log.account.origin)
    start = origin + pd.to_timedelta(stays["start"], "D").dt.round("s")
    end = origin + pd.to_timedelta(stays["start"] + stays["duration"], "D").dt.round("s")
    columns = {"unit": stays["unit"].astype(str), "state": "planned", "start": start, "end": end}
    return pd.DataFrame(columns).assign(last_day=stays["start"] + stays["duration"])


def _booked_forecast(date: float) -> list[float]:
    prepared = prepared_log("power units")
    log = prepared.log
    axis = TimeAxis.of(log)
    is_up = (log.spells["state"] == "Up").to_numpy()
    ends = np.array([date, date + 30])
    achieved = (np.diff(axis.time_until(ends, is_up)) / np.diff(axis.time_until(ends))).item()
    posterior = fit_until(prepared, date)
    planned = _planned_outages()
    booked = planned[planned["last_day"] > date].drop(columns="last_day")
    scores = []
    for rows in (booked, None):
        shares = ComingPeriod(posterior, PeriodRequest(period=30, booked=rows)).shares
        limits = np.quantile(shares, [0.025, 0.975])
        scores += [abs(np.median(shares) - achieved), holds(limits, achieved), np.ptp(limits)]
    return scores


def booked(repeats: int | None = None) -> str:
    last = TimeAxis.of(prepared_log("power units").log).last
    dates = np.arange(FIRST_DAY, last - 30, 7.0)
    dates = dates[:: dates.size // repeats] if repeats else dates
    found = np.array(repeat(_booked_forecast, dates)).T.reshape(2, 3, -1)
    rows = [
        [name, dates.size, f"{100 * error.mean():.2f}", rate(held), f"{100 * width.mean():.1f}"]
        for name, (error, held, width) in zip(("booked", "drawn"), found, strict=True)
    ]
    return table(["planned outages", "dates", "mean error, points", "held", "width, points"], rows)


@cache
def _escalator_fit() -> smp.Result:
    return smp.fit(ESCALATORS, ready="ON", time_unit="d", pooling="pooled", **QUICK)


def _halved(log: smp.Log, units: list[str], date: float, rng: np.random.Generator) -> smp.Log:
    """Turn half of some units' outages that begin with a breakdown after a date into up time."""
    stays = log.spells.copy()
    outage = (stays["state"].shift() == "ON").cumsum()
    first = stays.groupby(outage)[["state", "start"]].transform("first")
    is_cured = (first["state"] == "BROKEN") & (first["start"] > date) & stays["unit"].isin(units)
    is_cured &= rng.random(outage.max() + 1)[outage] < 0.5
    stays.loc[is_cured, "state"] = "ON"
    following = stays["state"].shift(-1).where(stays["next_state"].notna())
    stays["next_state"] = following.mask(following == stays["state"])
    return replace(log, spells=stays)


def _alarms(seed: int) -> list[list[bool]]:
    rng = np.random.default_rng([4, seed])
    posterior = posterior_of(_escalator_fit())
    log = posterior.log
    moment = rng.uniform(91, TimeAxis.of(log).last - 91)
    date = log.moment(moment)
    units = rng.choice(log.units, 30, replace=False).tolist()
    trials = [
        (log, tuple(units)),
        (subsets.of_units(log, units, "30 units").with_states(log.states, {}), None),
        (log, None),
        (_halved(log, units, moment, rng), tuple(units)),
    ]
    found = []
    for each, changed in trials:
        row = effect_of(replace(posterior, log=each), date, changed).best.iloc[0]
        found.append(
            [
                not holds(row[["lower", "upper"]], 0),
                *(not holds(row[[f"{n}_lower", f"{n}_upper"]], 1) for n in ("frequency", "length")),
            ]
        )
    return found


def changes(repeats: int = 200) -> str:
    found = np.array(repeat(_alarms, range(repeats))).transpose(1, 2, 0)
    trials = [
        "no change; 30 units, with controls",
        "no change; 30 units alone",
        "no change; the whole fleet",
        "30 units' breakdowns halved, with controls",
    ]
    rows = [[name, *map(rate, alarms)] for name, alarms in zip(trials, found, strict=True)]
    return table(["trial", "found in the share", "in the frequency", "in the length"], rows)
