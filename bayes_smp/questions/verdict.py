"""One plain sentence on a state's number of components."""

from typing import Any

from bayes_smp.errors import counted
from bayes_smp.questions.cap_advice import how_to_raise
from bayes_smp.spelling import option

_CLEAR_FACTOR = 3.0  # the Bayes factor over every rival
_CLEAR_PROBABILITY = 0.6
_PLAUSIBLE = 0.05
_MATTERS = 0.25  # of an interval's width
Rows = list[dict[str, Any]]


def verdict(counts: Rows, effects: Rows, converged: bool, cap: dict[str, Any] | None = None) -> str:
    """Say which counts the data allow, and whether the choice among them matters.

    `cap` is what `cap_of` found.
    """
    if not converged:
        return (
            "The chains disagree on the number of components, so there is no verdict; raise "
            f"{option('max_sweeps')}."
        )
    best = max(counts, key=lambda row: row["probability"])
    plausible = [row["components"] for row in counts if row["probability"] >= _PLAUSIBLE]
    rivals = [
        row["components"]
        for row in counts
        if row is not best and (row["bayes_factor"] or 0) * _CLEAR_FACTOR > 1
    ]
    capped = cap["components"] if cap else None
    if not rivals and best["probability"] >= _CLEAR_PROBABILITY:
        favourite = counted(best["components"], "component")
        if best["components"] == capped:
            favourite = f"{capped} or more components"
        finding = f"The data favour {favourite} (probability {best['probability']:.0%})"
    else:
        finding = _undecided(sorted({*plausible, *rivals}), capped)
    consequence = _consequence([row for row in effects if row["components"] in plausible])
    if cap is None:
        return f"{finding}{consequence}."
    return f"{finding}{consequence}. More than {capped} were not allowed. {how_to_raise(cap)}"


def _undecided(counts: list[int], capped: int | None) -> str:
    least = counts[0]
    most = f"{capped} or more" if counts[-1] == capped else counts[-1]
    span = f"{least} from {most}" if len(counts) == 2 else f"between {least} and {most}"
    if least > 1:
        return f"The data need at least {least} components but cannot tell {span}"
    return f"The data cannot tell {span} components"


def _consequence(effects: Rows) -> str:
    """Say how far the indices, or else the mean stay, move among the plausible counts."""
    if len(effects) < 2:
        return ""
    series = {name: [row["indices"][name] for row in effects] for name in effects[0]["indices"]}
    if not series:
        series = {"its mean time": [row["mean_sojourn"] for row in effects]}
    move, name = max((_move(estimates), name) for name, estimates in series.items())
    if move > _MATTERS:
        return f"; the choice matters, moving the interval of {name} by {move:.0%} of its width"
    return f"; the choice hardly moves {name if len(series) == 1 else 'any index'}"


def _move(estimates: list[dict[str, float]]) -> float:
    """Return the largest range of a limit or of the median, over the narrowest interval's width."""
    width = min(estimate["upper"] - estimate["lower"] for estimate in estimates)
    ranges = []
    for key in ("lower", "median", "upper"):
        values = [estimate[key] for estimate in estimates]
        ranges.append(max(values) - min(values))
    return max(ranges) / width if width > 0 else 0.0
