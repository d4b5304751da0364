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
from bayes_smp.cli.flags import DETAILS
from bayes_smp.errors import InputError, Settings
from bayes_smp.inference.storage.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.report import terminal
from bayes_smp.report.blocks import Block
from bayes_smp.report.warning_groups import about_the_answer

_ARGUMENTS: ContextVar[Sequence[str]] = ContextVar("arguments", default=())
_SAID: ContextVar[frozenset[str]] = ContextVar("said", default=frozenset())
Blocks = Callable[[Mapping[str, Any]], Iterable[Block]]
_TWO_VALUES = ("--window", "--skip")


@contextmanager
def running(arguments: Sequence[str]) -> Iterator[None]:
    """Remember the command's arguments, and make messages name flags."""
    token = _ARGUMENTS.set(arguments)
    nothing_said = _SAID.set(frozenset())
    try:
        with spelled_as_flags():
            yield
    finally:
        _ARGUMENTS.reset(token)
        _SAID.reset(nothing_said)


def wants_details() -> bool:
    """Return whether the running command is to print everything, and not only its answer."""
    return DETAILS in _ARGUMENTS.get()


def said_by_the_fit(messages: Iterable[str]) -> None:
    """Remember the warnings of a saved result, which a short answer does not repeat."""
    _SAID.set(frozenset(messages))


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
    blocks: Blocks,
    as_json: bool,
    closing: str = "",
    brief: Blocks | None = None,
) -> None:
    """Print an answer, its warnings, a closing message, and any command that reads it better.

    A command that has a `brief` answer prints its other `blocks` only with --details.
    """
    is_brief = brief is not None and not wants_details()
    if as_json:
        sys.stdout.write(strict_json(content))
    else:
        terminal.show(brief(content) if brief and is_brief else blocks(content))
    sys.stdout.flush()
    if is_brief:
        terminal.warn_briefly(about_the_answer(content, _SAID.get()))
    else:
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
