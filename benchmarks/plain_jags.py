"""The same mixtures in JAGS, with a latent component for each stay.

Chains run side by side on all cores.

Usage: plain_jags.py PROBLEMS.json DRAWS.npz
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

LAWS = {
    "gamma": "dgamma(sigma[z[i]]^-2, sigma[z[i]]^-2 / exp(m[z[i]]))",
    "weibull": (
        "dweib(1.28 / sigma[z[i]], "
        "exp((loggam(1 + sigma[z[i]] / 1.28) - m[z[i]]) * 1.28 / sigma[z[i]]))"
    ),
    "lognormal": "dlnorm(m[z[i]] - sigma[z[i]]^2 / 2, sigma[z[i]]^-2)",
}
MODEL = """model {
  for (k in 1:K) {
    m[k] ~ dnorm(centre, precision)
    sigma[k] ~ dlnorm(log(0.5), 1) T(0.05, 3)
    part[k] <- w[k] * exp(m[k])
  }
  %s
  for (i in 1:length(y)) { z[i] ~ dcat(w)  y[i] ~ %s }
  average <- sum(part)
}"""
SCRIPT = """model in model.txt
data in data.txt
compile, nchains(1)
parameters in start.txt
initialize
update 1000
monitor average
update 1000
coda *
"""


def _dump(**values: object) -> str:
    return "".join(
        f"{name} <- c({', '.join(map(str, np.ravel(value)))})\n" for name, value in values.items()
    )


def chain(problem: dict, seed: int) -> np.ndarray:
    """Run one chain of JAGS, and return its draws of the mean stay."""
    log_hours = np.log(problem["hours"])
    count = problem["count"]
    jitter = np.random.default_rng(seed).normal(0, 0.2, count)
    start = np.quantile(log_hours, (np.arange(count) + 0.5) / count) + jitter
    nearest_component = np.abs(log_hours[:, None] - start).argmin(axis=1) + 1
    weights = "w ~ ddirch(rep(1, K))" if count > 1 else "w[1] <- 1"
    precision = max(1.5, log_hours.std()) ** -2
    generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed + 1}\n'
    files = {
        "model.txt": MODEL % (weights, LAWS[problem["family"]]),
        "data.txt": _dump(
            y=problem["hours"], K=count, centre=log_hours.mean(), precision=precision
        ),
        "start.txt": _dump(m=start, sigma=np.ones(count), z=nearest_component) + generator,
        "script.txt": SCRIPT,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "script.txt"], cwd=folder, check=True)
        return np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1]


if __name__ == "__main__":
    problems = json.loads(Path(sys.argv[1]).read_text())
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        np.savez(
            sys.argv[2],
            **{state: list(pool.map(partial(chain, p), range(4))) for state, p in problems.items()},
        )
