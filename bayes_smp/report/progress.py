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
    if not shown:
        yield lambda task, done, total: None
    elif not sys.stderr.isatty():
        yield lambda task, done, total: print(
            f"[{done}/{total}] {printable(task)}", file=sys.stderr, flush=True
        )
    else:
        columns = (
            SpinnerColumn(),
            BarColumn(20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            bar.console.show_cursor(True)  # Ctrl-C would leave it hidden
            line = bar.add_task("", total=None)
            yield lambda task, done, total: bar.update(
                line, description=printable(task), completed=done, total=total
            )
