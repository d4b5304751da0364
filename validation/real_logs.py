"""Forecasts from past dates of real logs, beside simple rules."""

from functools import cache

import numpy as np

from bayes_smp.backtesting import comparison_of, scores_of
from bayes_smp.data.inputs import Prepared, prepare
from bayes_smp.data.periods import TimeAxis
from bayes_smp.questions.backtests import crps, fit_until, score_forecast
from bayes_smp.questions.today import ready_units
from validation.common import holds, rate, repeat, table
from validation.fleets import ESCALATORS

SHORT_RUN = {"time_unit": "d", "cores": 1, "chains": 2, "draws": 250, "ess": 100}
LOGS = {
    "escalators": ("escalators.csv", {"ready": "ON"}),
    "GPU servers": (
        "gpu-faults.csv",
        {"up_state": "Up", "ready": "Up", "units": 400, "window": (0, 348.9798)},
    ),
    "power units": (
        "power-units.parquet",
        {
            "up_state": "Up",
            "ready": "Up",
            "state": "status",
            "priority": "forced,planned",
            "window": ("2024-07-01T00:00Z", "2026-06-01T00:00Z"),
        },
    ),
}
FIRST_DAY = 100
LENGTHS = (7, 30)
HORIZONS = {"12 h": 0.5, "1 d": 1, "7 d": 7, "30 d": 30}


@cache
def prepared_log(name: str) -> Prepared:
    file, options = LOGS[name]
    path = ESCALATORS.with_name(file)
    if not path.is_file():
        raise SystemExit(f"This part needs the log at {path}; see docs/validation.md.")
    return prepare(path, SHORT_RUN | options)


def _up_states(prepared: Prepared) -> np.ndarray:
    return prepared.study.indices["readiness"].on(prepared.log.states).up


def _scores_at(case: tuple[str, float]) -> dict[int, dict]:
    name, date = case
    prepared = prepared_log(name)
    posterior = fit_until(prepared, date)
    return {
        length: score_forecast(posterior, prepared, length, "readiness")
        for length in LENGTHS
        if date + length <= TimeAxis.of(prepared.log).last
    }


def _share_table(names: list[str], most_dates: int | None) -> str:
    rows = []
    for name in names:
        last = TimeAxis.of(prepared_log(name).log).last
        dates = np.arange(FIRST_DAY, last - min(LENGTHS), 7.0)[:most_dates]
        found = repeat(_scores_at, [(name, date) for date in dates])
        for length in LENGTHS:
            scored = [each[length] for each in found if length in each]
            scores = scores_of(scored)
            rows.append(
                [
                    name,
                    length,
                    len(scored),
                    rate([each["model"]["held"] for each in scored]),
                    f"{100 * scores['model']['width']:.1f}",
                    *(f"{100 * each['crps']:.3f}" for each in scores.values()),
                    f"{comparison_of(scores)['crps_ratio']:.2f}",
                ]
            )
    header = ["log", "days", "dates", "held", "mean width, points", "CRPS, points"]
    rules = ["CRPS of past periods", "of today's level", "ours over the better"]
    return table([*header, *rules], rows)


def shares(repeats: int | None = None) -> str:
    return _share_table(["escalators", "GPU servers"], repeats)


def power_units(repeats: int | None = None) -> str:
    return _share_table(["power units"], repeats)


def _counts_at(number: int) -> list[list[float]]:
    """Score the count and the naive one. Dates are a week and five hours apart."""
    prepared = prepared_log("escalators")
    date = 120 + number * 173 / 24
    axis = TimeAxis.of(prepared.log)
    is_up = _up_states(prepared)[prepared.log.codes("state")]
    ahead = np.array(list(HORIZONS.values()))
    counts = ready_units(fit_until(prepared, date), None, ahead).sum(axis=1)
    days = date - np.arange(101.0)
    scores = []
    for horizon, ours in zip(ahead, counts.T, strict=True):
        (now, then) = axis.running_at(np.array([date, date + horizon]), is_up)
        before = days[days + horizon <= date]
        changes = axis.running_at(before + horizon, is_up) - axis.running_at(before, is_up)
        scores.append(
            [
                holds(np.quantile(ours, [0.025, 0.975]), then),
                abs(np.median(ours) - then),
                abs(now - then),
                crps(ours, then),
                crps(now + changes, then),
            ]
        )
    return scores


def counts(repeats: int = 34) -> str:
    rows = []
    found = np.array(repeat(_counts_at, range(repeats))).transpose(1, 2, 0)
    for horizon, (held, *errors) in zip(HORIZONS, found, strict=True):
        gain = errors[0] - errors[1]
        difference = f"{gain.mean():+.1f} ± {gain.std() / np.sqrt(repeats - 1):.1f}"
        means = [f"{each.mean():.1f}" for each in errors]
        rows.append([horizon, repeats, rate(held), *means[:2], difference, *means[2:]])
    header = ["ahead", "dates", "held", "mean absolute error", "naive", "difference"]
    return table([*header, "CRPS", "CRPS of naive with its past errors"], rows)
