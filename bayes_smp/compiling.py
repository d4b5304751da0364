"""Compiling a function with Numba, and keeping the machine code for later runs."""

from collections.abc import Callable
from typing import Any

from numba import njit


def cached_kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Return the compiled function. It is cached on disk if any folder can be written to."""
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        return njit(**options)(function)
