"""The values of flags that name states and transitions."""

from collections.abc import Iterable, Sequence

from bayes_smp.cli.flags import number, pairs
from bayes_smp.errors import InputError

ARROWS = (":", "->", ">", "→", ",")


def named_numbers(
    values: Iterable[str] | None, flag: str, form: str = "STATE=NUMBER"
) -> dict[str, float]:
    return {name: number(value, flag) for name, value in pairs(values, flag, form).items()}


def split_transition(text: str, states: Sequence[str], flag: str) -> tuple[str, str]:
    """Names may hold the separator themselves, so the split that gives two known states wins."""
    splits = [
        (text[:at].strip(), text[at + len(a) :].strip())
        for a in ARROWS
        for at in range(len(text))
        if text.startswith(a, at)
    ]
    if not splits:
        raise InputError(f"{flag} {text!r}: write the transition as FROM:TO.")
    return max(splits, key=lambda pair: sum(name in states for name in pair))


def transition_numbers(
    values: Iterable[str] | None, flag: str, states: Sequence[str]
) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for text, value in named_numbers(values, flag, "FROM:TO=NUMBER").items():
        source, to = split_transition(text, states, flag)
        table.setdefault(source, {})[to] = value
    return table


def start_from(text: str | None, states: Sequence[str]) -> str | dict[str, float] | None:
    return (
        text
        if text is None or text in states or "=" not in text
        else named_numbers(text.split(","), "--from", "A=0.7,B=0.3")
    )
