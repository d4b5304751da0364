"""How the cost grows with the log and with the states, and what each command takes."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import OURS, timed
from validation.common import table
from validation.fleets import ESCALATORS
from validation.police_logs import READY, random_log, true_readiness


def _fit(log: pd.DataFrame, ready: list[str], repeats: int) -> list[str]:
    """Time `check` and `fit` on the log, and return the cells under `_HEADER`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "log.csv")
        log.to_csv(file, index=False)
        flags = ["--input-unit", "s", "--ready", ",".join(ready)]
        check = timed(*OURS, "check", file, *flags, repeats=repeats)
        fit = timed(*OURS, "fit", "--out", folder, file, *flags, repeats=repeats)
        summary = json.loads(Path(folder, "summary.json").read_text())
    index = summary["indices"]["readiness"]
    converged = all(warning["code"] != "not-converged" for warning in summary["warnings"])
    return [
        *check.cells,
        *fit.cells,
        "yes" if converged else "no",
        f"{index['lower']:.4f} to {index['upper']:.4f}",
    ]


_HEADER = ["`check`, s", "MB", "`fit`, s", "MB", "converged", "95% interval of readiness"]


def spells(repeats: int = 1) -> str:
    timed(*OURS, "what-if", "police-car")  # so that the sampler is compiled
    rows = [
        [f"{n:,}", *_fit(random_log(np.random.default_rng(n), n), READY, repeats)]
        for n in (10**4, 10**5, 10**6)
    ]
    return f"{table(['spells', *_HEADER], rows)}\n\nThe true readiness is {true_readiness():.4f}."


def states(repeats: int = 1) -> str:
    rows = []
    for size in (5, 10, 25, 50):
        rng = np.random.default_rng(size)
        path = rng.choice([1, 2, 3], 500 * size, p=[0.7, 0.2, 0.1]).cumsum() % size
        seconds = rng.gamma(
            3, 600 * 2.0 ** (path % 5) * rng.choice([1, 8], path.size, p=[0.7, 0.3])
        )
        log = pd.DataFrame({"state": [f"s{i}" for i in path], "duration": seconds})
        ready = [f"s{i}" for i in range(size) if i % 5 > 1]
        rows.append([size, *_fit(log, ready, repeats)[:-1]])
    return table(["states", *_HEADER[:-1]], rows)


def commands(repeats: int = 3) -> str:
    quick = ["--help", "fit police-car --no-report --out RESULTS", "fit police-car --out RESULTS"]
    quick += ["what-if RESULTS --scale-time Rp=0.5", "forecast RESULTS"]
    slow = ["compare police-car --max-components 5"]
    if ESCALATORS.is_file():
        slow += [
            f"fit escalators.csv --ready ON{flag} --out RESULTS"
            for flag in (" --pooling pooled", "")
        ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        places = {"RESULTS": folder, "escalators.csv": ESCALATORS}
        for line in (*quick, *slow):
            cost = timed(
                *OURS,
                *(places.get(w, w) for w in line.split()),
                repeats=repeats if line in quick else 1,
            )
            rows.append([f"`{line.removesuffix(' --out RESULTS')}`", *cost.cells])
    return table(["command", "s", "MB"], rows)
