"""Replacing files so that a failed or interrupted run leaves the earlier ones whole."""

import errno
import json
import os
import signal
import stat
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_smp.errors import InputError, listing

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


Content = bytes | memoryview
# A name in one of these stands for something that is open already, such as standard output.
_DEVICE_FOLDERS = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))


def strict_json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def require_writable(folder: Path) -> None:
    """Fail before a long run, not after it."""
    real = _followed(folder)
    existed = os.path.exists(real)
    with _uninterrupted(), _explained(folder):
        _make_folder(real)
        trial = _spare_name(real, "writing")
        trial.touch(exist_ok=False)
        trial.unlink()
    if not existed:
        with suppress(OSError):  # Another run is using it.
            real.rmdir()


def replace_files(folder: Path, contents: Mapping[str, Content | None]) -> None:
    """Replace all of the files, or none. A content of None removes the file.

    A link is followed, a file keeps its mode, and a pipe or a device is written to.
    """
    files = {}
    for name, content in contents.items():
        path = folder / name
        if not _is_stream(path):
            files[path] = content
        elif content is not None:
            # Opening a pipe waits for its reader, so Ctrl-C is not held back here.
            with _explained(path), open(path, "ab") as stream:
                stream.write(content)
    if files:
        with _uninterrupted():
            _replace_together(folder, files)


def _is_stream(path: Path) -> bool:
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    if stat.S_ISREG(mode):
        return path.parent in _DEVICE_FOLDERS
    return not stat.S_ISDIR(mode)


def _replace_together(folder: Path, files: Mapping[Path, Content | None]) -> None:
    """Write every file in full beside its target, and only then move them all into place."""
    unchanged = f"Nothing was written to {listing([path.name for path in files])}. "
    with _explained(folder, unchanged):
        _make_folder(_followed(folder))
    with ExitStack() as clean_up:
        drafts: dict[Path, Path | None] = {}
        for path, content in files.items():
            with _explained(path, unchanged):
                if path.is_dir():
                    raise IsADirectoryError(errno.EISDIR, "it is a folder")
                if content is None:
                    drafts[path] = None
                    continue
                target = _followed(path)
                draft = _spare_name(target.parent, "writing")
                clean_up.callback(_discard, draft)
                _write_draft(draft, content, target)
                drafts[target] = draft
        with alone_in(folder):
            _move_into_place(drafts, unchanged)


def _write_draft(draft: Path, content: Content, target: Path) -> None:
    """Write an ordinary file. On Windows, one from `tempfile` would be private to its owner."""
    with open(draft, "xb") as file:
        with suppress(OSError):  # There is no earlier file, or the file system has no modes.
            earlier = target.stat()
            draft.chmod(stat.S_IMODE(earlier.st_mode))
            if sys.platform != "win32":
                os.chown(draft, -1, earlier.st_gid)
                os.chown(draft, earlier.st_uid, -1)  # Only root may do this.
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move_into_place(drafts: Mapping[Path, Path | None], unchanged: str) -> None:
    """Move the earlier files aside and the drafts in. If any move fails, undo the others.

    Windows refuses to move a file that a program such as Excel holds open. That shows while the
    earlier files are moved aside, before any new one is in place.
    """
    aside = {}
    moves = []
    for target, draft in drafts.items():
        in_one_step = len(drafts) == 1 and draft is not None
        if os.path.lexists(target) and not in_one_step:
            aside[target] = _spare_name(target.parent, "earlier")
            moves.append((target, target, aside[target]))
    moves += [(target, draft, target) for target, draft in drafts.items() if draft is not None]

    with ExitStack() as undo:
        for target, source, destination in moves:
            with _explained(target, unchanged):
                os.replace(source, destination)
            undo.callback(_move_back, destination, source)
        undo.pop_all()
    leftovers = list(aside.values())
    if len(drafts) > 1:  # A whole result is in place, so what a killed run set aside is obsolete.
        leftovers += next(iter(drafts)).parent.glob(".earlier-*")
    for earlier in leftovers:
        _discard(earlier)


def _move_back(moved: Path, origin: Path) -> None:
    try:
        os.replace(moved, origin)
    except OSError as error:
        raise InputError(
            f"{origin.parent}: saving failed, and so did moving {moved.name} back to "
            f"{origin.name} ({error.strerror or error}). The files there may not belong together. "
            "Close any program that has them open, and save again."
        ) from None


def _followed(path: Path) -> Path:
    """Return what a link points to, even if that does not exist yet."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise NotADirectoryError(errno.ENOTDIR, "it is not a folder") from None


def _spare_name(folder: Path, purpose: str) -> Path:
    return folder / f".{purpose}-{uuid.uuid4().hex[:12]}"


def _discard(file: Path) -> None:
    with suppress(OSError):
        if sys.platform == "win32":  # It does not delete a read-only file.
            file.chmod(stat.S_IWRITE)
        file.unlink()


@contextmanager
def _explained(place: Path, outcome: str = "") -> Iterator[None]:
    """Turn the system's refusal into a message with the cure."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            cure = "Free some space, or choose another place."
        elif isinstance(error, PermissionError) and os.path.isfile(place):
            cure = "If a program such as Excel has it open, close it. Or choose another place."
        else:
            cure = "Choose another place."
        raise InputError(
            f"{place}: cannot write there ({error.strerror or error}). {outcome}{cure}"
        ) from None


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
