"""A printed figure beside its recomputed value."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reason:
    """Why figures may differ, and by how much at most. A larger difference stays unexplained."""

    text: str
    within: float


ROUNDED_STEPS = (
    "The paper carries rounded values from one step to the next, which moves the last digits."
)


@dataclass(frozen=True)
class Figure:
    table: str
    item: str
    printed: str | None  # as the paper gives it; None where it gives nothing to set beside ours
    value: float
    reason: Reason | None = None

    def to_dict(self) -> dict[str, Any]:
        digits = 4 if self.printed is None else len(self.printed.partition(".")[2])
        gap = 0.0 if self.printed is None else abs(self.value - float(self.printed))
        agrees = self.printed is not None and gap <= 0.5001 * 10.0**-digits
        reason = (
            self.reason.text if self.reason and not agrees and gap <= self.reason.within else None
        )
        shown = f"{self.value:z.{digits + (not agrees and self.printed is not None)}f}"
        return {
            "table": self.table,
            "item": self.item,
            "printed": self.printed,
            "recomputed": self.value,
            "shown": shown,
            "agrees": agrees,
            "reason": reason,
        }


def row(
    table: str,
    items: Iterable[str],
    printed: str | None,
    values: Iterable[float],
    reason: Reason | None = None,
) -> Iterator[Figure]:
    """`printed` holds the paper's figures with spaces between them."""
    names = list(items)
    texts = printed.split() if printed else [None] * len(names)
    for item, text, value in zip(names, texts, values, strict=True):
        yield Figure(table, item, text, float(value), reason)
