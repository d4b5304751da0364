"""Timing a whole process."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

OURS = [sys.executable, "-m", "bayes_smp"]


# A child's peak memory starts from its parent's, so the parent is this small process.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of all its threads and processes; other programs hardly change it
    megabytes: float  # at the peak of its largest process

    @classmethod
    def typical(cls, costs: Sequence["Cost"]) -> "Cost":
        """Return the median times, and the highest peak of memory."""
        return cls(
            seconds=median(cost.seconds for cost in costs),
            cpu_seconds=median(cost.cpu_seconds for cost in costs),
            megabytes=max(cost.megabytes for cost in costs),
        )

    @property
    def cells(self) -> list[str]:
        """The seconds, the CPU's seconds and the megabytes, as cells of a table."""
        decimals = 2 if self.seconds < 1 else 1
        times = [f"{value:.{decimals}f}" for value in (self.seconds, self.cpu_seconds)]
        return [*times, f"{self.megabytes:,.0f}"]

    def over(self, other: "Cost") -> list[str]:
        """Return the ratios of the seconds and of the CPU's seconds, as cells of a table."""
        ratios = (self.seconds / other.seconds, self.cpu_seconds / other.cpu_seconds)
        return [f"{ratio:.2f}" for ratio in ratios]


def cost_header(name: str = "") -> list[str]:
    """Return the headings of `Cost.cells`."""
    return [f"{name}, s" if name else "s", "CPU s", "MB"]


def load_sentence() -> str:
    """Say how busy the machine has been, which the times by the clock depend on."""
    return f"The load average over the last five minutes of this run was {os.getloadavg()[1]:.1f}."


def _once(command: list[str], environment: dict[str, str], tree: Path | None) -> Cost:
    run = subprocess.run(
        [sys.executable, "-c", _STOPWATCH, *command],
        capture_output=True,
        text=True,
        # An installed package has its bytecode, so a checkout must be allowed to keep its own.
        env=os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""},
        cwd=tree,
    )
    if run.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{run.stdout}{run.stderr}")
    seconds, cpu_seconds, peak = map(float, run.stdout.split())
    peak_bytes = peak if sys.platform == "darwin" else 1024 * peak
    return Cost(seconds=seconds, cpu_seconds=cpu_seconds, megabytes=peak_bytes / 1e6)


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
    return Cost.typical([_once(words, environment, tree) for _ in range(repeats)])
