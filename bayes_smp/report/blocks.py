"""What every renderer draws: headings, sentences and tables of text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

# An answer as its JSON holds it, or a part of one. Blocks are made from this and nothing else.
Content = Mapping[str, Any]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Grid:
    """A table. Its first `labels` columns are words, and the rest are numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def filled(self) -> "Grid":
        """Return the table without the columns that say nothing."""
        kept = [column for column in range(len(self.columns)) if self._says_something(column)]
        return Grid(
            columns=[self.columns[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            labels=sum(column < self.labels for column in kept),
        )

    def _says_something(self, column: int) -> bool:
        return any(row[column] not in ("", "–") for row in self.rows)


@dataclass(frozen=True)
class Drawing:
    """Lines of characters that must keep their places."""

    lines: Sequence[str]


Block = Heading | Grid | Drawing | str
