"""Writes police-car.csv: a simulated log with the published transition counts and laws of stays.

The real log is not public. The figures, and their source, are in
bayes_smp/classical/papers/police_car.py.
Run this as `python models/simulate_police_car.py`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_smp.classical.papers.police_car import (
    COUNTS,
    LOG_SECONDS,
    LONGEST,
    REPAIR_SECONDS,
    component_weights,
)

SEED = 2023


def draw_seconds(rng: np.random.Generator, state: str, size: int) -> np.ndarray:
    """Draw independent stays in one state, in seconds."""
    if state == "Rp":
        return rng.choice(REPAIR_SECONDS, size).astype(float)
    component = rng.choice(len(LOG_SECONDS[state]), size, p=component_weights(state))
    quantile = rng.random(size)
    seconds = np.empty(size)
    for k, (_, law) in enumerate(LOG_SECONDS[state]):
        seconds[component == k] = np.exp(law.ppf(quantile[component == k] * law.cdf(LONGEST)))
    return seconds


def exact_path(rng: np.random.Generator) -> list[str]:
    """Draw a uniformly random path from DM1 to S with exactly the published counts.

    Each state's exits are shuffled, and kept if following them uses every one.
    """
    total = sum(sum(row.values()) for row in COUNTS.values())
    while True:
        exits = {
            state: list(rng.permutation(np.repeat(list(row), list(row.values()))))
            for state, row in COUNTS.items()
        }
        path = ["DM1"]
        while exits[path[-1]]:
            path.append(str(exits[path[-1]].pop()))
        if len(path) == total + 1:
            return path


def simulate(seed: int = SEED) -> pd.DataFrame:
    """Return a row for each change of state, in whole seconds. The last ends the 3,892nd stay."""
    rng = np.random.default_rng(seed)
    path = np.array(exact_path(rng))
    seconds = np.zeros(path.size - 1)
    for state in COUNTS:
        here = path[:-1] == state
        if state == "Rp":
            seconds[here] = rng.permutation(REPAIR_SECONDS)
        else:
            seconds[here] = draw_seconds(rng, state, here.sum())
    time = np.concatenate([[0], np.maximum(seconds.round(), 1).cumsum()]).astype(int)
    return pd.DataFrame({"unit": "simulated-car", "state": path, "time_s": time})


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).with_name("police-car.csv"), index=False, lineterminator="\n")
