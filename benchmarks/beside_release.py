"""Today's code beside the first release, and beside the cost of importing its libraries."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.scaling import many_states_log
from benchmarks.timing import OURS, Cost, cost_header, load_sentence, timed
from validation.common import table
from validation.fleets import ESCALATORS
from validation.police_logs import READY, random_log

RELEASE = "c42be8e"
ROOT = Path(__file__).parents[1]
_FOR_EVERY_COMMAND = (
    "numpy, pandas, pyarrow.compute, pydantic, scipy.special, scipy.sparse.csgraph, "
    "typer, rich.table"
)
LIBRARIES = {
    "check": f"{_FOR_EVERY_COMMAND}, scipy.stats",  # for the random tables of the Markov test
    "what-if": f"{_FOR_EVERY_COMMAND}, xarray, h5netcdf, h5py",
}
_FLEET = "`fit` of the 588 escalators"


class Job(NamedTuple):
    """A command to time. Among its arguments, RESULTS stands for a folder."""

    name: str
    arguments: list[object]
    repeats: int
    libraries: str = ""  # those whose bare import it is set beside
    results: str = "police-car"  # A fit opens the result that it replaces, so logs share no folder.


def _unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _jobs(folder: Path, repeats: int) -> Iterator[Job]:
    yield Job("`fit police-car`", ["fit", "police-car", "--out", "RESULTS"], repeats)
    what_if: list[object] = ["what-if", "RESULTS", "--scale-time", "Rp=0.5"]
    yield Job("`what-if` of its result", what_if, repeats, LIBRARIES["what-if"])
    yield Job("`check police-car`", ["check", "police-car"], repeats, LIBRARIES["check"])

    in_seconds = ["--input-unit", "s", "--ready"]
    million = folder / "million.csv"
    random_log(np.random.default_rng(10**6), 10**6).to_csv(million, index=False)
    check = ["check", million, *in_seconds, ",".join(READY)]
    yield Job("`check` of a million rows", check, repeats)

    states = folder / "states.csv"
    log, ready = many_states_log(50)
    log.to_csv(states, index=False)
    fit = ["fit", states, *in_seconds, ",".join(ready), "--out", "RESULTS"]
    yield Job("`fit` of 50 states", fit, repeats=1, results="states")
    if ESCALATORS.is_file():
        fit = ["fit", ESCALATORS, "--ready", "ON", "--out", "RESULTS"]
        yield Job(_FLEET, fit, repeats=1, results="escalators")


def _time_in_turn(job: Job, trees: dict[str, Path], folder: Path) -> dict[str, Cost]:
    """Time the job in each tree, and its imports, by turns, so that all meet the same load."""
    commands = {}
    for label, tree in trees.items():
        results = folder / f"{label}-{job.results}"
        words = [results if word == "RESULTS" else word for word in job.arguments]
        commands[label] = [*OURS, *words]
        if job.name == _FLEET and label == "release":  # Its first run compiles the fleet's model.
            brief = ["--draws", 50, "--components", 1, "--no-report"]
            timed(*commands[label], *brief, tree=tree)
    if job.libraries:
        commands["imports"] = [sys.executable, "-c", f"import {job.libraries}"]
    costs: dict[str, list[Cost]] = {label: [] for label in commands}
    for _ in range(job.repeats):
        for label, command in commands.items():
            costs[label].append(timed(*command, tree=trees.get(label)))
    print(f"{job.name}: {costs}", file=sys.stderr, flush=True)
    return {label: Cost.typical(found) for label, found in costs.items()}


def run(repeats: int = 3) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trees = {"release": _unpack_release(folder / "release"), "today": ROOT}
        for tree in trees.values():  # so that each has compiled what it needs
            timed(*OURS, "fit", "police-car", "--out", folder / "warm", tree=tree)
        costs = {job.name: _time_in_turn(job, trees, folder) for job in _jobs(folder, repeats)}
    return "\n\n".join([_beside_release(costs), _beside_imports(costs), load_sentence()])


def _beside_release(costs: dict[str, dict[str, Cost]]) -> str:
    header = ["job", *cost_header(RELEASE), *cost_header("today"), "times as fast", "by CPU"]
    rows = []
    for name, cost in costs.items():
        ratios = cost["release"].over(cost["today"])
        rows.append([name, *cost["release"].cells, *cost["today"].cells, *ratios])
    return table(header, rows)


def _beside_imports(costs: dict[str, dict[str, Cost]]) -> str:
    header = ["job", *cost_header("importing its libraries"), "times that", "by CPU"]
    rows = [
        [name, *cost["imports"].cells, *cost["today"].over(cost["imports"])]
        for name, cost in costs.items()
        if "imports" in cost
    ]
    return table(header, rows)
