"""Write bus-depot.csv, a simulated export of the outages of 24 buses from January 2025.

Buses fail only while they run. They differ, and all fail more often in a bad patch. A service falls
due every 60 days, and is done at night or the next morning. From November, parts come more slowly.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FIRST = pd.Timestamp("2025-01-01")
LAST = pd.Timestamp("2026-03-10")
SLOW_PARTS = pd.Timestamp("2025-11-01")
BUSES = 24
HOUR = pd.Timedelta(hours=1)
WEEK = pd.Timedelta(weeks=1)


def weekly_factors(rng: np.random.Generator) -> np.ndarray:
    """Return the factor on every bus's failure rate, which wanders from week to week."""
    level = np.zeros((LAST - FIRST) // WEEK + 1)
    for week in range(1, level.size):
        level[week] = 0.8 * level[week - 1] + rng.normal(0, 0.12)
    return np.exp(level)


def breakdown(rng: np.random.Generator, now: pd.Timestamp) -> list[tuple[str, float]]:
    """Return the steps of one unplanned outage, each with its hours."""
    if rng.random() < 0.06:
        return [("Accident", rng.lognormal(3.6, 0.7))]
    if rng.random() < 0.7:
        return [("Repair", rng.lognormal(1.5, 0.8))]
    wait = rng.gamma(2, 40 if now >= SLOW_PARTS else 16)
    return [("Waiting for parts", wait), ("Repair", rng.lognormal(1.8, 0.6))]


def outages_of_bus(rng: np.random.Generator, factors: np.ndarray) -> list[tuple]:
    """Step through the hours, and return each outage's cause, start and end."""
    hourly_rate = rng.lognormal(0, 0.35) / 260
    service_due = FIRST + rng.uniform(0, 60) * 24 * HOUR
    rows = []
    now = FIRST
    while now < LAST:
        steps = []
        is_running = 5 <= now.hour < 23
        if now >= service_due and not is_running:
            steps = [("Service", rng.gamma(9, 1.2))]
            service_due = now + 60 * 24 * HOUR
        elif is_running and rng.random() < hourly_rate * factors[(now - FIRST) // WEEK]:
            steps = breakdown(rng, now)
        now += rng.random() * HOUR if steps else 0 * HOUR
        for cause, hours in steps:
            rows.append((cause, now, now + hours * HOUR))
            now += hours * HOUR
        now += HOUR
    return rows


def simulate(seed: int = 0) -> pd.DataFrame:
    """Return the export. An outage that is still running has no end."""
    rng = np.random.default_rng(seed)
    factors = weekly_factors(rng)
    rows = [(f"Bus {n + 1}", *row) for n in range(BUSES) for row in outages_of_bus(rng, factors)]
    export = pd.DataFrame(rows, columns=["bus", "cause", "start", "end"])
    export["end"] = export["end"].where(export["end"] <= LAST)
    return export[export["start"] < LAST].sort_values("start")


if __name__ == "__main__":
    path = Path(__file__).with_name("bus-depot.csv")
    simulate().to_csv(path, index=False, date_format="%Y-%m-%d %H:%M")
