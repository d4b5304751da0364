"""Replacing files so that a failed or interrupted run leaves the earlier ones whole."""

import errno
import json
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError


def strict_json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


@contextmanager
def _writing(folder: Path) -> Iterator[Path]:
    """A scratch folder beside the targets, so that moving a file into place is atomic."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror or error}). Earlier results are "
            "unchanged. Free some space, or choose another place with --out."
        ) from None


def require_writable(folder: Path) -> None:
    """Fail before a long run, not after it."""
    existed = folder.exists()
    with _uninterrupted(), _writing(folder):
        pass
    if not existed:
        with suppress(OSError):  # another run is using it
            folder.rmdir()


def replace_files(folder: Path, contents: Mapping[str, bytes | memoryview | None]) -> None:
    """Write every file in full, and only then move them all into place.

    A content of None removes the file.
    """
    with _uninterrupted(), _writing(folder) as scratch:
        for name, content in contents.items():
            if (folder / name).is_dir():
                raise IsADirectoryError(errno.EISDIR, f"{name} is a folder")
            if content is not None:
                with open(scratch / name, "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        with _alone_in(folder):
            for name, content in contents.items():
                if content is None:
                    (folder / name).unlink(missing_ok=True)
                else:
                    os.replace(scratch / name, folder / name)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two runs into one folder take turns, so its files are all of the one that ends last."""
    if sys.platform == "win32":  # it has no locks on folders
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have none either
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        s: signal.signal(s, lambda number, _: caught.append(number))
        for s in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for pending in caught:
            signal.raise_signal(pending)
