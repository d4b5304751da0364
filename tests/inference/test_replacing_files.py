"""Replacing files that are held open, linked, special or private, and taking turns in a folder."""

import errno
import os
import stat
import sys
import threading
from pathlib import Path

import filelock
import pytest

from bayes_smp import InputError
from bayes_smp.inference.storage import safe_writing
from bayes_smp.inference.storage.safe_writing import replace_files, require_writable

posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs links, pipes or modes")
OLD = {"a.csv": b"old a", "b.csv": b"old b", "c.csv": b"old c"}
NEW = {"added.csv": b"new", "a.csv": b"new a", "b.csv": None, "c.csv": b"new c"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refuse_moves(monkeypatch, refuses):
    """Make moves fail as they do on Windows for a file that is held open."""
    replace = os.replace

    def move(source, destination):
        if refuses(Path(source).name, Path(destination).name):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", move)


@pytest.mark.parametrize("held", OLD)
def test_a_file_that_is_held_open_leaves_every_file_as_it_was(tmp_path, monkeypatch, held):
    replace_files(tmp_path, OLD)
    refuse_moves(monkeypatch, lambda *names: held in names)
    with pytest.raises(InputError, match=f"{held}: cannot write.*Nothing was written.*close it"):
        replace_files(tmp_path, NEW)
    assert contents(tmp_path) == OLD


def test_a_failure_of_the_last_move_undoes_the_others(tmp_path, monkeypatch):
    replace_files(tmp_path, OLD)
    refuse_moves(monkeypatch, lambda source, to: "writing" in source and to == "c.csv")
    with pytest.raises(InputError, match="Nothing was written"):
        replace_files(tmp_path, NEW)
    assert contents(tmp_path) == OLD


def test_what_a_killed_run_set_aside_is_cleared_by_the_next(tmp_path):
    (tmp_path / ".earlier-killed").write_bytes(b"old a")
    replace_files(tmp_path, OLD)
    assert contents(tmp_path) == OLD


def test_a_failure_to_undo_is_admitted_and_loses_nothing(tmp_path, monkeypatch):
    replace_files(tmp_path, OLD)
    refuse_moves(monkeypatch, lambda source, to: to == "c.csv")
    with pytest.raises(InputError, match="may not belong together"):
        replace_files(tmp_path, NEW)
    assert sorted(contents(tmp_path).values()) == sorted(OLD.values())


def test_files_are_made_in_their_own_folder_and_so_inherit_its_permissions(tmp_path, monkeypatch):
    origins = set()
    replace = os.replace

    def move(source, destination):
        origins.add(source.parent)
        replace(source, destination)

    monkeypatch.setattr(os, "replace", move)
    replace_files(tmp_path, OLD)
    assert origins == {tmp_path}
    (tmp_path / "plain").touch()
    assert (tmp_path / "a.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_mode(tmp_path, mode):
    replace_files(tmp_path, OLD)
    (tmp_path / "a.csv").chmod(mode)
    replace_files(tmp_path, NEW)
    assert stat.S_IMODE((tmp_path / "a.csv").stat().st_mode) == mode
    assert contents(tmp_path) == {name: new for name, new in NEW.items() if new}


@posix
def test_links_to_files_and_folders_are_followed(tmp_path):
    (tmp_path / "out").symlink_to("real")
    require_writable(tmp_path / "out")
    replace_files(tmp_path / "out", OLD)
    (tmp_path / "latest.csv").symlink_to("real/a.csv")
    replace_files(tmp_path, {"latest.csv": b"new"})
    assert (tmp_path / "latest.csv").is_symlink()
    assert contents(tmp_path / "real") == OLD | {"a.csv": b"new"}


@posix
def test_a_pipe_is_written_to(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        replace_files(tmp_path, {"pipe": b"rows"})
        assert reader.read() == b"rows"
    with pytest.raises(InputError, match="it is not a folder"):
        require_writable(pipe)
    assert pipe.is_fifo()


@posix
def test_a_device_is_written_to():
    screen, terminal = os.openpty()
    device = Path(os.ttyname(terminal))
    replace_files(device.parent, {device.name: b"rows"})
    assert os.read(screen, 4) == b"rows"
    os.close(terminal)
    os.close(screen)


@posix
def test_a_descriptor_that_the_shell_opened_is_added_to(tmp_path):
    with open(tmp_path / "all.csv", "ab", buffering=0) as file:
        file.write(b"first ")
        replace_files(Path("/dev/fd"), {str(file.fileno()): b"second"})
    assert contents(tmp_path) == {"all.csv": b"first second"}


@pytest.mark.parametrize("folders_lock", [True, False])
def test_runs_take_turns_even_where_a_folder_cannot_be_locked(tmp_path, monkeypatch, folders_lock):
    if not folders_lock:
        monkeypatch.setattr(safe_writing, "_lock_the_folder", lambda *_: False)
    rival = threading.Thread(target=replace_files, args=(tmp_path, OLD))
    with safe_writing.alone_in(tmp_path):
        rival.start()
        rival.join(0.3)
        assert not (tmp_path / "a.csv").exists()
    rival.join()
    assert (tmp_path / "a.csv").exists()


def test_a_lock_that_is_never_released_gets_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(safe_writing, "_lock_the_folder", lambda *_: False)
    monkeypatch.setattr(safe_writing, "_PATIENCE_SECONDS", 0.1)
    with (
        filelock.FileLock(tmp_path / safe_writing.LOCK_FILE),
        pytest.raises(InputError, match="another run"),
    ):
        replace_files(tmp_path, OLD)
    assert not list(tmp_path.glob("*.csv"))
