"""The user's own command again, with the settings that would mend it."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from bayes_smp.errors import Settings
from bayes_smp.report import terminal
from bayes_smp.spelling import option, options, spelled_as_flags

_ARGUMENTS: ContextVar[Sequence[str]] = ContextVar("arguments", default=())
_TWO_VALUES = ("--window", "--skip")


@contextmanager
def running(arguments: Sequence[str]) -> Iterator[None]:
    """Remember the command's arguments, and make messages name flags."""
    token = _ARGUMENTS.set(arguments)
    try:
        with spelled_as_flags():
            yield
    finally:
        _ARGUMENTS.reset(token)


def offer_command(cure: Settings) -> None:
    """Print the complete command, on a last line of its own."""
    replaced = {option(name) for name in cure}
    kept = []
    waiting = list(_ARGUMENTS.get())
    while waiting:
        argument = waiting.pop(0)
        if argument in replaced:
            del waiting[: 2 if argument in _TWO_VALUES else 1]
        elif argument.partition("=")[0] not in replaced:
            kept.append(argument)
    terminal.tell("The whole command is:")
    terminal.tell(f"{shlex.join(['bayes-smp', *kept])} {options(cure)}")


def reads_a_log() -> bool:
    """Return whether the running command takes the reading flags."""
    return next(iter(_ARGUMENTS.get()), "") in ("check", "fit", "compare", "classical", "backtest")
