"""The usual jobs, each timed by turns with the last release."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import OURS, Cost, cost_header, load_sentence, timed
from validation.common import table
from validation.fleets import ESCALATORS

RELEASE = "976a240"
ROOT = Path(__file__).parents[1]


class Job(NamedTuple):
    """A command to time. Among its arguments, RESULTS stands for a folder."""

    name: str
    arguments: list[object]
    repeats: int = 1


def _unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _jobs(repeats: int) -> Iterator[Job]:
    police_car: list[object] = ["fit", "police-car", "--out", "RESULTS"]
    yield Job("`fit police-car`, the first run", police_car)
    yield Job("`fit police-car`", police_car, repeats)
    yield Job("`what-if` of its result", ["what-if", "RESULTS", "--scale-time", "Rp=0.5"], repeats)
    yield Job("`compare police-car`", ["compare", "police-car", "--max-components", 5])
    if ESCALATORS.is_file():
        fleet = [ESCALATORS, "--ready", "ON"]
        yield Job("`fit` of the 588 escalators", ["fit", *fleet, "--out", "RESULTS"], repeats)
        yield Job("a weekly `backtest` of them", ["backtest", *fleet, "--period", "week"])


def _time_in_turn(job: Job, trees: dict[str, Path], folder: Path) -> dict[str, Cost]:
    """Time the job in each tree by turns, so that both meet the same load."""
    costs: dict[str, list[Cost]] = {label: [] for label in trees}
    for _ in range(job.repeats):
        for label, tree in trees.items():
            words = [folder / label / word if word == "RESULTS" else word for word in job.arguments]
            costs[label].append(timed(*OURS, *words, tree=tree, caches=folder / label))
    return {label: Cost.typical(found) for label, found in costs.items()}


def run(repeats: int = 3) -> str:
    """Print today's costs beside the release's, and return today's alone for the manual."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trees = {"release": _unpack_release(folder / "source"), "today": ROOT}
        costs = {job.name: _time_in_turn(job, trees, folder) for job in _jobs(repeats)}

    header = ["job", *cost_header(RELEASE), *cost_header("today"), "times as fast", "by CPU"]
    rows = [
        [name, *cost["release"].cells, *cost["today"].cells, *cost["release"].over(cost["today"])]
        for name, cost in costs.items()
    ]
    print(table(header, rows), file=sys.stderr, end="\n\n", flush=True)
    todays = [[name, *cost["today"].cells] for name, cost in costs.items()]
    return f"{table(['job', *cost_header()], todays)}\n\n{load_sentence()}"
