"""Taking turns in a folder with other runs."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bayes_smp.errors import InputError

LOCK_FILE = ".bayes-smp.lock"
_PATIENCE_SECONDS = 60


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Wait until no other run is replacing files in the folder, and keep the others waiting."""
    with ExitStack() as held:
        if not _lock_the_folder(folder, held):
            _lock_a_file(folder, held)
        yield


def _lock_the_folder(folder: Path, held: ExitStack) -> bool:
    """Lock the folder itself, which leaves no file behind. Windows and NFS cannot."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def _lock_a_file(folder: Path, held: ExitStack) -> None:
    import filelock

    try:
        held.enter_context(filelock.FileLock(folder / LOCK_FILE, timeout=_PATIENCE_SECONDS))
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run has been saving there for {_PATIENCE_SECONDS} s, so nothing "
            f"was saved. Let it end, or delete {LOCK_FILE} if there is no such run."
        ) from None
    except (OSError, NotImplementedError):
        return  # This file system has no locks, and a result is worth more than the turn.
