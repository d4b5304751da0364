"""What a PyMC user would write: a mixture for each state, with ordered means.

The number of components and the family are given.

Usage: plain_pymc.py PROBLEMS.json DRAWS.npz
"""

import json
import sys
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt


def mean_draws(hours: np.ndarray, count: int, family: str) -> np.ndarray:
    x = np.log(hours)
    with pm.Model() as model:
        ordered = {"transform": pm.distributions.transforms.ordered} if count > 1 else {}
        start = np.quantile(x, (np.arange(count) + 0.5) / count)
        log_mean = pm.Normal(
            "log_mean", x.mean(), max(1.5, x.std()), shape=count, initval=start, **ordered
        )
        sigma = pm.LogNormal("sigma", np.log(0.5), 1, shape=count)
        mean = pm.math.exp(log_mean)
        if family == "gamma":
            parts = pm.Gamma.dist(sigma**-2, sigma**-2 / mean)
        elif family == "weibull":
            parts = pm.Weibull.dist(1.28 / sigma, mean / pt.gamma(1 + sigma / 1.28))
        else:
            parts = pm.LogNormal.dist(log_mean - sigma**2 / 2, sigma)
        weight = pm.Dirichlet("weight", np.ones(count)) if count > 1 else np.ones(1)
        pm.Mixture("hours", weight, parts, observed=hours)
        pm.Deterministic("mean_sojourn", (weight * mean).sum())
    trace = nutpie.sample(
        nutpie.compile_pymc_model(model), chains=4, draws=1000, seed=0, progress_bar=False
    )
    return trace["posterior"]["mean_sojourn"].to_numpy()


if __name__ == "__main__":
    problems = json.loads(Path(sys.argv[1]).read_text())
    draws = {
        state: mean_draws(np.array(problem["hours"]), problem["count"], problem["family"])
        for state, problem in problems.items()
    }
    np.savez(sys.argv[2], **draws)
