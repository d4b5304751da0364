"""Numbers and names as people read them: no more digits than an interval supports."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bayes_smp.timeunits import factor, human_unit

MISSING = "–"


def _decimals(centre: float, lower: float | None, upper: float | None) -> int:
    """Two digits of the interval's width; four of the value where there is no interval."""
    width = (
        0.0 if lower is None or upper is None else min(upper - lower, 2 * abs(centre) or math.inf)
    )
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
        None if estimate[key] is None else estimate[key] * scale
        for key in ("median", "lower", "upper")
    )
    assert median is not None
    form = f"{sign}z,.{max(_decimals(median, lower, upper), int(suffix == '%'))}f"
    limits = "" if lower is None or upper is None else f"{lower:{form}} to {upper:{form}}{suffix}"
    return f"{median:{form}}{suffix}", limits


def percent_interval(estimate: Mapping[str, Any] | None) -> tuple[str, str]:
    if (
        estimate
        and estimate["median"] is not None
        and (estimate["upper"] or estimate["median"]) < 5e-8
    ):
        return "0%", ""
    return interval(estimate, 100, "%")


def time_interval(estimate: Mapping[str, Any] | None, unit: str) -> tuple[str, str]:
    shown = human_unit(estimate["median"] or 0.0, unit) if estimate else unit
    return interval(estimate, factor(unit, shown), f" {shown}")


def joined(parts: tuple[str, str]) -> str:
    """A value with its interval in brackets."""
    return f"{parts[0]} ({parts[1]})" if parts[1] else parts[0]


def points(row: Mapping[str, Any] | None, prefix: str = "") -> str:
    """A difference of shares, with its sign and interval."""
    return joined(
        interval(
            row and {key: row[prefix + key] for key in ("median", "lower", "upper")}, 100, sign="+"
        )
    )


def percent(share: float | None) -> str:
    """One decimal, and more only where a share is close to 0 or 1."""
    if share is None:
        return MISSING
    edge = min(share, 1 - share)
    if 0 < edge < 1e-5:
        return "under 0.001%" if share < 0.5 else "over 99.999%"
    return f"{share:.{max(-1 - math.floor(math.log10(edge)), 1) if edge > 0 else 0}%}"


def level_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def title(content: Mapping[str, Any]) -> str:
    said = not content["simulated"] or "simulated" in content["title"].casefold()
    return content["title"] + ("" if said else " (simulated data)")


def likeliest_components(state: Mapping[str, Any]) -> str:
    if state["law"] != "mixture":
        return "" if state["law"] == "given" else state["law"]
    if "destinations" in state:
        return "by destination"
    count, probability = max(state["components"]["probabilities"].items(), key=lambda item: item[1])
    return f"{count} ({probability:.0%})"


def chance(probability: float) -> str:
    """A share of draws, which cannot show certainty."""
    return (
        "over 99%"
        if probability > 0.99
        else "under 1%"
        if probability < 0.01
        else f"{probability:.0%}"
    )


def target_sentences(content: Mapping[str, Any]) -> Iterator[str]:
    for name, index in content["indices"].items():
        if index.get("chance") is not None:
            yield f"The chance that {name} meets its target of {100 * index['target']:g}% is {chance(index['chance'])}."
        elif "target" in index and index["median"] is not None:
            yield (
                f"The point value of {name} {'meets' if index['median'] >= index['target'] else 'misses'} its target "
                f"of {100 * index['target']:g}%."
            )
