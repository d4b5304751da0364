"""SurPyval's Bayesian semi-Markov fit beside ours, on the same simulated police-car logs.

SurPyval is no dependency. SURPYVAL_PYTHON names the Python of an environment that has it. One fit
runs at a time, so that the CPU times can be compared.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.classical.papers.police_car import READY
from validation import police_logs
from validation.common import PeerMissing, holds, rate, table

STAYS = 3892
LOGS_ON_THE_GRID = 4  # SurPyval's exact grid is several times slower than its Laplace method.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _ours(log: pd.DataFrame, seed: int) -> dict:
    began = time.process_time()
    result = smp.fit(log, ready=READY, time_unit="s", seed=seed, cores=1)
    seconds = time.process_time() - began
    index = result.to_dict()["indices"]["readiness"]
    return {"limits": [index["lower"], index["upper"]], "seconds": seconds}


def _theirs(python: str, logs: list[pd.DataFrame], method: str) -> tuple[str, list[dict]]:
    """Return SurPyval's version, and its answer for each log."""
    given = [
        {"states": list(log["state"]), "hours": list(log["duration"] / 3600), "method": method}
        for log in logs
    ]
    with tempfile.TemporaryDirectory() as folder:
        questions = Path(folder) / "logs.json"
        answers = Path(folder) / "answers.json"
        questions.write_text(json.dumps({"ready": READY, "logs": given}))
        script = Path(__file__).with_name("surpyval_fit.py")
        command = [python, "-P", script, questions, answers]
        subprocess.run(command, check=True, env=os.environ | ONE_THREAD)
        found = json.loads(answers.read_text())
    for number, answer in enumerate(found["answers"]):
        if "refusal" in answer:
            print(f"SurPyval's method {method!r} refused log {number}: {answer['refusal']}")
    return found["version"], found["answers"]


def _row(name: str, answers: list[dict]) -> list[object]:
    given = [answer for answer in answers if "limits" in answer]
    if not given:
        return [name, len(answers), len(answers), "", "", "", ""]
    limits = np.array([answer["limits"] for answer in given])
    truth = police_logs.true_readiness()
    # The interval score adds to the width 2 / 0.05 times the distance by which the truth is missed.
    missed_by = (limits[:, 0] - truth).clip(0) + (truth - limits[:, 1]).clip(0)
    width = np.diff(limits).mean()
    return [
        name,
        len(answers),
        len(answers) - len(given),
        rate(holds(limits, truth)),
        f"{100 * width:.1f}",
        f"{100 * (width + 40 * missed_by.mean()):.1f}",
        f"{np.median([answer['seconds'] for answer in given]):.1f}",
    ]


def run(repeats: int = 100) -> str:
    python = os.environ.get("SURPYVAL_PYTHON")
    if not python:
        raise PeerMissing("Set SURPYVAL_PYTHON to the Python of an environment with SurPyval 0.30.")
    generators = [np.random.default_rng([15, seed]) for seed in range(repeats)]
    logs = [police_logs.random_log(rng, STAYS) for rng in generators]
    _ours(logs[0], seed=0)  # This loads the compiled sampler.
    ours = [_ours(log, seed) for seed, log in enumerate(logs)]
    version, laplace = _theirs(python, logs, "laplace")
    _, grid = _theirs(python, logs[:LOGS_ON_THE_GRID], "auto")
    rows = [
        _row("bayes-smp", ours),
        _row(f"SurPyval {version}, Laplace with importance sampling", laplace),
        _row("the same, on the first logs", laplace[:LOGS_ON_THE_GRID]),
        _row(f"SurPyval {version}, its default grid, on those", grid),
    ]
    figures = ["covered", "mean width, points", "interval score, points", "median CPU seconds"]
    return table(["fit", "logs", "refused", *figures], rows)
