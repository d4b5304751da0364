"""Today's code beside the first release, and beside the cost of importing its libraries."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.scaling import many_states_log
from benchmarks.timing import OURS, timed
from validation.common import table
from validation.fleets import ESCALATORS
from validation.police_logs import READY, random_log

RELEASE = "c42be8e"
ROOT = Path(__file__).parents[1]
_FOR_CHECK = (
    "numpy, pandas, pyarrow.compute, pydantic, scipy.special, scipy.sparse.csgraph, "
    "typer, rich.table"
)
_FOR_WHAT_IF = f"{_FOR_CHECK}, xarray, h5netcdf"


def _unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _jobs(folder: Path, repeats: int) -> dict[str, tuple[list[object], int]]:
    """Return each job's arguments and its number of repeats. RESULTS stands for a folder."""
    million = folder / "million.csv"
    random_log(np.random.default_rng(10**6), 10**6).to_csv(million, index=False)
    states = folder / "states.csv"
    log, ready = many_states_log(50)
    log.to_csv(states, index=False)
    in_seconds = ["--input-unit", "s", "--ready"]
    jobs: dict[str, tuple[list[object], int]] = {
        "`fit police-car`": (["fit", "police-car", "--out", "RESULTS"], repeats),
        "`what-if` of it": (["what-if", "RESULTS", "--scale-time", "Rp=0.5"], repeats),
        "`check police-car`": (["check", "police-car"], repeats),
        "`check` of a million rows": (["check", million, *in_seconds, ",".join(READY)], repeats),
        "`fit` of 50 states": (
            ["fit", states, *in_seconds, ",".join(ready), "--out", "RESULTS"],
            1,
        ),
    }
    if ESCALATORS.is_file():
        arguments = ["fit", ESCALATORS, "--ready", "ON", "--out", "RESULTS"]
        jobs["`fit` of the 588 escalators"] = (arguments, 1)
    return jobs


def run(repeats: int = 3) -> str:
    rows = []
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trees = {"release": _unpack_release(folder / "release"), "today": ROOT}
        for tree in trees.values():  # so that each has compiled what it needs
            timed(*OURS, "fit", "police-car", "--out", folder / "warm", tree=tree)
        for name, (arguments, times) in _jobs(folder, repeats).items():
            costs = []
            for label, tree in trees.items():
                results = folder / f"{label}-results"
                words = [results if word == "RESULTS" else word for word in arguments]
                if ESCALATORS in words:  # The first run of a fleet compiles its model.
                    timed(*OURS, *words, "--draws", 50, "--no-report", tree=tree)
                costs.append(timed(*OURS, *words, repeats=times, tree=tree))
            before, now = costs
            seconds[name] = now.seconds
            rows.append([name, *before.cells, *now.cells, f"{before.seconds / now.seconds:.1f}"])
    header = ["job", f"{RELEASE}, s", "MB", "today, s", "MB", "times as fast"]
    notes = []
    for name, libraries in (("`what-if` of it", _FOR_WHAT_IF), ("`check police-car`", _FOR_CHECK)):
        bare = timed(sys.executable, "-c", f"import {libraries}", repeats=repeats).seconds
        command = name.strip("`").partition(" ")[0].strip("`")
        notes.append(
            f"`{command}` takes {seconds[name] / bare:.2f} times the {bare:.2f} s of importing its "
            "libraries."
        )
    return f"{table(header, rows)}\n\n{' '.join(notes)}"
