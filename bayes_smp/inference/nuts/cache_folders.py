"""Lending PyTensor and ArviZ a folder where the home folder is read-only.

Each makes a folder under the home folder as it is imported, and fails if it cannot.
"""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path


@contextmanager
def writable_caches() -> Iterator[None]:
    """Give what is imported in the block a temporary folder, if its usual one is of no use."""
    home = Path(os.path.expanduser("~"))
    lent = {}
    if not _can_write_in(home / ".pytensor"):
        # Later files win, so a folder that the user has chosen still does.
        theirs = os.environ.get("PYTENSORRC", "~/.pytensorrc")
        lent["PYTENSORRC"] = os.pathsep.join([str(_pytensor_settings()), theirs])
    user_caches = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    if not _can_write_in(user_caches / "arviz"):
        lent["XDG_CACHE_HOME"] = str(_temporary_folder())

    before = {name: os.environ[name] for name in lent if name in os.environ}
    os.environ.update(lent)
    try:
        yield
    finally:
        for name in lent:
            os.environ.pop(name, None)
        os.environ.update(before)


def _can_write_in(folder: Path) -> bool:
    """Return whether the folder can be written to, or else be made."""
    existing = (place for place in (folder, *folder.parents) if os.path.exists(place))
    nearest = next(existing, folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _temporary_folder() -> Path:
    """Make a private folder for this run. In a shared one, others could plant code."""
    folder = tempfile.mkdtemp(prefix="bayes-smp-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _pytensor_settings() -> Path:
    file = _temporary_folder() / "pytensorrc"
    file.write_text(f"[global]\nbase_compiledir = {_temporary_folder() / 'pytensor'}\n")
    return file
