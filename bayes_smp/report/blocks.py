"""What every renderer draws: headings, sentences and tables of text."""

from collections.abc import Sequence
from dataclasses import dataclass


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
        """Without the columns that say nothing."""
        kept = [
            c for c in range(len(self.columns)) if any(row[c] not in ("", "–") for row in self.rows)
        ]
        rows = [[row[c] for c in kept] for row in self.rows]
        return Grid([self.columns[c] for c in kept], rows, sum(c < self.labels for c in kept))


Block = Heading | Grid | str
