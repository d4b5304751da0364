"""Replacing files so that a failed or interrupted run leaves the earlier ones whole."""

import json
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
            f"{folder}: cannot write there ({error.strerror or error}). Earlier results are unchanged. "
            "Free some space, or choose another place with --out."
        ) from None


def require_writable(folder: Path) -> None:
    """Fail before a long run, not after it."""
    existed = folder.exists()
    with _writing(folder):
        pass
    if not existed:
        folder.rmdir()


def replace_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write every file in full, and only then move them all into place."""
    with _writing(folder) as scratch:
        for name, content in contents.items():
            with open(scratch / name, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        with _uninterrupted():
            for name in contents:
                os.replace(scratch / name, folder / name)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {s: signal.signal(s, lambda number, _: caught.append(number)) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for pending in caught:
            signal.raise_signal(pending)
