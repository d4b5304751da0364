"""Numbers and names as people read them: no more digits than an interval supports."""

import math
from collections.abc import Iterator

from bayes_smp._shared.timeunits import factor, human_unit
from bayes_smp.report.blocks import Content, count_label

MISSING = "–"
_MOST_DECIMALS = 8
_NEGLIGIBLE_SHARE = 5e-8


def _decimals_to_show(value: float, digits: int) -> int:
    """Return the number of decimals that shows so many significant digits of a positive value."""
    decimals = digits - 1 - math.floor(math.log10(value))
    return min(max(decimals, 0), _MOST_DECIMALS)


def _decimals(centre: float, width: float) -> int:
    """Show two digits of the interval's width, or four of the value where there is no interval."""
    size = abs(centre)
    if size > 0:
        width = min(width, 2 * size)  # a long tail must not round the value itself away
    if width > 1e-9 * size:
        return _decimals_to_show(width, digits=2)
    if size > 0:
        return _decimals_to_show(size, digits=4)
    return 0


def interval(
    estimate: Content | None, scale: float = 1.0, suffix: str = "", sign: str = ""
) -> tuple[str, str]:
    """Return the median, and its limits. The limits are empty for a point value."""
    if estimate is None or estimate["median"] is None:
        return MISSING, ""
    if side := estimate.get("bound"):
        return _bound(side, estimate[side] * scale, suffix), ""
    median = estimate["median"] * scale
    if estimate["upper"] is None and estimate["lower"]:  # The upper limit is infinite.
        value, _ = interval({**estimate, "lower": None}, scale, suffix, sign)
        return value, _bound("lower", estimate["lower"] * scale, suffix)
    has_limits = estimate["lower"] is not None and estimate["upper"] is not None
    lower = estimate["lower"] * scale if has_limits else median
    upper = estimate["upper"] * scale if has_limits else median

    # Where the limits have both signs, a median near zero has no digits worth showing.
    size = max(-lower, upper) if lower < 0 < upper else median
    decimals = _decimals(size, width=upper - lower)
    if suffix == "%":
        decimals = max(decimals, 1)
    form = f"{sign}z,.{decimals}f"
    limits = f"{lower:{form}} to {upper:{form}}{suffix}" if has_limits else ""
    return f"{median:{form}}{suffix}", limits


def _bound(side: str, value: float, suffix: str) -> str:
    """Write the one limit that a log without a failure supports."""
    decimals = _decimals_to_show(value, digits=3) if value > 0 else 0
    if suffix == "%" and value < 100:
        decimals = max(decimals, _decimals_to_show(100 - value, digits=2))
    words = "at least" if side == "lower" else "at most"
    return f"{words} {value:,.{decimals}f}{suffix}"


def percent_interval(estimate: Content | None) -> tuple[str, str]:
    """Return a share's median and limits, in percent."""
    if estimate is None or estimate["median"] is None:
        return MISSING, ""
    largest = estimate["upper"] or estimate["median"]
    if largest < _NEGLIGIBLE_SHARE:
        return "0%", ""
    return interval(estimate, scale=100, suffix="%")


def time_interval(estimate: Content | None, unit: str) -> tuple[str, str]:
    """Return a time's median and limits, in the unit that suits its size."""
    if estimate is None:
        return MISSING, ""
    shown_unit = human_unit(estimate[estimate.get("bound", "median")] or 0.0, unit)
    return interval(estimate, scale=factor(unit, shown_unit), suffix=f" {shown_unit}")


def _bracketed(value: str, limits: str) -> str:
    return f"{value} ({limits})" if limits else value


def with_interval(estimate: Content | None, scale: float = 1.0) -> str:
    """Write a number with its interval in brackets."""
    return _bracketed(*interval(estimate, scale))


def percent_with_interval(estimate: Content | None) -> str:
    """Write a share with its interval in brackets."""
    return _bracketed(*percent_interval(estimate))


def time_with_interval(estimate: Content | None, unit: str) -> str:
    """Write a time with its interval in brackets."""
    return _bracketed(*time_interval(estimate, unit))


def points(row: Content | None, prefix: str = "") -> str:
    """Write a difference of shares in percentage points, with its sign and interval."""
    if row is None:
        return MISSING
    estimate = {key: row[prefix + key] for key in ("median", "lower", "upper")}
    return _bracketed(*interval(estimate, scale=100, sign="+"))


def percent(share: float | None) -> str:
    """Write a share with one decimal, and with more only where it is close to 0 or 1."""
    if share is None:
        return MISSING
    from_edge = min(share, 1 - share)
    if from_edge <= 0:
        return f"{share:.0%}"
    if from_edge < 1e-5:
        return "under 0.001%" if share < 0.5 else "over 99.999%"
    decimals = max(-1 - math.floor(math.log10(from_edge)), 1)
    return f"{share:.{decimals}%}"


def percent_beside(share: float, target: float | None) -> str:
    """Write a share with enough decimals to show on which side of a target it lies."""
    written = percent(share)
    if target is None or share == target or not written[0].isdigit():
        return written
    decimals = len(written.removesuffix("%").partition(".")[2])
    while decimals < _MOST_DECIMALS and f"{share:.{decimals}%}" == f"{target:.{decimals}%}":
        decimals += 1
    return f"{share:.{decimals}%}"


def chance(probability: float | None) -> str:
    """Write a share of draws, which cannot show certainty. An absent one is left blank."""
    if probability is None:
        return ""
    if probability > 0.99:
        return "over 99%"
    if probability < 0.01:
        return "under 1%"
    return f"{probability:.0%}"


def level_name(level: float) -> str:
    """Name an interval by its level, as in "95% interval"."""
    return f"{100 * level:g}% interval"


def title(content: Content) -> str:
    """Return the title, which always says so if the data are simulated."""
    if content["simulated"] and "simulated" not in content["title"].casefold():
        return f"{content['title']} (simulated data)"
    return content["title"]


def likeliest_components(state: Content) -> str:
    """Give a mixture's likeliest number of components, or name the other kind of law."""
    if state["law"] in ("given", "unfailed") or (state["law"] == "mixture" and not state["visits"]):
        return ""
    if state["law"] != "mixture":
        return state["law"]
    if "destinations" in state:
        return "by destination"
    probabilities = state["components"]["probabilities"]
    count = max(probabilities, key=probabilities.get)
    return f"{count_label(count, state['components'].get('cap'))} ({probabilities[count]:.0%})"


def target_sentences(content: Content) -> Iterator[str]:
    """Say of each index that has a target whether it is met."""
    lacks_outages = any(each["code"] == "no-outage" for each in content.get("warnings", ()))
    for name, index in content["indices"].items():
        if "target" not in index:
            continue
        target = f"its target of {100 * index['target']:g}%"
        if index.get("chance") is not None:
            yield f"The chance that {name} meets {target} is {chance(index['chance'])}."
        elif index["median"] is not None and not lacks_outages:
            verb = "meets" if index["median"] >= index["target"] else "misses"
            yield f"The point value of {name} {verb} {target}."
