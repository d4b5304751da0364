"""SurPyval's Bayesian semi-Markov fit of some logs. It runs in SurPyval's own environment.

    python surpyval_fit.py LOGS.json ANSWERS.json

SurPyval gives each transition a hazard of its own, on a clock that is reset at each change. It has
no long-run shares, so they are worked out here from its posterior draws.
"""

import json
import sys
import time
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import surpyval
from surpyval.multistate import ParametricMultiState

DRAWS = 500
LEAST_FOR_SHAPE = 10  # jumps. With its flat priors, SurPyval refuses a Weibull law for very few.
HOURS = np.append(0, np.geomspace(1e-5, 1e5, 400))


def fit(states: list[str], hours: list[float], method: str) -> object:
    """Fit SurPyval's default law, the Weibull, and an exponential one to each rare transition."""
    jumps = Counter(pairwise(states))
    laws = {
        jump: surpyval.Weibull if count >= LEAST_FOR_SHAPE else surpyval.Exponential
        for jump, count in jumps.items()
    }
    ends = np.cumsum(hours[:-1])
    return ParametricMultiState.fit_bayes(
        x=ends,
        e=states[1:],
        state=states[:-1],
        tl=np.append(0, ends[:-1]),
        dist=laws,
        clock="reset",
        method=method,
        importance=method == "laplace",
    )


def readiness_draws(model: object, ready: list[str]) -> np.ndarray:
    """Return the long-run share of the ready states, for each joint draw.

    With the cumulative hazards H_ij, a stay survives with S_i = exp(−Σ_j H_ij). Its mean is
    ∫ S_i dt, and it leads to j with the chance ∫ S_i dH_ij.
    """
    states = list(model.states)
    hazards = np.zeros((DRAWS, len(states), len(states), HOURS.size))
    for seed, ((source, target), posterior) in enumerate(model.models.items()):
        laws = posterior.draw_models(DRAWS, random_state=seed)
        parameters = np.array([law.params for law in laws]).T[:, :, None]
        cumulative = laws[0].dist.Hf(HOURS, *parameters)
        hazards[:, states.index(source), states.index(target)] = cumulative.clip(max=1e100)
    survival = np.exp(-hazards.sum(axis=2))
    means = np.trapezoid(survival, HOURS)
    rises = np.diff(hazards)
    ends_by_rise = -np.diff(survival) / np.maximum(rises.sum(axis=2), 1e-300)
    jumps = np.einsum("dijt,dit->dij", rises, ends_by_rise)
    jumps /= jumps.sum(axis=2, keepdims=True)
    # π (I − P + 1) = 1 holds only for the stationary law.
    system = np.eye(len(states)) - jumps.transpose(0, 2, 1) + 1
    time_in = np.linalg.solve(system, np.ones((DRAWS, len(states), 1)))[..., 0] * means
    return time_in[:, np.isin(states, ready)].sum(axis=1) / time_in.sum(axis=1)


def answer(log: dict, ready: list[str]) -> dict:
    """Return the 95% interval and the CPU time of the fit alone, or why there is none."""
    began = time.process_time()
    try:
        model = fit(log["states"], log["hours"], log["method"])
    except ValueError as error:
        return {"refusal": str(error)}
    seconds = time.process_time() - began
    limits = np.quantile(readiness_draws(model, ready), [0.025, 0.975])
    return {"limits": limits.tolist(), "seconds": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    given = json.loads(Path(sys.argv[1]).read_text())
    answers = [answer(log, given["ready"]) for log in given["logs"]]
    Path(sys.argv[2]).write_text(json.dumps({"version": surpyval.__version__, "answers": answers}))
