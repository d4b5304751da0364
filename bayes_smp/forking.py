"""Sharing Python's own work among the cores.

Threads cannot share the drawing of figures, which holds the interpreter's lock. A forked copy of
the process can, and starts at once with the libraries and the result in place. But a fork is safe
only for a program that knows what its other threads are doing, so the command allows it, and a
caller from Python never gets one.
"""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from bayes_smp.cores import usable_cores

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


def _can_fork(cores: int | None) -> bool:
    return _may_fork.get() and usable_cores(cores) > 1 and threading.active_count() == 1


@contextmanager
def in_background(work: Callable[[], Value], cores: int | None) -> Iterator[Callable[[], Value]]:
    """Start the work in a copy of this process, and give a function that returns its value once.

    The work must have no side effects. Where no copy can be made, or the copy fails, that function
    does the work itself, so errors are raised as they would be without a copy.
    """
    if not _can_fork(cores):
        yield work
        return
    receiving, sending = multiprocessing.Pipe(duplex=False)

    def deliver() -> None:
        receiving.close()  # so that sending fails, and the copy ends, if the original has gone
        with suppress(Exception):  # The original will meet the same error, and report it.
            sending.send(work())

    def collect() -> Value:
        with suppress(EOFError, OSError):
            return receiving.recv()
        return work()

    copy = multiprocessing.get_context("fork").Process(target=deliver)
    with sending, suppress(OSError):  # The system may have no room for another process.
        copy.start()
    try:
        yield collect
    finally:
        receiving.close()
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
