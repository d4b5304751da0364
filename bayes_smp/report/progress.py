"""Progress on standard error: a bar in a terminal, plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)

from bayes_smp.errors import printable


@contextmanager
def shown_progress(shown: bool = True) -> Iterator[Callable[[str, int, int], None]]:
    """Give a function to call with the task at hand, the steps done and the steps in all."""
    if not shown:
        yield _show_nothing
    elif not sys.stderr.isatty():
        yield _print_line
    else:
        with _progress_bar() as update:
            yield update


def _show_nothing(task: str, done: int, total: int) -> None:
    pass


def _print_line(task: str, done: int, total: int) -> None:
    print(f"[{done}/{total}] {printable(task)}", file=sys.stderr, flush=True)


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    columns = (
        SpinnerColumn(),
        BarColumn(bar_width=20),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        bar.console.show_cursor(True)  # Ctrl-C would leave it hidden
        line = bar.add_task("", total=None)

        def update(task: str, done: int, total: int) -> None:
            bar.update(line, description=printable(task), completed=done, total=total)

        yield update
