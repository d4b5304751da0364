"""The entry point: the commands, and what becomes of errors."""

import errno
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from bayes_smp import __version__
from bayes_smp.cli import evidence_commands, fit_commands, published_commands, question_commands
from bayes_smp.cli.flags import CommandWithPairs
from bayes_smp.errors import InputError
from bayes_smp.report import terminal
from bayes_smp.spelling import spelled_as_flags

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
COMMANDS: tuple[Callable[..., None], ...] = (
    fit_commands.fit,
    fit_commands.check,
    evidence_commands.report,
    evidence_commands.compare,
    evidence_commands.explain,
    question_commands.what_if,
    question_commands.forecast,
    question_commands.units,
    question_commands.simulate,
    published_commands.classical,
    published_commands.reproduce,
    published_commands.studies,
)
for command in COMMANDS:
    app.command(cls=CommandWithPairs)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayes-smp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Bayesian semi-Markov readiness analysis: from a log of states to credible intervals."""


def main(arguments: list[str] | None = None) -> None:
    try:
        with spelled_as_flags():
            app(arguments, prog_name="bayes-smp")
    except InputError as error:
        _fail(str(error), 2)
    except MemoryError:
        _fail("There is not enough memory. Close other programs, or take fewer --draws.", 1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.stdout = io.StringIO()  # or Python would try again to write what is left, as it ends
        _fail(
            "The disk is full. Earlier results are unchanged. Free some space, and run the "
            "command again.",
            2,
        )


def _fail(message: str, status: int) -> None:
    terminal.tell(message, "Error: ", "bold red")
    sys.exit(status)
