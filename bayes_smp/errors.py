"""What the package raises and warns, and the wording that its messages share."""

import difflib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsInt

Settings = Mapping[str, Any]  # by keyword, with values that JSON and TOML can hold


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure.

    `cure` holds the settings that are likeliest to mend it, where some are.
    """

    def __init__(self, *message: object, cure: Settings | None = None) -> None:
        super().__init__(*message)
        self.cure = cure


class DoesNotApply(InputError):
    """The input is sound, but this kind of result has no answer to the question.

    A pooled fit has no table of units, for example. A caller that gathers every answer there is
    may pass over this error, and over no other.
    """


class ResultWarning(UserWarning):
    """A reason to trust a result less. Each one is also kept in the result."""


@dataclass(frozen=True)
class Caution:
    """One entry of a result's `warnings`."""

    code: str
    message: str
    state: str | None = None
    index: str | None = None  # the index that it is about, if it is about one
    cure: Settings | None = field(default=None, compare=False)  # what the message offers
    likely: bool = False  # the reading is probably wrong without that cure
    effect: float | None = None  # how far it could move a share, where that is known

    def to_dict(self) -> dict[str, Any]:
        """Return the warning as JSON shows it. A cure and its effect appear where there is one."""
        content: dict[str, Any] = {"code": self.code, "state": self.state, "message": self.message}
        if self.cure:
            content["cure"] = dict(self.cure)
        if self.likely:
            content["likely"] = True
        if self.effect is not None:
            content["effect"] = self.effect
        return content


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        ascii(c)[1:-1]
        if unicodedata.category(c) in ("Cc", "Cs") or "\u202a" <= c <= "\u202e"
        else c
        for c in str(text)
    )


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote some names, and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: SupportsInt, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{int(count):,} {noun}" + ("" if count == 1 else "s")


def suggest(name: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: its near miss if there is one, and the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    guess = f"Did you mean {by_folded[close[0]]!r}? " if close else ""
    return f"{guess}Choose from {listing(by_folded.values(), most=30)}."


def require_known(
    names: Iterable[str], known: Iterable[str], place: str, kind: str = "state"
) -> None:
    """Refuse the first of `names` that is not among `known`."""
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(f"{place}: there is no {kind} {name!r}. {suggest(str(name), choices)}")
