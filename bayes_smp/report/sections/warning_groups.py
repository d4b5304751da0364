"""Where on the page each warning goes, and in what order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bayes_smp.report.blocks import Content

# These describe the reading or the model's form. Every other warning bears on trust, and goes
# beside the answer.
_NOTES = (
    "coarsened",
    "discrete-law",
    "zero-length",
    "merged-names",
    "rows-passed-over",
    "rounded-row",
    "components-not-converged",
)
_GRAVEST_FIRST = (
    "what-if",
    "no-long-run",
    "not-converged",
    "nuts-stuck",
    "divergences",
    "share-mismatch",
    "drift",
    "units-differ",
)
_MOST_UNFOLDED = 2


@dataclass(frozen=True)
class WarningGroup:
    """A warning's message, with others of its kind folded under it."""

    message: str
    rest: Sequence[str] = ()
    rest_subjects: str = ""


def cautions(content: Content) -> list[WarningGroup]:
    """Return the warnings that bear on how far the answer can be trusted."""
    return _grouped(warning for warning in content["warnings"] if warning["code"] not in _NOTES)


def notes(content: Content) -> list[WarningGroup]:
    """Return the warnings that only describe the reading or the model's form."""
    return _grouped(warning for warning in content["warnings"] if warning["code"] in _NOTES)


def _place_in_order(warning: Content) -> int:
    if warning["code"] in _GRAVEST_FIRST:
        return _GRAVEST_FIRST.index(warning["code"])
    return len(_GRAVEST_FIRST)


def _grouped(warnings: Iterable[Content]) -> list[WarningGroup]:
    by_code: dict[str, list[Content]] = {}
    for warning in sorted(warnings, key=_place_in_order):
        by_code.setdefault(warning["code"], []).append(warning)

    groups: list[WarningGroup] = []
    for alike in by_code.values():
        if len(alike) <= _MOST_UNFOLDED:
            groups.extend(WarningGroup(warning["message"]) for warning in alike)
            continue
        first, *rest = alike
        folded = WarningGroup(
            message=first["message"],
            rest=[warning["message"] for warning in rest],
            rest_subjects=", ".join(warning["state"] or "an index" for warning in rest),
        )
        groups.append(folded)
    return groups
