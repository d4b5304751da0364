"""One plain sentence on a state's number of components."""

from typing import Any

from bayes_smp.errors import counted

_CLEAR_FACTOR = 3.0  # the Bayes factor over every rival
_CLEAR_PROBABILITY = 0.6
_PLAUSIBLE = 0.05
_MATTERS = 0.25  # of an interval's width


def verdict(counts: list[dict[str, Any]], effects: list[dict[str, Any]], converged: bool) -> str:
    if not converged:
        return "The chains disagree on the number of components, so there is no verdict; raise --max-sweeps."
    best = max(counts, key=lambda row: row["probability"])
    plausible = [row["components"] for row in counts if row["probability"] >= _PLAUSIBLE]
    rivals = [
        row for row in counts if row is not best and (row["bayes_factor"] or 0) * _CLEAR_FACTOR > 1
    ]
    if not rivals and best["probability"] >= _CLEAR_PROBABILITY:
        finding = f"The data favour {counted(best['components'], 'component')} (probability {best['probability']:.0%})"
    else:
        open_ = sorted({*plausible, *(row["components"] for row in rivals)})
        need = f"need at least {open_[0]} components but " if open_[0] > 1 else ""
        span = (
            f"{open_[0]} from {open_[-1]}"
            if len(open_) == 2
            else f"between {open_[0]} and {open_[-1]}"
        )
        finding = f"The data {need}cannot tell {span}" + ("" if need else " components")
    if best is counts[-1] and len(counts) > 1:
        finding += ", and more were not allowed"
    return f"{finding}{_consequence([row for row in effects if row['components'] in plausible])}."


def _consequence(effects: list[dict[str, Any]]) -> str:
    """How far the limits of the indices, or else of the mean time, move among the plausible counts."""
    if len(effects) < 2:
        return ""
    series = {name: [row["indices"][name] for row in effects] for name in effects[0]["indices"]}
    series = series or {"its mean time": [row["mean_sojourn"] for row in effects]}
    move, name = max((_move(estimates), name) for name, estimates in series.items())
    if move > _MATTERS:
        return f"; the choice matters, moving the interval of {name} by {move:.0%} of its width"
    return f"; the choice hardly moves {name if len(series) == 1 else 'any index'}"


def _move(estimates: list[dict[str, float]]) -> float:
    width = min(e["upper"] - e["lower"] for e in estimates)
    spans = (
        max(e[key] for e in estimates) - min(e[key] for e in estimates)
        for key in ("lower", "median", "upper")
    )
    return max(spans) / width if width > 0 else 0.0
