"""Is it getting worse? The change of an index through the log, as plain values."""

from typing import Any

import numpy as np

from bayes_smp.dynamics.levels import LevelCourse
from bayes_smp.effects.calendar.effect import CalendarEffect
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.reporting_periods import rough_label
from bayes_smp.results.posterior import Posterior

Content = dict[str, Any]


def course_of(posterior: Posterior, index: str | None) -> LevelCourse:
    """Return the course of an index, or say why the result has none."""
    log = posterior.require_past("A change over time")
    course = LevelCourse.of(posterior.changing, posterior.varying_index(index))
    if course is None:
        choice, _ = CalendarEffect.choose(posterior.model, log, posterior.study)
        raise DoesNotApply(
            f"The rates were taken as steady, because {choice.reason}. So this result cannot tell "
            "whether they changed."
        )
    if not course.calendar.in_order:
        raise DoesNotApply(
            "The units' records share no clock, so they have no common early and late part. Use a "
            "log with times."
        )
    return course


def change_of(posterior: Posterior, course: LevelCourse) -> Content:
    """Return the kind and size of the change, the date of any step, and each state's part."""
    log = posterior.require_log("A change over time")
    kind = course.kind
    now = course.now
    if kind == "steady":  # Nearly all draws then have no change at all, which says nothing of size.
        trending = posterior.dynamics.with_effect(posterior.calendar_of_log(with_trend=True))
        course = LevelCourse.of(trending, course.index) or course
    limits = posterior.summariser.limits
    step = None
    if kind == "step":
        dates = course.step_dates([0.5, *posterior.summariser.tails])
        labels = [rough_label(log, date) for date in dates]
        step = {**dict(zip(["median", "lower", "upper"], labels, strict=True)), "time": dates[0]}
    more, longer = course.split()
    early = course.early
    late = course.late
    states = {
        posterior.model.states[i]: {
            "from_more_outages": limits(-more[:, i]),
            "from_longer_outages": limits(-longer[:, i]),
            "entries_ratio": limits(late.entries[:, i] / np.maximum(early.entries[:, i], 1e-300)),
            "stay_ratio": limits(late.means[:, i] / early.means[:, i]),
        }
        for i in np.flatnonzero(course.index.loss).tolist()
    }
    return {
        "kind": kind,
        "early": limits(early.level),
        "late": limits(late.level),
        "now": limits(now),
        "change": limits(course.change),
        "chance_worse": float((course.change < -1e-9).mean()),
        "chance_better": float((course.change > 1e-9).mean()),
        "step": step,
        "states": states,
        "taken_as_steady": list(posterior.by_state[~course.calendar.channel_of.any(axis=1)]),
    }


def calendar_of(posterior: Posterior) -> Content:
    """Return what the model found about the rates as a whole."""
    calendar = posterior.changing.effect(CalendarEffect)
    if calendar is None:
        log = posterior.require_log("A change over time")
        choice, _ = CalendarEffect.choose(posterior.model, log, posterior.study)
        return {"model": "steady", "reason": choice.reason}
    return {
        "model": "changing",
        "chance_steady": float(calendar.chance_steady),
        "chance_of_trend": calendar.chance_of_trend,
        "chance_of_step": float(calendar.chance_of_steps.sum()),
        "daily_or_weekly_cycle": calendar.has_cycles,
        "long_enough_for_seasons": calendar.allows_seasons,
    }
