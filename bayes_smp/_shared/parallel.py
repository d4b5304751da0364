"""Sharing work among the cores.

Threads cannot share the drawing of figures, which holds the interpreter's lock. A forked copy of
the process can, and starts at once with the libraries and the result in place. But a fork is safe
only for a program that knows what its other threads are doing, so the command allows it, and a
caller from Python never gets one.

Imports are shared too. One can use only one core, and the sampler's threads use the rest.
The thread that waits for them does the importing, so no two threads ever import at once.
"""

import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import Any, TypeVar


def usable_cores(asked: int | None = None) -> int:
    """Return the number that was asked for, or else all that this process may run on."""
    if asked:
        return asked
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_MOST_PROCESSES = 4  # each costs memory, and more would save little
_may_fork: ContextVar[bool] = ContextVar("may_fork", default=False)

Item = TypeVar("Item")
Value = TypeVar("Value")


@contextmanager
def forking_allowed() -> Iterator[None]:
    """Let the functions below fork. Only on Linux do the system's libraries work after a fork."""
    token = _may_fork.set(sys.platform == "linux")
    try:
        yield
    finally:
        _may_fork.reset(token)


def can_fork(cores: int | None) -> bool:
    """Tell whether work may be handed to copies of this process."""
    return _may_fork.get() and usable_cores(cores) > 1 and threading.active_count() == 1


@contextmanager
def in_background(work: Callable[[], Value], cores: int | None) -> Iterator[Callable[[], Value]]:
    """Start the work in a copy of this process, and give a function that returns its value once.

    The work must have no side effects. Where no copy can be made, or the copy fails, that function
    does the work itself, so errors are raised as they would be without a copy.
    """
    if not can_fork(cores):
        yield work
        return
    try:  # A file in memory holds the value, so the copy need not wait until it is wanted.
        parcel = os.fdopen(os.memfd_create("bayes-smp"), "w+b")
    except (AttributeError, OSError):  # Older builds of Python lack it.
        yield work
        return

    def deliver() -> None:
        try:
            pickle.dump(work(), parcel, pickle.HIGHEST_PROTOCOL)
            parcel.flush()
        except Exception:  # The original will meet the same error, and report it.
            os._exit(1)

    def collect() -> Value:
        if copy.pid is not None:
            copy.join()
        if copy.exitcode != 0:
            return work()
        parcel.seek(0)
        return pickle.load(parcel)

    copy = multiprocessing.get_context("fork").Process(target=deliver)
    with parcel:
        with suppress(OSError):  # The system may have no room for another process.
            copy.start()
        try:
            yield collect
        finally:
            if copy.pid is not None:
                copy.kill()
                copy.join()


def shared_map(
    function: Callable[[Item], Value], items: Sequence[Item], cores: int | None
) -> list[Value]:
    """Return the function's value at each item. This process and its copies take turns."""
    count = max(1, min(usable_cores(cores), _MOST_PROCESSES, len(items)))

    def values_of(turn: int) -> list[Value]:
        return [function(item) for item in items[turn::count]]

    values: list[Any] = [None] * len(items)
    with ExitStack() as copies:
        collectors = {
            turn: copies.enter_context(in_background(partial(values_of, turn), cores))
            for turn in range(1, count)
        }
        values[::count] = values_of(0)
        for turn, collect in collectors.items():
            values[turn::count] = collect()
    return values


_needed_later: ContextVar[tuple[str, ...]] = ContextVar("needed_later", default=())


@contextmanager
def needed_later(modules: Iterable[str]) -> Iterator[None]:
    """Name the modules that `import_ahead` may load within this block."""
    token = _needed_later.set(tuple(modules))
    try:
        yield
    finally:
        _needed_later.reset(token)


def import_ahead() -> None:
    """Load the modules that will be needed. Call it where this thread would otherwise wait."""
    for module in _needed_later.get():
        with suppress(Exception):  # It fails again where it is used, which reports the fault.
            import_module(module)
