"""What every renderer draws: headings, sentences and tables of text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayes_smp.errors import listing
from bayes_smp.questions.cap_advice import how_to_raise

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


def count_label(count: int | str, cap: Content | None) -> str:
    """Write a number of components, which at a cap that binds is "8 or more"."""
    if cap and int(count) == cap["components"]:
        return f"{count} or more"
    return str(count)


def cap_sentences(content: Content) -> Iterator[str]:
    """Name the states of a summary whose likeliest number of components is its cap."""
    by_advice: dict[tuple[int, str], list[str]] = {}
    for name, state in content["states"].items():
        for law in state.get("destinations", {name: state}).values():
            if (cap := law["components"].get("cap")) and cap["is_likeliest"]:
                by_advice.setdefault((cap["components"], how_to_raise(cap)), []).append(name)
    for (most, advice), names in by_advice.items():
        yield (
            f"{listing(dict.fromkeys(names))} may have {most} or more components, as {most} is the "
            f"most allowed. {advice}"
        )
