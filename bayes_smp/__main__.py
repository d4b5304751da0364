"""The command as a process: what Ctrl-C does, and a quick start and end."""

import gc
import os
import signal
import sys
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


def _hide_unused_dask() -> None:
    """Keep xarray from importing Dask, which takes longer than saving or opening a result does.

    Python treats a module that is listed as None as one that is not installed.
    """
    if not any(word.startswith("--scheduler") for word in sys.argv):
        modules: dict[str, Any] = sys.modules
        modules.setdefault("dask", None)


if __name__ == "__main__":
    run()
