"""PyMC, PyTensor and nutpie, set up to work on any machine. The package imports them from here."""

import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_smp.inference.nuts.cache_folders import writable_caches

with writable_caches():
    import pytensor

    # PyTensor uses g++ wherever it finds it, though it cannot build without Python's headers.
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        pytensor.config.cxx = ""

    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

__all__ = ["nutpie", "pm", "pt", "using_pytensor"]

_IN_USE = threading.RLock()


@contextmanager
def using_pytensor() -> Iterator[None]:
    """Build or compile a model in one thread at a time, since PyTensor is not safe in threads.

    nutpie compiles with Numba, so the C++ compiler is left out, whatever state it is in. So is
    fastmath, with which fresh code rounds differently from cached code, and a seed's first run
    would differ from its later ones.
    """
    with _IN_USE, pytensor.config.change_flags(cxx="", numba__fastmath=False):
        yield
