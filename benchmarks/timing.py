"""Timing a whole process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

OURS = [sys.executable, "-m", "bayes_smp"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak of its largest process

    @property
    def cells(self) -> list[str]:
        return [f"{self.seconds:.{2 if self.seconds < 1 else 1}f}", f"{self.megabytes:,.0f}"]


def _once(command: list[str], environment: dict[str, str]) -> Cost:
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            output.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{output.read()}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def timed(*command: object, repeats: int = 1, caches: Path | None = None) -> Cost:
    """The median time and the highest peak. With `caches`, compiled code is kept in that folder alone."""
    environment = {}
    if caches:
        environment = {
            "NUMBA_CACHE_DIR": str(caches / "numba"),
            "MPLCONFIGDIR": str(caches / "matplotlib"),
            "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
        }
    seconds, megabytes = zip(*(_once(list(map(str, command)), environment) for _ in range(repeats)), strict=True)
    return Cost(median(seconds), max(megabytes))
