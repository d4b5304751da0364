"""Forecasts that earlier results made, and how they turned out in this log."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.counted_time import part_watched, time_by_unit
from bayes_smp.results.posterior import Posterior
from bayes_smp.timeunits import factor

Content = dict[str, Any]
_KEPT = ("index", "period", "bounds", "median", "lower", "upper", "target", "chance")
_DEFINING = ("states", "weights", "left_out")


def inherited_forecasts(summary: Mapping[str, Any]) -> list[Content]:
    """Return the earlier forecasts that a summary.json holds, without their outcomes."""
    keys = (*_KEPT, "definition", "level", "made")
    return [{key: each[key] for key in keys} for each in summary.get("earlier_forecasts") or ()]


def own_forecast(summary: Mapping[str, Any]) -> list[Content]:
    """Return its own forecast of the coming period, if it has one that a later log can score."""
    coming = summary.get("next_period") or {}
    if not coming.get("bounds"):
        return []
    own = {key: coming[key] for key in _KEPT}
    own["definition"] = definition_of(summary, coming["index"])
    return [own | {"level": summary["level"], "made": summary["log"]["ends"]}]


def definition_of(summary: Mapping[str, Any], index: str) -> Content:
    """Return all that decides which share an index is, so that like is compared with like."""
    entry = summary["indices"].get(index, {})
    hours = summary.get("hours") or {}
    found = {
        key: sorted(value) if isinstance(value, list) else value
        for key, value in entry.items()
        if key in _DEFINING
    }
    return found | {"hours": hours.get("hours"), "timezone": hours.get("timezone")}


def outcomes(posterior: Posterior, summary: Mapping[str, Any]) -> list[Content]:
    """Set each earlier forecast, the latest first, beside what its period has achieved so far."""
    found = []
    for forecast in posterior.record.earlier_forecasts:
        is_same_index = forecast["definition"] == definition_of(summary, forecast["index"])
        outcome = {"achieved": None, "part_seen": 0.0, "held": None, "same_index": is_same_index}
        if is_same_index and not posterior.is_changed:
            outcome |= _outcome(posterior, forecast)
        found.append({**forecast, **outcome})
    return sorted(found, key=lambda each: (each["bounds"], each["made"]), reverse=True)


def _outcome(posterior: Posterior, forecast: Content) -> Content:
    log = posterior.require_log("An earlier forecast")
    axis = TimeAxis.of(log)
    first, last = (np.array(forecast["bounds"]) - log.account.zero_seconds) * factor(
        "s", log.time_unit
    )
    time = time_by_unit(log, posterior.clock, first, last).sum(axis=0)
    achieved = float(posterior.index(forecast["index"]).of_time(time))
    if np.isnan(achieved) or not axis.has_clock:
        return {}
    return {
        "achieved": achieved,
        "part_seen": float(part_watched(log, posterior.clock, np.array([first, last]))[0]),
        "held": forecast["lower"] - 1e-9 <= achieved <= forecast["upper"] + 1e-9,
    }
