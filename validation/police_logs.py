"""Fresh simulated police-car logs, whose true readiness is known."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_smp.classical.papers.police_car import COUNTS, READY, mean_seconds
from models.simulate_police_car import draw_seconds

STATES = list(COUNTS)
_COUNTS = np.array([[COUNTS[a].get(b, 0) for b in STATES] for a in STATES])
JUMPS = _COUNTS / _COUNTS.sum(axis=1, keepdims=True)
IS_READY = np.isin(STATES, READY)


def readiness_of(jumps: np.ndarray, means: np.ndarray) -> float:
    time = np.abs(linalg.null_space(jumps.T - np.eye(len(jumps)), rcond=1e-10)[:, 0]) * means
    return float(time[IS_READY].sum() / time.sum())


@cache
def true_readiness() -> float:
    return readiness_of(JUMPS, np.array([mean_seconds(state) for state in STATES]))


def random_log(rng: np.random.Generator, spells: int) -> pd.DataFrame:
    """A path of the chain with durations in seconds.

    It runs on to the next DM1, so every state in it is left.
    """
    edges, path = JUMPS.cumsum(axis=1), [STATES.index("DM1")]
    while len(path) < spells or path[-1] != path[0]:
        path.append(
            int(np.searchsorted(edges[path[-1]], rng.random() * edges[path[-1], -1], side="right"))
        )
    states, seconds = np.array(STATES)[path], np.zeros(len(path))
    for state in STATES:
        seconds[states == state] = draw_seconds(rng, state, (states == state).sum())
    return pd.DataFrame({"state": states, "duration": np.maximum(seconds.round(), 1)})
