"""The record that the reader's steps leave for the user."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import SupportsInt

from bayes_smp.data.log import Account
from bayes_smp.errors import Caution, Question, Settings


@dataclass(frozen=True)
class Notes:
    """Choices, counts and warnings, which every step may add to and none reads back.

    Whatever a later step needs to know belongs in the value that a step returns.
    """

    source: str
    _choices: dict[str, str] = field(default_factory=dict)
    _rows: dict[str, int] = field(default_factory=dict)
    _seconds: dict[str, float] = field(default_factory=dict)
    _cautions: list[Caution] = field(default_factory=list)
    _booked: list[dict[str, str]] = field(default_factory=list)

    def chose(self, what: str, how: str) -> None:
        """Record in plain words how something was read."""
        self._choices[what] = how

    def count(self, what: str, rows: SupportsInt) -> None:
        """Count rows of one kind, such as those that were duplicated."""
        if rows:
            self._rows[what] = self._rows.get(what, 0) + int(rows)

    def add_time(self, cause: str, seconds: float) -> None:
        """Count unit-time that will be in no stay."""
        if seconds > 1e-4:
            self._seconds[cause] = self._seconds.get(cause, 0.0) + float(seconds)

    def book(self, **row: str) -> None:
        """Record a row that begins after the export was taken."""
        self._booked.append(row)

    def warn(
        self,
        code: str,
        message: str,
        *,
        cure: Settings | None = None,
        likely: bool = False,
        effect: float | None = None,
        question: Question | None = None,
    ) -> None:
        """Record a doubt. The keywords are the fields of `Caution`."""
        self._cautions.append(
            Caution(code, message, cure=cure, likely=likely, effect=effect, question=question)
        )

    def copy(self) -> "Notes":
        """Return notes that begin as these, and go their own way."""
        return deepcopy(self)

    def for_part(self, name: str, rows: int) -> "Notes":
        """Start the notes of some of the rows, which share the file's choices and warnings."""
        return Notes(
            source=f"{self.source}, {name}",
            _choices=dict(self._choices),
            _rows={"read": rows},
            _seconds=dict(self._seconds),
            _cautions=list(self._cautions),
        )

    def as_account(self) -> Account:
        """Return what has been noted, once the reading is over."""
        return Account(
            source=self.source,
            choices=dict(self._choices),
            rows=dict(self._rows),
            seconds=dict(self._seconds),
            cautions=list(self._cautions),
            booked=list(self._booked),
        )
