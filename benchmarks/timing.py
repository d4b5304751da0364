"""Timing a whole process."""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

OURS = [sys.executable, "-m", "bayes_smp"]


# A child's peak memory starts from its parent's, so the parent is this small process.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak of its largest process

    @property
    def cells(self) -> list[str]:
        """The seconds and the megabytes, as cells of a table."""
        decimals = 2 if self.seconds < 1 else 1
        return [f"{self.seconds:.{decimals}f}", f"{self.megabytes:,.0f}"]


def _once(command: list[str], environment: dict[str, str], tree: Path | None) -> Cost:
    run = subprocess.run(
        [sys.executable, "-c", _STOPWATCH, *command],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        cwd=tree,
    )
    if run.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{run.stdout}{run.stderr}")
    seconds, peak = map(float, run.stdout.split())
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def timed(
    *command: object, repeats: int = 1, caches: Path | None = None, tree: Path | None = None
) -> Cost:
    """Run the command, and return its median time and its highest peak of memory.

    With `caches`, compiled code is kept in that folder alone. With `tree`, the package is
    taken from that checkout.
    """
    environment = {}
    if caches:
        environment = {
            "NUMBA_CACHE_DIR": str(caches / "numba"),
            "MPLCONFIGDIR": str(caches / "matplotlib"),
            "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
        }
    words = [str(word) for word in command]
    costs = [_once(words, environment, tree) for _ in range(repeats)]
    return Cost(
        seconds=median(cost.seconds for cost in costs),
        megabytes=max(cost.megabytes for cost in costs),
    )
