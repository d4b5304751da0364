"""Sorting names as people do, so that "Bus 2" comes before "Bus 10"."""

import re

_MOST_DIGITS = 30


def natural_key(name: object) -> list[str]:
    """Return a key by which the numbers within a name sort as numbers, and case does not matter."""
    parts = re.split(r"([0-9]+)", str(name).casefold())
    return [part.zfill(_MOST_DIGITS) if odd % 2 else part for odd, part in enumerate(parts)]
