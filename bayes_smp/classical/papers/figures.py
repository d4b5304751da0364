"""A printed figure beside its recomputed value."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

_DECIMALS_IF_UNPRINTED = 4


@dataclass(frozen=True)
class Reason:
    """Why a figure may differ from the printed one, and which values that can explain.

    Rounding explains a value that is `within` some distance of the printed figure. A mistake in
    the paper explains only a value that close to the `corrected` figure, which is worked out apart
    from the code that is being checked. Any other value stays unexplained.
    """

    text: str
    within: float
    corrected: float | None = None

    def __post_init__(self) -> None:
        if not math.isfinite(self.within):
            raise ValueError("A reason needs a finite bound, or it would excuse any difference.")

    def explains(self, value: float, printed: float) -> bool:
        expected = printed if self.corrected is None else self.corrected
        return bool(abs(value - expected) <= self.within)


@dataclass(frozen=True)
class PublishedFigure:
    """One number of a paper, with the value that this package finds for it."""

    table: str
    item: str
    printed: str | None  # as the paper gives it; None where it gives nothing to set beside ours
    value: float
    reason: Reason | None = None

    @property
    def _decimals(self) -> int:
        if self.printed is None:
            return _DECIMALS_IF_UNPRINTED
        return len(self.printed.partition(".")[2])

    @property
    def agrees(self) -> bool:
        """Whether the value rounds to the printed figure."""
        if self.printed is None:
            return False
        return abs(self.value - float(self.printed)) <= 0.5001 * 10.0**-self._decimals

    @property
    def explanation(self) -> str | None:
        """The reason's text, if there is a difference and the reason can account for it."""
        if self.agrees or self.reason is None:
            return None
        if self.printed is None or self.reason.explains(self.value, float(self.printed)):
            return self.reason.text
        return None

    def to_dict(self) -> dict[str, Any]:
        decimals = self._decimals
        if self.printed is not None and not self.agrees:
            decimals += 1
        return {
            "table": self.table,
            "item": self.item,
            "printed": self.printed,
            "recomputed": self.value,
            "shown": f"{self.value:z.{decimals}f}",
            "agrees": self.agrees,
            "reason": self.explanation,
        }


def numbers(printed: str) -> list[float]:
    """Read figures that are written with spaces between them."""
    return [float(figure) for figure in printed.split()]


def corrections(text: str, corrected: Iterable[float], within: float) -> list[Reason]:
    """Give one reason to each figure of a row that a mistake in the paper changes."""
    return [Reason(text, within=within, corrected=float(value)) for value in corrected]


def row(
    table: str,
    *,
    items: Iterable[str],
    printed: str | None,
    values: Iterable[float],
    reason: Reason | Sequence[Reason] | None = None,
) -> Iterator[PublishedFigure]:
    """Pair a row of printed figures with their recomputed values.

    `printed` holds the paper's figures with spaces between them. `reason` is one for the whole
    row, or one for each figure.
    """
    names = list(items)
    texts = printed.split() if printed else [None] * len(names)
    reasons = reason if isinstance(reason, Sequence) else [reason] * len(names)
    for item, text, value, its_reason in zip(names, texts, values, reasons, strict=True):
        yield PublishedFigure(table, item, printed=text, value=float(value), reason=its_reason)
