"""What the commands load, and that their shortcuts change no result."""

import subprocess
import sys

import pytest
import xarray as xr

import bayes_smp as smp

pytestmark = pytest.mark.slow
HEAVY = {
    "arviz_stats",
    "dask",
    "matplotlib",
    "numba",
    "pymc",
    "scipy.optimize",
    "scipy.signal",
    "scipy.stats",
}


def loaded_by(*arguments):
    script = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from bayes_smp.__main__ import run
run()
"""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return HEAVY & set(run.stdout.splitlines()[-1].split())


def test_what_if_loads_no_heavy_library(police_car, tmp_path):
    police_car.save(tmp_path, report=False)
    assert loaded_by("what-if", tmp_path, "--scale-time", "Rp=0.5") == set()


def test_check_loads_none_either():
    assert loaded_by("check", "police-car") == set()


@pytest.mark.versions
def test_the_command_saves_what_python_does(tmp_path):
    loaded_by("fit", "police-car", "--out", tmp_path / "shared", "--cores", 2)
    # Only a first run needs Numba.
    assert loaded_by("fit", "police-car", "--out", tmp_path / "alone", "--cores", 1) == set()
    pages = [(tmp_path / name / "report.html").read_bytes() for name in ("shared", "alone")]
    assert pages[0] == pages[1]
    saved = smp.load(tmp_path / "shared").idata["components"].to_dataset()
    fitted = smp.fit("police-car").idata["components"].to_dataset()
    xr.testing.assert_allclose(saved, fitted, rtol=1e-9)  # BLAS rounds by its number of threads.
