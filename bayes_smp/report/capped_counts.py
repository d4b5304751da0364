"""The words for a number of components that is only the most allowed."""

from collections.abc import Iterator

from bayes_smp.errors import listing
from bayes_smp.questions.cap_advice import how_to_raise
from bayes_smp.report.blocks import Content


def count_label(count: int | str, cap: Content | None) -> str:
    """Write a number of components, which at a cap that binds is "8 or more"."""
    if cap and int(count) == cap["components"]:
        return f"{count} or more"
    return str(count)


def cap_sentences(content: Content) -> Iterator[str]:
    """Name the states of a summary whose number of components is held down by its cap."""
    by_advice: dict[tuple[int, str], list[str]] = {}
    for name, state in content["states"].items():
        for law in state.get("destinations", {name: state}).values():
            if cap := law["components"].get("cap"):
                by_advice.setdefault((cap["components"], how_to_raise(cap)), []).append(name)
    for (most, advice), names in by_advice.items():
        yield (
            f"{listing(dict.fromkeys(names))} may have {most} or more components, as {most} is the "
            f"most allowed. {advice}"
        )
