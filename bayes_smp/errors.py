"""What the package raises and warns, and the wording that its messages share."""

import difflib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, SupportsInt

Settings = Mapping[str, Any]  # by keyword, with values that JSON and TOML can hold


@dataclass(frozen=True)
class Choice:
    """One answer to a question about an export.

    Attributes
    ----------
    label : str
        The answer, in the words of the export's owner.
    settings : dict
        The keywords that it stands for.
    outcome : str
        What the log then shows, where that helps to choose.
    """

    label: str
    settings: Settings
    outcome: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the choice as JSON shows it.

        Examples
        --------
        >>> smp.Choice("Yes", {"units": 3}).to_dict()["settings"]
        {'units': 3}
        """
        return {"label": self.label, "settings": dict(self.settings), "outcome": self.outcome}


@dataclass(frozen=True)
class Question:
    """Something about an export that only its owner can know for sure.

    Attributes
    ----------
    topic : str
        What it is about, such as "unit" or "dates".
    text : str
        The question.
    choices : tuple of Choice
        The answers, the likeliest first.
    cells : tuple
        The headers that it is about, and then some rows under them.
    typed : str
        What may be typed in place of a choice, if anything.
    """

    topic: str
    text: str
    choices: tuple[Choice, ...]
    cells: tuple[tuple[str, ...], ...] = ()
    typed: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the question as JSON shows it.

        Examples
        --------
        >>> smp.interview("police-car").questions[0].to_dict()["topic"]
        'units'
        """
        return {
            "topic": self.topic,
            "text": self.text,
            "cells": [list(row) for row in self.cells],
            "choices": [choice.to_dict() for choice in self.choices],
            "typed": self.typed,
        }


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure.

    `cure` holds the settings that are likeliest to mend it, where some are. `question` holds all
    the choices, where the file's owner must make one.
    """

    def __init__(
        self, *message: object, cure: Settings | None = None, question: Question | None = None
    ) -> None:
        super().__init__(*message)
        self.question = question
        self.cure = question.choices[0].settings if question else cure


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
    question: Question | None = field(default=None, compare=False)  # as `init` asks it
    decisive: bool = False  # its cure would turn the verdict, or the direction of change

    def to_dict(self) -> dict[str, Any]:
        """Return the warning as JSON shows it. A cure and its effect appear where there is one."""
        content: dict[str, Any] = {"code": self.code, "state": self.state, "message": self.message}
        if self.cure:
            content["cure"] = dict(self.cure)
        if self.likely:
            content["likely"] = True
        if self.decisive:
            content["decisive"] = True
        if self.effect is not None:
            content["effect"] = self.effect
        return content


def yes_or_no(topic: str, text: str, yes: Settings, no: Settings, likely: bool) -> Question:
    """Return a question whose first choice is yes if that is likely."""
    choices = (Choice("Yes", yes), Choice("No", no))
    return Question(topic, text, choices if likely else choices[::-1])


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
