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
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from bayes_smp.cores import usable_cores

_MOST_PROCESSES = 4  # each costs memory, and more would save little
_may_fork: ContextVar[bool] = ContextVar("may_fork", default=False)

Item = TypeVar("Item")
Value = TypeVar("Value")


@contextmanager
def forking_allowed() -> Iterator[None]:
    """Let `shared_map` fork. Only on Linux do the system's libraries work after a fork."""
    token = _may_fork.set(sys.platform == "linux")
    try:
        yield
    finally:
        _may_fork.reset(token)


def shared_map(
    function: Callable[[Item], Value], items: Sequence[Item], cores: int | None
) -> list[Value]:
    """Return the function's value at each item, using several processes where that is allowed.

    The function must have no side effects. Whatever a copy fails to deliver is computed here, so
    errors are raised as they would be without it.
    """
    count = min(usable_cores(cores), _MOST_PROCESSES, len(items))
    if count < 2 or not _may_fork.get() or threading.active_count() > 1:
        return [function(item) for item in items]
    values: list[Any] = [None] * len(items)
    with ExitStack() as copies:
        pipes = {
            turn: copies.enter_context(_forked(function, items[turn::count]))
            for turn in range(1, count)
        }
        values[::count] = [function(item) for item in items[::count]]
        for turn, pipe in pipes.items():
            try:
                values[turn::count] = pipe.recv()
            except (EOFError, OSError):
                values[turn::count] = [function(item) for item in items[turn::count]]
    return values


@contextmanager
def _forked(function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Connection]:
    """Give the pipe through which a copy of this process sends its values, or else nothing."""
    receiving, sending = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        receiving.close()  # so that sending fails, and the copy ends, if the original has gone
        with suppress(Exception):  # The original will meet the same error, and report it.
            sending.send([function(item) for item in items])

    copy = multiprocessing.get_context("fork").Process(target=work)
    with sending, suppress(OSError):  # The system may have no room for another process.
        copy.start()
    try:
        yield receiving
    finally:
        receiving.close()
        if copy.pid is not None:
            copy.kill()
            copy.join()
