"""How commands answer: the result on standard output, and all else on standard error."""

import io
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from bayes_smp._shared.spelling import option, options, spelled_as_flags
from bayes_smp.errors import InputError, Settings
from bayes_smp.inference.storage.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.report import terminal
from bayes_smp.report.blocks import Block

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
    command = next(iter(_ARGUMENTS.get()), "")
    return command in ("init", "check", "fit", "compare", "classical", "backtest")


def answer(
    content: Mapping[str, Any],
    blocks: Callable[[Mapping[str, Any]], Iterable[Block]],
    as_json: bool,
    closing: str = "",
) -> None:
    """Print an answer, its warnings, a closing message, and any command that reads it better."""
    if as_json:
        sys.stdout.write(strict_json(content))
    else:
        terminal.show(blocks(content))
    sys.stdout.flush()
    terminal.warn(content)
    if closing:
        terminal.tell(closing)
    for warning in content.get("warnings", ()):
        if warning["code"] == "best-reading" and reads_a_log():
            offer_command(warning["cure"])


def require_picture(path: Path) -> None:
    """Refuse a file for a plot, before any work, if it could not be written."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"--plot {path}: that is no kind of picture. End it in .png, .svg or .pdf."
        )
    require_writable(path.parent)


def write_plot(path: Path, draw: Callable[[Any], object]) -> None:
    """Draw on new axes, and save them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    draw(figure.subplots())
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    replace_files(path.parent, {path.name: picture.getvalue()})
    terminal.tell(f"The plot is {path}")
