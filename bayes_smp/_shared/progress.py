"""How long work says where it stands."""

from collections.abc import Callable

# It is told what is being done, how many of its parts are finished, and how many there are.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Report progress to nobody."""
