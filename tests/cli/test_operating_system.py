"""The command as a process of the operating system.

It meets interrupts, a full disk, a read-only install, and rivals for one folder.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_smp as smp

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="these use Linux's signals and devices"),
]
COMMAND = [sys.executable, "-m", "bayes_smp"]


def restore_interrupts():
    """A shell's background jobs ignore the interrupt signal, and so would their children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(*arguments, **settings):
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, preexec_fn=restore_interrupts, **defaults | settings)


def test_an_interrupt_leaves_no_traceback_and_the_earlier_result(tmp_path):
    before = {path.name: path.read_bytes() for path in smp.fit("city-bus").save(tmp_path).iterdir()}
    with start("fit", "police-car", "--draws", 50_000, "--out", tmp_path) as process:
        assert "Sampling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate() == ("", "")
    assert process.returncode == -signal.SIGINT
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_full_disk_gets_one_message():
    with (
        open("/dev/full", "w") as full,
        start("check", "police-car", "--json", stdout=full) as process,
    ):
        assert process.communicate()[1].startswith("Error: The disk is full.")
    assert process.returncode == 2


def test_a_closed_pipe_is_quiet():
    with start("simulate", "honker", "--spells", 20_000) as process:
        process.stdout.close()
        assert "Traceback" not in process.stderr.read()


def test_two_runs_into_one_folder_leave_one_whole_result(tmp_path):
    for process in [start("fit", "honker", "--seed", seed, "--out", tmp_path) for seed in (1, 2)]:
        process.communicate()
        assert process.returncode == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert smp.load(tmp_path).to_dict() == summary
    assert f"Seed: {summary['run']['seed']}." in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
    assert sorted(os.listdir(tmp_path)) == ["posterior.nc", "report.html", "summary.json"]


def test_the_sampler_is_built_where_no_cache_can_be_written(tmp_path):
    """Root can write anywhere, so a file stands in the place of each cache's folder."""
    package = shutil.copytree(
        Path(smp.__file__).parent, tmp_path / "bayes_smp", ignore=lambda *_: ["__pycache__"]
    )
    blocked = package / "__pycache__"
    blocked.touch()
    (tmp_path / "log.csv").write_text(
        "state,duration\n" + "".join(f"up,{n}\ndown,{n / 7}\n" for n in range(1, 40))
    )
    places = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"), str(blocked / "none")
    )
    with start(
        "fit", "log.csv", "--ready", "up", "--json", cwd=tmp_path, env=os.environ | places
    ) as process:
        out, err = process.communicate()
    assert process.returncode == 0, err
    assert json.loads(out)["indices"]["readiness"]["median"] == pytest.approx(7 / 8, abs=0.02)
    assert not list(package.rglob("*.o"))


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "pydantic"}),
        (["check", "police-car"], {"numba", "pymc", "matplotlib"}),
    ],
)
def test_quick_commands_import_little(arguments, unwanted):
    lines = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in lines.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted
