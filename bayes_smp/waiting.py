"""Importing what will be needed later, while compiled code keeps the other threads busy.

An import can use only one core, and the sampler's threads can use the rest meanwhile. The thread
that waits for them does the importing, so no two threads ever import at once.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module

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
