"""NUTS on a machine with a useless C++ compiler and no home to write in, and in threads."""

import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import ROOT

import bayes_smp as smp

FIT = """
from helpers import up_down_log
import bayes_smp as smp

options = {"components": 1, "family": "lognormal", "sampler": "nuts", "chains": 2, "draws": 200}
result = smp.fit(up_down_log(30), ready="up", **options)
print(result.to_arviz()["posterior"]["index"].to_numpy().ravel().tolist())
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in compiler is a script")


def run(code, **variables):
    ignored = ("PYTENSOR_FLAGS", "PYTENSORRC", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in ignored}
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", code]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


@pytest.fixture
def useless_compiler(tmp_path):
    """A search path whose g++ tells its version and builds nothing, as without Python's headers."""
    script = tmp_path / "g++"
    script.write_text(
        '#!/bin/sh\ncase "$1" in -v|-dumpversion) echo 12; exit;; esac\n'
        'echo "fatal error: Python.h: No such file or directory" >&2; exit 1\n'
    )
    script.chmod(0o755)
    return f"{tmp_path}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture
def no_home(tmp_path):
    """Root can write anywhere, so a file stands in the place of the home folder."""
    (tmp_path / "home").touch()
    return tmp_path / "home"


@posix
@pytest.mark.slow
@pytest.mark.versions
@pytest.mark.skipif(sys.version_info < (3, 12), reason="the fault is of the PyTensor of PyMC 6")
def test_a_seed_gives_the_same_draws_fresh_and_cached(tmp_path, useless_compiler, no_home):
    machine = {
        "PATH": useless_compiler,
        "HOME": no_home,
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'cache'}",
    }
    fresh = run(FIT, **machine)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert run(FIT, **machine) == fresh


@posix
@pytest.mark.slow
@pytest.mark.versions
def test_a_users_own_pymc_code_runs_without_headers_or_a_home(useless_compiler, no_home):
    code = """
import os, sysconfig
path_of = sysconfig.get_path
sysconfig.get_path = lambda name, *rest: "absent" if name == "include" else path_of(name, *rest)
from bayes_smp.inference.nuts.libraries import pm, pytensor

assert not {"PYTENSORRC", "XDG_CACHE_HOME"} & set(os.environ)
print(pm.logp(pm.Exponential.dist(1.0), 2.0).eval(), pytensor.config.base_compiledir)
"""
    density, folder = run(code, PATH=useless_compiler, HOME=no_home).split(maxsplit=1)
    assert float(density) == -2
    assert not Path(folder.strip()).exists()


@pytest.mark.slow
def test_models_are_compiled_one_at_a_time(monkeypatch):
    from bayes_smp.inference.nuts import sampling

    busy = threading.Lock()

    def compile_alone(model):
        assert busy.acquire(blocking=False)
        time.sleep(0.2)
        busy.release()
        return model

    monkeypatch.setattr(sampling.nutpie, "compile_pymc_model", compile_alone)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(sampling.compile_model, "abc")) == list("abc")


def test_no_module_imports_pymc_before_it_is_set_up():
    pattern = re.compile(r"^ *(import|from) (pymc|pytensor|nutpie)\b", re.MULTILINE)
    files = Path(smp.__file__).parent.rglob("*.py")
    direct = {file.name for file in files if pattern.search(file.read_text(encoding="utf-8"))}
    assert direct == {"libraries.py", "fitting.py"}  # The second does so for type checking.
