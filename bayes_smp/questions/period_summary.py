"""The parts of summary.json, and of the command `history`, that are about dates and periods."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.plain import records
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.counted_time import part_watched, time_by_unit
from bayes_smp.data.log import TooManyCopies
from bayes_smp.data.periods import TimeAxis, TooManyPeriods
from bayes_smp.errors import Caution, DoesNotApply
from bayes_smp.inference.posterior import Posterior
from bayes_smp.questions.futures import MOST_WORK, MOST_WORK_UNASKED, TooMuchWork
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.questions.past_periods import (
    LatestPeriods,
    PastAnswers,
    calendar_of,
    change_of,
    course_of,
)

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


class DatedSummary(NamedTuple):
    """The parts of summary.json that are about periods, and the draws behind the coming one."""

    content: Content
    coming_shares: Floats | None


def dated_summary(posterior: Posterior) -> DatedSummary:
    """Return `calendar`, `last_period` and `next_period`. Each is None where it does not apply."""
    found: Content = {"calendar": None, "last_period": None, "next_period": None}
    shares = None
    if posterior.is_changed:
        return DatedSummary(found, shares)
    if posterior.log:
        found["calendar"] = calendar_of(posterior) | {"indices": _changes(posterior)}
        with suppress(DoesNotApply, TooManyPeriods):
            found["last_period"] = LatestPeriods.of(posterior, None, None).verdict()
    if posterior.log or posterior.study.period:
        is_asked = posterior.study.period is not None
        try:
            most_work = MOST_WORK if is_asked else MOST_WORK_UNASKED
            coming = ComingPeriod(posterior, PeriodRequest(), most_work)
            found["next_period"] = coming_content(coming)
            shares = coming.shares
        except TooMuchWork as reason:
            cure = f"It is slow to simulate, so ask for it by naming the {option('period')}."
            found["next_period"] = {"left_out": str(reason) if is_asked else cure}
        except DoesNotApply as reason:
            if is_asked or isinstance(reason, TooManyCopies):
                found["next_period"] = {"left_out": str(reason)}
    return DatedSummary(found, shares)


def _changes(posterior: Posterior) -> Content:
    """Return the change of each index whose level is seen to move."""
    changes = {}
    for name in posterior.study.indices:
        try:
            course = course_of(posterior, name)
        except DoesNotApply:  # `calendar_of` gives the reason.
            continue
        if course.kind != "steady":
            changes[name] = change_of(posterior, course)
    return changes


def coming_content(coming: ComingPeriod) -> Content:
    """Return the fleet's row, with its index and the doubts about it."""
    (row,) = records(coming.table())
    index = coming.posterior.index_name(coming.request.index)
    doubts = [caution.message for caution in coming.cautions()]
    return {"index": index, **row, "bounds": _bounds(coming), "doubts": doubts}


def _bounds(coming: ComingPeriod) -> list[float] | None:
    """Return the period's ends in seconds on the log's own clock, for a later log to score it."""
    log = coming.posterior.log
    if log is None or not TimeAxis.of(log).has_clock:
        return None
    ends = (coming.stretch.first, coming.stretch.last)
    return [round(log.account.zero_seconds + end * factor(log.time_unit, "s"), 3) for end in ends]


def history(
    posterior: Posterior,
    period: str | float | None,
    index: str | None,
) -> tuple[Content, list[Caution]]:
    """Return the past periods and the change through them, and why that is left out if it is."""
    found = {
        "index": posterior.index_name(index),
        "target": posterior.study.targets.get(posterior.index_name(index)),
        "periods": records(PastAnswers(posterior).by_period(period, index)),
        "calendar": calendar_of(posterior),
    }
    try:
        return found | {"change": change_of(posterior, course_of(posterior, index))}, []
    except DoesNotApply as reason:
        return found, [Caution("left-out", f"The change over time is left out. {reason}")]
