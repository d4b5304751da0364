"""`bayes-smp fit police-car` beside plain mixtures in PyMC and JAGS.

The peers are told the paper's numbers of components and families.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import bayes_smp as smp
from bayes_smp.classical.papers.police_car import LOG_SECONDS
from bayes_smp.inference import convergence
from benchmarks.timing import OURS, cost_header, timed
from validation.common import table

FAMILIES = {"gamma": "gamma", "weibull_min": "weibull", "lognorm": "lognormal"}
HERE = Path(__file__).parent


def _problems() -> dict[str, dict]:
    spells = smp.read_log("police-car").spells.query("upper < inf")
    return {
        state: {
            "hours": spells["duration"][spells["state"] == state].tolist(),
            "count": len(parts),
            "family": FAMILIES[parts[0][1].dist.name],
        }
        for state, parts in LOG_SECONDS.items()
    }


def _draws(out: Path) -> list[np.ndarray]:
    if out.is_dir():
        means = smp.load(out).idata["posterior"]["mean_sojourn"]
        return [means.sel(state=state).to_numpy() for state in LOG_SECONDS]
    return list(np.load(out).values())


def run(repeats: int = 3) -> str:
    rows, times = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        problems = folder / "problems.json"
        problems.write_text(json.dumps(_problems()))
        commands = {
            "bayes-smp, with its report": [*OURS, "fit", "police-car", "--out", folder / "ours"],
            "PyMC with nutpie": [
                sys.executable,
                HERE / "plain_pymc.py",
                problems,
                folder / "pymc.npz",
            ],
        }
        if shutil.which("jags"):
            commands["JAGS"] = [
                sys.executable,
                HERE / "plain_jags.py",
                problems,
                folder / "jags.npz",
            ]
        for n, (label, command) in enumerate(commands.items()):
            caches = folder / str(n)
            cold = timed(*command, caches=caches)
            # JAGS compiles nothing that it keeps.
            warm = cold if label == "JAGS" else timed(*command, repeats=repeats, caches=caches)
            draws = _draws(command[-1])
            ess = [convergence.ess(means) for means in draws]
            r_hat = max(map(convergence.r_hat, draws))
            rates = [f"{value / warm.seconds:.3g}" for value in (min(ess), np.median(ess))]
            rows.append([label, *cold.cells, *warm.cells, *rates, f"{r_hat:.3f}"])
            times.append(np.array([cold.seconds, warm.seconds]))
    header = [
        "",
        *cost_header("first run"),
        *cost_header("warm"),
        "ESS per s, worst state",
        "median state",
        "worst R-hat",
    ]
    cold_ratio, warm_ratio = times[1] / times[0]
    return (
        f"{table(header, rows)}\n\nThat is {warm_ratio:.1f} times as fast as PyMC when warm, "
        f"and {cold_ratio:.1f} on a first run."
    )
