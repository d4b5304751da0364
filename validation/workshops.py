"""Simulated workshops, by a queue that shares no code with the package's simulator."""

import heapq
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.questions.answers import posterior_of
from bayes_smp.questions.decisions.crews import with_queue
from bayes_smp.study.schema import Scenario
from validation.common import holds, rate, repeat, table

UNITS = 20
MEAN_UP = 100.0
HOURS = 2500.0  # about 470 jobs
Repairs = Callable[[np.random.Generator], float]
REPAIRS: dict[str, Repairs] = {
    "log-normal": lambda rng: rng.lognormal(np.log(5) - 0.5, 1.0),
    "two-peaked": lambda rng: rng.gamma(16, (17 if rng.random() < 0.2 else 2) / 16),
}


def jobs(rng: np.random.Generator, repairs: Repairs, crews: int, hours: float) -> pd.DataFrame:
    """Return each job's `start`, the time when its `work` began, and its `end`."""
    failures = [(rng.exponential(MEAN_UP), unit) for unit in range(UNITS)]
    heapq.heapify(failures)
    free_at = [0.0] * crews
    rows = []
    while failures[0][0] < hours:
        failed, unit = heapq.heappop(failures)
        work = max(failed, heapq.heappop(free_at))
        end = work + repairs(rng)
        heapq.heappush(free_at, end)
        heapq.heappush(failures, (end + rng.exponential(MEAN_UP), unit))
        rows.append((f"simulated-{unit}", failed, work, end))
    return pd.DataFrame(rows, columns=["unit", "start", "work", "end"])


def log_of(rows: pd.DataFrame, hours: float = HOURS) -> smp.Log:
    outages = rows[["unit", "start", "end"]]
    return smp.read_log(outages, up_state="Up", units=UNITS, window=(0, hours), input_unit="h")


@cache
def true_availability(law: str, crews: int) -> float:
    hours = 5e6
    rows = jobs(np.random.default_rng(0), REPAIRS[law], crews, hours)
    return 1 - (rows["end"] - rows["start"]).sum() / (UNITS * hours)


def _limits(case: tuple[str, int]) -> list[np.ndarray]:
    law, seed = case
    log = log_of(jobs(np.random.default_rng([1, seed]), REPAIRS[law], 2, HOURS))
    short = {"chains": 2, "draws": 20, "cores": 1}  # Only the hands-on fit bears on the answer.
    result = smp.fit(log, ready="Up", crews=2, workshop="down", seed=seed, **short)
    queued = with_queue(posterior_of(result))
    draws = [queued.under(Scenario(crews=crews)).long_run(None) for crews in (1, 3)]
    return [np.quantile(each, [0.025, 0.975]) for each in draws]


def run(repeats: int = 50) -> str:
    rows = []
    for law in REPAIRS:
        found = np.array(repeat(_limits, [(law, seed) for seed in range(repeats)]))
        for crews, limits in zip((1, 3), found.transpose(1, 0, 2), strict=True):
            truth = true_availability(law, crews)
            width = 100 * np.diff(limits).mean()
            rows.append([law, crews, f"{truth:.2%}", rate(holds(limits, truth)), f"{width:.1f}"])
    return table(["repairs", "crews", "truth", "held", "mean width, points"], rows)
