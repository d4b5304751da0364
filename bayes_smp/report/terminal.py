"""Blocks, warnings, errors and progress in a terminal. Users' text is never read as markup."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from bayes_smp._shared.spelling import options
from bayes_smp.errors import Question, counted, printable
from bayes_smp.report.blocks import Block, Content, Drawing, Grid, Heading
from bayes_smp.report.warning_groups import grouped, that_matter

_PIPED_WIDTH = 120
_WIDEST_CELL = 26


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() or "COLUMNS" in os.environ else _PIPED_WIDTH
    return Console(stderr=stderr, highlight=False, width=width)


def _table(grid: Grid) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(grid.columns):
        table.add_column(
            Text(printable(name)),
            justify="left" if column < grid.labels else "right",
            overflow="fold",
        )
    for row in grid.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def show(blocks: Iterable[Block]) -> None:
    """Print blocks on standard output."""
    console = _console()
    previous: Block | None = None
    for block in blocks:
        if previous is not None and not isinstance(previous, Heading):
            console.print()
        if isinstance(block, Grid):
            console.print(_table(block.filled()))
        elif isinstance(block, Drawing):
            console.print(Text("\n".join(map(printable, block.lines))), soft_wrap=True)
        elif isinstance(block, Heading):
            console.print(Text(printable(block.text), "bold"))
        else:
            console.print(Text(printable(block)))
        previous = block


def tell(message: str, label: str = "", style: str = "") -> None:
    """Print one message on standard error."""
    _console(stderr=True).print(Text.assemble((label, style), printable(message)), soft_wrap=True)


def pose(question: Question, with_flags: bool = False) -> None:
    """Print a question on standard error, with its cells and its numbered choices."""
    console = _console(stderr=True)
    console.print()
    console.print(Text(printable(question.text), "bold"))
    if question.cells:
        headers, *rows = question.cells
        cut = [
            [cell if len(cell) <= _WIDEST_CELL else f"{cell[:_WIDEST_CELL]}…" for cell in row]
            for row in rows
        ]
        console.print(
            Padding(
                _table(Grid(list(headers), cut, labels=len(headers))), (0, 0, 1, 3), expand=False
            )
        )
    for number, choice in enumerate(question.choices, start=1):
        outcome = f" ({choice.outcome})" if choice.outcome else ""
        tell(f"{number:>2}. {choice.label}{outcome}")
        if with_flags and choice.settings:
            tell(f"    {options(choice.settings)}")


def warn(content: Content, subject: str = "") -> None:
    """Print an answer's warnings on standard error, the weightiest first, each with its code."""
    prefix = f"{subject}: " if subject else ""
    for group in grouped(content):
        tell(prefix + group.line, f"Warning ({group.code}): ", "yellow")


def warn_briefly(content: Content) -> None:
    """Print the warnings that matter most, and one line for all the others."""
    shown, folded = that_matter(content)
    for group in shown:
        tell(group.line, f"Warning ({group.code}): ", "yellow")
    if folded:
        codes = ", ".join(dict.fromkeys(group.code for group in folded))
        tell(f"--details has {counted(len(folded), 'lesser warning')}: {codes}.")


@contextmanager
def shown_progress(
    shown: bool = True, animated: bool = True
) -> Iterator[Callable[[str, int, int], None]]:
    """Give a function to call with the task at hand, the steps done and the steps in all.

    A bar that is not `animated` needs no thread, and so lets the process be forked.
    """
    if not shown:
        yield _show_nothing
    elif not sys.stderr.isatty():
        yield _print_line
    else:
        with _progress_bar(animated) as update:
            yield update


def _show_nothing(task: str, done: int, total: int) -> None:
    pass


def _print_line(task: str, done: int, total: int) -> None:
    print(f"[{done}/{total}] {printable(task)}", file=sys.stderr, flush=True)


@contextmanager
def _progress_bar(animated: bool) -> Iterator[Callable[[str, int, int], None]]:
    columns = (
        SpinnerColumn(),
        BarColumn(bar_width=20),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=animated
    ) as bar:
        bar.console.show_cursor(True)  # Ctrl-C would leave it hidden
        line = bar.add_task("", total=None)

        def update(task: str, done: int, total: int) -> None:
            bar.update(line, description=printable(task), completed=done, total=total, refresh=True)

        yield update
