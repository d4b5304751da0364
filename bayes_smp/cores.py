"""How many cores a piece of work may use."""

import os


def usable_cores(asked: int | None = None) -> int:
    """Return the number that was asked for, or else all that this process may run on."""
    if asked:
        return asked
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
