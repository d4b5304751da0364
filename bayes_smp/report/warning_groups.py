"""Warnings as people are shown them: the weightiest first, and those of one kind together."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from bayes_smp.errors import counted, listing
from bayes_smp.report.blocks import Content

# These describe the reading or the model's form. Every other warning bears on trust.
_NOTES = (
    "coarsened",
    "discrete-law",
    "fixed-time",
    "schedule-kept",
    "all-hours",
    "zero-length",
    "merged-names",
    "rows-passed-over",
    "rounded-row",
    "first-stays",
    "components-not-converged",
    "cheaper-fit",
)
# These can void the whole answer, whichever state they name.
_GRAVE = ("what-if", "no-long-run", "no-failure", "no-outage", "never-entered", "similar-names")
# These say what the figures are of, or what they would hide, so they stand before them.
_LEADING = ("never-ready", "for-unit", "at-date", "todays-rates")
# These say that the table may have been misunderstood, so they come before any figure.
_OF_MEANING = (
    "unused-column",
    "unit-guessed",
    "one-unit",
    "doubtful-units",
    "no-up-state",
    "outage-list",
    "mostly-unwatched",
    "rows-merged",
    "many-copies",
    "never-closed",
    "time-format",
)
_UNKNOWN_REACH = 0.05  # of a doubt that names no state and states no effect
_NEGLIGIBLE_SHARE = 0.001
_MOST_UNFOLDED = 2


@dataclass(frozen=True)
class WarningGroup:
    """A warning's message, with others of its kind folded under it."""

    code: str
    message: str
    rest: Sequence[str] = ()
    rest_subjects: str = ""

    @property
    def line(self) -> str:
        """The whole group in one line."""
        if not self.rest_subjects:
            return self.message
        return f"{self.message} The same kind of warning holds for {self.rest_subjects}."

    @property
    def is_note(self) -> bool:
        """Whether it only describes the reading or the model."""
        return self.code in (*_NOTES, "minor-states")


def doubts_first(content: Content) -> Iterator[str]:
    """Yield the doubts that must be read before any figure, because it may well be wrong."""
    yield from to_be_read_first(content)
    for warning in content["warnings"]:
        if warning["code"] in _OF_MEANING and not warning.get("likely"):
            yield f"Check this first. {warning['message']}"


def grouped(content: Content) -> list[WarningGroup]:
    """Return an answer's warnings, in order of how far each could move a share."""
    ranked = sorted(content.get("warnings", ()), key=lambda warning: -_reach(warning, content))
    minor = [warning for warning in ranked if _is_about_minor_state(warning, content)]
    if len(minor) <= _MOST_UNFOLDED:
        minor = []
    by_code: dict[str, list[Content]] = {}
    for warning in ranked:
        if warning not in minor:
            by_code.setdefault(warning["code"], []).append(warning)
    groups = [group for alike in by_code.values() for group in _folded(alike)]
    return [*groups, _minor_states(minor, content)] if minor else groups


def is_grave(warning: Content) -> bool:
    """Tell whether a warning can void the answer, or turn it."""
    return bool(warning.get("likely") or warning.get("decisive") or warning["code"] in _GRAVE)


def to_be_read_first(content: Content) -> list[str]:
    """Return what the figures are of, and the doubts that make them likely to be wrong."""
    leading = [each["message"] for each in content["warnings"] if each["code"] in _LEADING]
    return leading + [
        f"Read this first. {each['message']}"
        for each in content["warnings"]
        if each.get("likely") or each["code"] in ("totals-only", "no-outage")
    ]


def that_matter(content: Content) -> tuple[list[WarningGroup], list[WarningGroup]]:
    """Part the warnings into the few that a short answer shows whole, and the rest."""
    groups = [group for group in grouped(content) if group.code != "best-reading"]
    grave = {each["code"] for each in content.get("warnings", ()) if is_grave(each)}
    weighty = [group for group in groups if not group.is_note][:_MOST_UNFOLDED]
    shown = [group for group in groups if group in weighty or group.code in grave]
    return shown, [group for group in groups if group not in shown]


def about_the_answer(content: Content, said: Collection[str]) -> Content:
    """Drop the warnings that have been said before, unless they tell what the answer is of."""
    kept = [
        each
        for each in content.get("warnings", ())
        if each["message"] not in said or each["code"] in ("what-if", *_LEADING[1:])
    ]
    return {**content, "warnings": kept}


def _reach(warning: Content, content: Content) -> float:
    """Return how far the warning's cause could move a share, as far as that can be told."""
    if is_grave(warning):
        return 1.0
    if warning["code"] in (*_NOTES, "best-reading"):
        return 0.0
    if warning.get("effect") is not None:
        return abs(warning["effect"])
    share = _largest_share(warning["state"], content)
    if share is None:
        return _UNKNOWN_REACH
    # Scaling a state's stays moves shares in proportion to Π (1 − Π).
    return min(share, 0.5) * (1 - min(share, 0.5))


def _largest_share(state: str | None, content: Content) -> float | None:
    """Return the most of the time that a state may hold: as observed, or its interval's top."""
    entry = content.get("states", {}).get(state, {})
    shares = [entry.get("observed_share"), entry.get("share", {}).get("upper")]
    return max((share for share in shares if share is not None), default=None)


def _is_about_minor_state(warning: Content, content: Content) -> bool:
    share = _largest_share(warning["state"], content)
    return share is not None and share < _NEGLIGIBLE_SHARE and not warning.get("likely")


def _folded(alike: list[Content]) -> list[WarningGroup]:
    if len(alike) <= _MOST_UNFOLDED or not all(warning["state"] for warning in alike):
        return [WarningGroup(warning["code"], warning["message"]) for warning in alike]
    first, *rest = alike
    return [
        WarningGroup(
            code=first["code"],
            message=first["message"],
            rest=[warning["message"] for warning in rest],
            rest_subjects=listing(dict.fromkeys(warning["state"] for warning in rest)),
        )
    ]


def _minor_states(minor: list[Content], content: Content) -> WarningGroup:
    states = list(dict.fromkeys(warning["state"] for warning in minor))
    together = sum(_largest_share(state, content) or 0.0 for state in states)
    codes = ", ".join(dict.fromkeys(warning["code"] for warning in minor))
    return WarningGroup(
        code="minor-states",
        message=(
            f"{counted(len(minor), 'warning')} ({codes}) concern only {listing(states, 5)}, which "
            f"together hold at most {100 * together:.2g}% of the time. The JSON lists them all."
        ),
        rest=[warning["message"] for warning in minor],
    )
