"""The section "Period by period": what was achieved, the level behind it, and its change."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp.answers.asking import coming_shares_of
from bayes_smp.errors import InputError
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.plain import records
from bayes_smp.plots.over_periods import PeriodCourse
from bayes_smp.report import period_blocks
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup

_FRAME = Frame(height=2.6, left=0.72, bottom=0.3, top=0.42, right=0.35)
_LEAST_PERIODS = 2


@dataclass(frozen=True)
class PeriodsSection:
    figure: Markup
    change: Markup
    table: Markup
    earlier_forecasts: Markup


def periods_section(source: PageSource) -> PeriodsSection | None:
    """Draw and tabulate the first index by period, if the result has a past of several."""
    index = source.first_index
    calendar = source.content["calendar"]
    if not (index and calendar):
        return None
    log = source.posterior.require_log("This section")
    if log.unit_total > 1 and not TimeAxis.of(log).has_clock:  # The units share no periods.
        return None
    try:
        course = PeriodCourse.of(source.posterior, None, index, coming_shares_of(source.result))
    except InputError:  # There is no long run, or the period is far too short for the log.
        return None
    rows = records(course.table)
    if len(rows) < _LEAST_PERIODS:
        return None
    if index in calendar["indices"]:
        about = {"index": index, "change": calendar["indices"][index], "calendar": calendar}
        blocks = list(period_blocks.change_blocks(about))
    elif calendar["model"] == "steady":
        blocks = [f"The rates were taken as steady, because {calendar['reason']}."]
    else:
        blocks = ["The log shows no lasting change in the level."]
    caption = (
        f"The {index} achieved in each period, and the underlying level with its "
        f"{source.interval_name}. The level is the share that the rates of the day would give."
    )
    if course.fan:
        caption += (
            f" The fan holds what is to come with 50%, 80% and {source.content['level']:.0%}."
        )
    forecasts = period_blocks.earlier_forecast_grid(source.content["earlier_forecasts"])
    return PeriodsSection(
        figure=source.wide_figure(course.draw, _FRAME, caption),
        change=as_markup(*blocks),
        table=as_markup(period_blocks.period_grid(rows[::-1], index)),
        earlier_forecasts=as_markup(forecasts),
    )
