"""The parts of summary.json, and of the command `history`, that are about dates and periods."""

from typing import Any

from bayes_smp.errors import Caution, DoesNotApply
from bayes_smp.history.copies import TooManyCopies
from bayes_smp.plain import records
from bayes_smp.questions.change import calendar_of, change_of, course_of
from bayes_smp.questions.futures import TooMuchWork
from bayes_smp.questions.next_period import ComingPeriod, PeriodRequest
from bayes_smp.questions.past_periods import by_period
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import on_command_line

Content = dict[str, Any]
_MOST_WORK_UNASKED = 6e6  # a few seconds


def dated_summary(posterior: Posterior) -> Content:
    """Return `calendar` and `next_period`, each of which is None where it does not apply."""
    found: Content = {"calendar": None, "next_period": None}
    if posterior.is_changed:
        return found
    if posterior.log:
        found["calendar"] = calendar_of(posterior) | {"indices": _changes(posterior)}
    if posterior.log or posterior.study.period:
        try:
            coming = ComingPeriod(posterior, PeriodRequest(), _MOST_WORK_UNASKED)
            found["next_period"] = coming_content(coming)
        except TooMuchWork:
            how = "`forecast --period`" if on_command_line() else "`next_period`"
            reason = f"It holds so many stays that it is simulated only on request, by {how}."
            found["next_period"] = {"left_out": reason}
        except DoesNotApply as reason:
            if posterior.study.period or isinstance(reason, TooManyCopies):
                found["next_period"] = {"left_out": str(reason)}
    return found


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
    return {"index": index, **row, "doubts": [caution.message for caution in coming.cautions()]}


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
