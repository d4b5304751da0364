"""The entry point: the commands, and what becomes of errors."""

import copy
import errno
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from bayes_smp import __version__
from bayes_smp.cli import (
    evidence_commands,
    fit_commands,
    init_command,
    period_commands,
    plan_commands,
    published_commands,
    question_commands,
)
from bayes_smp.cli.console_encoding import tolerate_any_encoding
from bayes_smp.cli.flags import CommandWithPairs, with_details
from bayes_smp.cli.output import offer_command, reads_a_log, running
from bayes_smp.errors import InputError
from bayes_smp.report import terminal

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_FIRST = "From an export to a report"
_ASKING = "Ask a result"
COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    _FIRST: (init_command.init, fit_commands.check, fit_commands.fit, evidence_commands.report),
    _ASKING: (
        period_commands.history,
        question_commands.forecast,
        question_commands.units,
        question_commands.what_if,
    ),
    "See how far to trust it": (
        period_commands.backtest,
        evidence_commands.explain,
        evidence_commands.compare,
    ),
    "Examples and published studies": (
        published_commands.studies,
        question_commands.simulate,
        published_commands.classical,
        published_commands.reproduce,
    ),
}
for task, commands in COMMANDS.items():
    for command in commands:
        app.command(cls=CommandWithPairs, rich_help_panel=task)(with_details(command))
plan = typer.Typer(no_args_is_help=True, help="How many units or crews, and how often to service.")
for command in (plan_commands.size, plan_commands.crews, plan_commands.interval):
    plan.command(cls=CommandWithPairs)(with_details(command))
app.add_typer(plan, name="plan", rich_help_panel=_ASKING)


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
    """Run the command, and end the process with its status."""
    tolerate_any_encoding()
    with running(sys.argv[1:] if arguments is None else arguments):
        _run(arguments)


def _app_for(words: list[str]) -> typer.Typer:
    """Leave out the commands that are not named, since Typer is slow to prepare their flags."""
    named = [
        each
        for each in app.registered_commands
        if each.callback and words[:1] == [each.callback.__name__.replace("_", "-")]
    ]
    if not named:
        return app
    narrowed = copy.copy(app)
    narrowed.registered_commands = named
    narrowed.registered_groups = []
    return narrowed


def _run(arguments: list[str] | None) -> None:
    try:
        _app_for(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="bayes-smp")
    except InputError as error:
        terminal.tell(str(error), "Error: ", "bold red")
        for note in getattr(error, "__notes__", ()):
            terminal.tell(note)
        if error.question:
            terminal.pose(error.question, with_flags=True)
        if error.cure and reads_a_log():
            offer_command(error.cure)
        sys.exit(2)
    except MemoryError:
        _fail("There is not enough memory. Close other programs, or take fewer --draws.", 1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.stdout = io.StringIO()  # or Python would try again to write what is left, as it ends
        _fail("The disk is full. Free some space, and run the command again.", 2)


def _fail(message: str, status: int) -> None:
    terminal.tell(message, "Error: ", "bold red")
    sys.exit(status)
