"""One unit with gamma stays of 100 h up and 5 h down, for which the exact answer is known."""

import numpy as np
from scipy import stats

from bayes_smp.data.inputs import Prepared
from bayes_smp.study.schema import Study


def two_state_study(up_shape: float, down_shape: float) -> Prepared:
    states = {
        "Up": {
            "probabilities": {"Down": 1},
            "stay": {"family": "gamma", "mean": 100, "shape": up_shape},
        },
        "Down": {
            "probabilities": {"Up": 1},
            "stay": {"family": "gamma", "mean": 5, "shape": down_shape},
        },
    }
    return Prepared(Study.model_validate({"states": states, "indices": {"up": ["Up"]}}), None)


def takacs_chance(up_shape: float, down_shape: float, target: float, time: float = 720) -> float:
    """Return P(down time ≤ x) = Σ G_n(x) (F_n(t − x) − F_(n+1)(t − x)), for x = (1 − target) t.

    F_n and G_n are the laws of the sums of n up stays and of n down stays (Takács, 1957).
    """
    counts = np.arange(1, 400)
    failed = np.append(1, stats.gamma.cdf(target * time, counts * up_shape, scale=100 / up_shape))
    repaired = stats.gamma.cdf((1 - target) * time, counts * down_shape, scale=5 / down_shape)
    return float(np.append(1, repaired)[:-1] @ -np.diff(failed))
