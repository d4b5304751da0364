"""The checks that every plot makes of its arguments, before it opens a figure."""

from matplotlib.axes import Axes

from bayes_smp.answers.asking import Answers
from bayes_smp.errors import InputError


def check_arguments(result: object, ax: object, *, index: object = None) -> None:
    """Refuse a result, axes or an index of the wrong type."""
    if not isinstance(result, Answers):
        raise InputError(
            f"A plot needs a fitted result, and `result` is of type {type(result).__name__}. "
            "Give it what `fit` or `load` returns, or the `result` of a what-if."
        )
    check_axes(ax)
    if index is not None:
        check_name("index", index)


def check_axes(ax: object) -> None:
    """Refuse what is neither Matplotlib axes nor None."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"`ax` is of type {type(ax).__name__}. Give one Matplotlib Axes, or leave it out."
        )


def check_name(argument: str, name: object) -> None:
    """Refuse the name of a state or an index that is not text."""
    if not isinstance(name, str):
        raise InputError(f"`{argument}` is of type {type(name).__name__}. Give one name, as text.")
