"""A state's prior in plain words, such as 'about 8 h, at most 2 d, then Up'."""

import re
from typing import Any

_ABOUT = r"(?:(?:about|around|typically|usually|mean)\s+)?"
_AT_MOST = r"(?:(?:at\s+most|up\s+to|(?:surely\s+)?under|upper|max)\s+)"
_PATTERN = re.compile(
    rf"\s*{_ABOUT}(?P<mean>[\d.][^,;]*?)\s*(?:[,;]\s*{_AT_MOST}?|\s{_AT_MOST})(?P<upper>[\d.][^,;]*?)"
    r"(?:\s*[,;\s]\s*then\s+(?P<next>.+?))?\s*",
    re.IGNORECASE,
)


def prior_from_words(value: Any) -> Any:
    """Turn the words into the table that a study would give. Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    found = _PATTERN.fullmatch(value)
    if found is None:
        raise ValueError(
            "write the likely average stay and what that average is almost surely under, as in "
            "'about 8 h, at most 2 d', and perhaps the state that follows, as in ', then Up'"
        )
    table: dict[str, Any] = {"mean": found["mean"], "upper": found["upper"]}
    if found["next"]:
        table |= {"next": {found["next"]: 1.0}, "strength": 1.0}
    return table


def prior_in_words(mean: str, upper: str) -> str:
    """Write a prior on the average stay as `prior_from_words` reads it."""
    return f"about {mean}, at most {upper}"
