"""The parts of summary.json, and of the command `history`, that are about dates and periods."""

from contextlib import suppress
from typing import Any, NamedTuple

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, DoesNotApply
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.copies import TooManyCopies
from bayes_smp.history.reporting_periods import TooManyPeriods
from bayes_smp.plain import records
from bayes_smp.questions.change import calendar_of, change_of, course_of
from bayes_smp.questions.futures import MOST_WORK, MOST_WORK_UNASKED, TooMuchWork
from bayes_smp.questions.latest_period import LatestPeriods
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.questions.past_periods import by_period
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option
from bayes_smp.timeunits import factor

Content = dict[str, Any]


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
        "periods": records(by_period(posterior, period, index)),
        "calendar": calendar_of(posterior),
    }
    try:
        return found | {"change": change_of(posterior, course_of(posterior, index))}, []
    except DoesNotApply as reason:
        return found, [Caution("left-out", f"The change over time is left out. {reason}")]
