"""The command as a process: what Ctrl-C does, and a quick start and end."""

import gc
import signal


def run() -> None:
    # Python's own handler waits for compiled code to return, and then prints a traceback.
    # Stopping at once is safe, because results are replaced with signals held back.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The libraries make a great many lasting objects as they load, which the collector would
    # search again and again.
    gc.set_threshold(200_000, 20, 20)
    from bayes_smp.cli.main import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
