"""Numbers and names as people read them: no more digits than an interval supports."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

from bayes_smp.timeunits import factor, human_unit

MISSING = "–"


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or "\u202a" <= c <= "\u202e" else c for c in str(text)
    )


def _decimals(centre: float, lower: float | None, upper: float | None) -> int:
    """Two digits of the interval's width; four of the value where there is no interval."""
    width = 0.0 if lower is None or upper is None else min(upper - lower, 2 * abs(centre) or math.inf)
    if width > 1e-9 * abs(centre):
        return min(max(1 - math.floor(math.log10(width)), 0), 8)
    return min(max(3 - math.floor(math.log10(abs(centre))), 0), 8) if centre else 0


def interval(
    estimate: Mapping[str, Any] | None, scale: float = 1.0, suffix: str = "", sign: str = ""
) -> tuple[str, str]:
    """The median and its interval."""
    if estimate is None or estimate["median"] is None:
        return MISSING, ""
    median, lower, upper = (
        None if estimate[key] is None else estimate[key] * scale for key in ("median", "lower", "upper")
    )
    assert median is not None
    form = f"{sign}z,.{max(_decimals(median, lower, upper), int(suffix == '%'))}f"
    limits = "" if lower is None or upper is None else f"{lower:{form}} to {upper:{form}}{suffix}"
    return f"{median:{form}}{suffix}", limits


def percent_interval(estimate: Mapping[str, Any] | None) -> tuple[str, str]:
    return interval(estimate, 100, "%")


def time_interval(estimate: Mapping[str, Any] | None, unit: str) -> tuple[str, str]:
    shown = human_unit(estimate["median"] or 0.0, unit) if estimate else unit
    return interval(estimate, factor(unit, shown), f" {shown}")


def joined(parts: tuple[str, str]) -> str:
    """A value with its interval in brackets."""
    return f"{parts[0]} ({parts[1]})" if parts[1] else parts[0]


def percent(share: float | None) -> str:
    """One decimal, and more only where a share is close to 0 or 1."""
    if share is None:
        return MISSING
    edge = min(share, 1 - share)
    return f"{share:.{min(max(-1 - math.floor(math.log10(edge)), 1), 5) if edge > 1e-9 else 0}%}"


def level_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def title(content: Mapping[str, Any]) -> str:
    said = not content["simulated"] or "simulated" in content["title"].casefold()
    return content["title"] + ("" if said else " (simulated data)")


def likeliest_components(state: Mapping[str, Any]) -> str:
    count, probability = max(state["components"]["probabilities"].items(), key=lambda item: item[1])
    return "discrete" if state["law"] == "discrete" else f"{count} ({probability:.0%})"
