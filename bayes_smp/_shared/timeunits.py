"""Units of time, and durations written with them."""

import re
from datetime import timedelta
from typing import Any

from bayes_smp.errors import DoesNotApply, InputError, suggest

DEFAULT_UNIT = "h"
SECONDS = {
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "w": 7 * 86400.0,
    "mo": 365.25 / 12 * 86400.0,
    "y": 365.25 * 86400.0,
}
# Lives may be measured in use. Inside, such a unit stands for an hour, and is never shown as one.
UNITS_OF_USE = ("km", "mi", "cycles")
SECONDS |= dict.fromkeys(UNITS_OF_USE, SECONDS["h"])
_USE_OF = {"km": "km", "mi": "mi", "miles": "mi", "cycle": "cycles", "cycles": "cycles"}
# The usual length of each period of the calendar, and pandas's code for it.
CALENDAR_PERIODS = {
    "day": ("1 d", "D"),
    "week": ("1 w", "W"),
    "month": ("1 mo", "M"),
    "quarter": ("3 mo", "Q"),
    "year": ("1 y", "Y"),
}
_SPELLINGS = {
    "ms": "msec millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "m mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "w": "wk wks week weeks",
    "mo": "month months",
    "y": "yr yrs year years",
}
UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_TERM = re.compile(r"\s*(\d+(?:\.\d*)?(?:e[+-]?\d+)?|\.\d+)\s*([a-z]+)\s*,?")


def canonical_unit(unit: str) -> str:
    """The short name of a unit, from any of its spellings."""
    try:
        return (UNIT_OF | _USE_OF)[str(unit).strip().lower()]
    except KeyError:
        raise InputError(f"{unit!r} is not a unit of time. {suggest(str(unit), SECONDS)}") from None


def factor(source: str, target: str) -> float:
    """What to multiply by, to turn a number of `source` units into `target` units."""
    return SECONDS[source] / SECONDS[target]


def require_convertible(source: str, target: str, place: str) -> None:
    """Refuse to turn a measure of use into a time, or into another measure of use."""
    if source != target and {source, target} & set(UNITS_OF_USE):
        raise DoesNotApply(
            f"{place}: {source} cannot be turned into {target}. Keep to one of them."
        )


def in_use(value: object) -> tuple[float, str] | None:
    """Return the number and the unit of text such as '5000 km'; None if it is no such text."""
    found = _TERM.fullmatch(str(value).strip().lower())
    return (float(found[1]), _USE_OF[found[2]]) if found and found[2] in _USE_OF else None


def spelled_seconds(text: str) -> float | None:
    """The seconds in text such as '2 days' or '2h 15m'; None if it is no such text."""
    text = text.strip().lower()
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or any(word not in UNIT_OF for _, word in terms):
        return None
    steps = [SECONDS[UNIT_OF[word]] for _, word in terms]
    for position, (_, word) in enumerate(terms):
        # Terms run from the longest, so the M of '1M 3d 4h' is a month.
        if word == "m" and max(steps[position:]) > SECONDS["min"]:
            steps[position] = SECONDS["mo"]
    return sum(float(number) * step for (number, _), step in zip(terms, steps, strict=True))


def as_timedelta(value: Any) -> Any:
    """Turn NumPy's lengths of time into Python's, and leave anything else as it is.

    They would otherwise pass for plain numbers, and nanoseconds would be read as hours.
    """
    if getattr(getattr(value, "dtype", None), "kind", None) != "m":
        return value
    if getattr(value, "ndim", 0):
        return [as_timedelta(each) for each in value]
    length = value.astype("timedelta64[us]").item()
    if length is None or value.dtype.name == "timedelta64":
        raise InputError(f"{value!r} is not a duration. Give one with a unit, such as '90 min'.")
    return length


def to_duration(value: float | str | timedelta, unit: str) -> float:
    """A duration in `unit`, from a plain number of that unit or from text such as '2 days'."""
    value = as_timedelta(value)
    if isinstance(value, timedelta):
        require_convertible("s", unit, repr(value))
        return value.total_seconds() / SECONDS[unit]
    if use := in_use(value):
        require_convertible(use[1], unit, repr(value))
        return use[0]
    try:
        return float(value)
    except (ValueError, TypeError):
        seconds = spelled_seconds(str(value))
    if seconds is None:
        raise InputError(
            f"{value!r} is not a duration. Write a number, or text such as '90 min' or '2 d'."
        )
    require_convertible("a time", unit, repr(value))
    return seconds / SECONDS[unit]


def human_unit(value: float, unit: str) -> str:
    """The unit in which a person would say this duration."""
    if unit in UNITS_OF_USE:
        return unit
    seconds = abs(value) * SECONDS[unit]
    for name, least in (("y", 2), ("d", 2), ("h", 1), ("min", 1)):
        if seconds >= (least - 1e-9) * SECONDS[name]:
            return name
    return "s"


def human(value: float, unit: str) -> str:
    """A duration to three digits, in a unit that suits it."""
    shown = human_unit(value, unit)
    number = value * factor(unit, shown)
    digits = ",.0f" if number >= 999.5 else ".3g"
    return f"{number:{digits}} {shown}"
