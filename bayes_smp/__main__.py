"""The command as a process: what Ctrl-C does, and a quick start and end."""

import gc
import os
import signal
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


def run() -> None:
    # Python's own handler waits for compiled code to return, and then prints a traceback.
    # Stopping at once is safe, because results are replaced with signals held back.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The libraries make a great many lasting objects as they load, which the collector would
    # search again and again.
    gc.set_threshold(1_000_000, 20, 20)
    # The matrices are small, and the cores have other work. OpenBLAS's threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _hide_unused_dask()
    from bayes_smp._shared.parallel import forking_allowed
    from bayes_smp.cli.main import main

    try:
        with forking_allowed():
            main()
    finally:
        gc.freeze()


class _FinderWithoutDask(PathFinder):
    """Python's own finder of modules, as it would be if Dask were not installed."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)


def _hide_unused_dask() -> None:
    """Keep xarray from importing Dask, which takes longer than saving or opening a result does."""
    if not any(word.startswith("--scheduler") for word in sys.argv):
        sys.meta_path[:] = [
            _FinderWithoutDask if finder is PathFinder else finder for finder in sys.meta_path
        ]


if __name__ == "__main__":
    run()
