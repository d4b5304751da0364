"""What a layout must provide.

To add a layout, write a module in this folder that defines `LAYOUT`, and list it in
`layout_registry.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from bayes_smp.data.reading.spells import Stretches
from bayes_smp.data.reading.typed_rows import Rows
from bayes_smp.data.reading.watching import Placed


def _accept(stretches: Stretches, rows: Rows) -> None:
    """Find no fault, as most layouts do."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """One meaning that a log's rows can have.

    Attributes
    ----------
    name
        What results store as `layout`.
    description
        The same in plain words, for people.
    asked_as
        The values of the `layout` setting that this layout brings.
    fits
        Whether the rows have this layout, given the settings. The first that fits is used.
    arrange
        The rows as stretches of time. A layout on a clock returns them `Placed`, and a shared
        step keeps the time that was watched. One without a clock returns `Stretches`.
    check
        Refuses a reading on a clock that makes no sense once only the watched time is left.
    """

    name: str
    description: str
    asked_as: tuple[str, ...] = ()
    fits: Callable[[Rows], bool]
    arrange: Callable[[Rows], Placed | Stretches]
    check: Callable[[Stretches, Rows], None] = _accept
