"""The words for raising a cap on components. They load no numerical library."""

from typing import Any

from bayes_smp._shared.spelling import options


def how_to_raise(cap: dict[str, Any]) -> str:
    """Say which setting allows more components."""
    cure = cap["cure"]
    if cure is None:
        return "No setting allows more."
    if "states" in cure:
        return "To allow more, raise that state's own `max_components` in the study."
    return f"To allow more, give {options(cure)}."
