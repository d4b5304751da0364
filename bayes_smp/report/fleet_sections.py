"""The report's sections about the fleet: its periods, down time, units, levers and backtest."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from markupsafe import Markup

from bayes_smp._shared.plain import records
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.periods import TimeAxis, TooManyPeriods, wall_clock
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.plots.intervals import (
    NAMED_UNITS,
    largest_rows,
    ranking_sketch,
    uncertainty_sketch,
    units_sketch,
)
from bayes_smp.plots.outages import down_time_sketch, folded_causes, timeline_sketch, timeline_units
from bayes_smp.plots.over_periods import PeriodCourse, backtest_sketch
from bayes_smp.questions.answers import coming_shares_of, for_the_future_of
from bayes_smp.questions.past_periods import LatestPeriods
from bayes_smp.questions.viewpoint import NOW
from bayes_smp.report import (
    evidence_blocks,
    fleet_blocks,
    index_blocks,
    period_blocks,
    question_blocks,
    text,
)
from bayes_smp.report.blocks import Block, Content, Heading
from bayes_smp.report.drawing import Frame
from bayes_smp.report.page_source import PageSource, as_markup, figure, wide_figure
from bayes_smp.report.period_blocks import score_blocks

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
        figure=wide_figure(course.sketch, _FRAME, caption),
        change=as_markup(*blocks),
        table=as_markup(
            period_blocks.period_grid(rows[::-1], index, source.posterior.study.targets.get(index))
        ),
        earlier_forecasts=as_markup(forecasts),
    )


@dataclass(frozen=True)
class DownTimeSection:
    figure: Markup
    causes: Markup
    all_causes: Markup  # where some were folded together
    figures: Markup  # the MTBF and the like


def down_time_section(source: PageSource) -> DownTimeSection | None:
    """Rank the first index's causes of down time, if the result has a record of any."""
    figures = as_markup(*index_blocks.failure_blocks(source.content))
    try:
        table = source.result.down_time()
    except (DoesNotApply, TooManyPeriods):
        table = None
    if table is None or not table["loss_in_log"].any():
        return DownTimeSection(Markup(), Markup(), Markup(), figures) if figures else None
    shown = folded_causes(table)
    unit = source.content["time_unit"]
    rows = records(shown)
    everything = period_blocks.cause_grid(records(table) if len(shown) < len(table) else [], unit)
    return DownTimeSection(
        figure=figure(
            down_time_sketch(source.result),
            frame=Frame.for_rows(shown.index, row_height=0.3),
            caption=f"What each cause took from {source.first_index}.",
        ),
        causes=as_markup(
            *period_blocks.cause_sentences(records(table), unit),
            period_blocks.cause_grid(rows, unit),
        ),
        all_causes=as_markup(everything),
        figures=figures,
    )


_WORST_UNITS = 10
_MOST_LISTED_UNITS = 1000
_MOST_YEARS = 100  # ahead, of a date that is shown


@dataclass(frozen=True)
class UnitsSection:
    """Each part is empty where it does not apply."""

    timeline: Markup
    records: Markup
    down_now: Markup
    more_down_now: Markup  # the rest of that table, which is folded away
    figure: Markup
    spread: Markup
    worst: Markup
    rest: Markup  # likewise
    covariates: Markup


def units_section(source: PageSource) -> UnitsSection | None:
    """Describe the units' records, their present, and any index of their own in the model."""
    parts = dict.fromkeys(UnitsSection.__dataclass_fields__, Markup())
    with suppress(DoesNotApply, TooManyPeriods):
        parts |= _records(source)
    with suppress(DoesNotApply):
        parts |= _down_now(source)
    parts |= _own_indices(source)
    return UnitsSection(**parts) if any(parts.values()) else None


def _records(source: PageSource) -> dict[str, Markup]:
    latest = LatestPeriods.of(source.posterior, None, None)
    if latest.log.is_counted:
        return {}
    shown = timeline_units(latest)
    units = len(latest.log.units)
    which = "Each unit" if len(shown) == units else f"The {len(shown)} worst of {units:,} units"
    caption = f"{which} through the log. A bar's height is the part of the time that it was out."
    frame = Frame.for_rows(shown.index, row_height=0.17)
    # The top margin holds the legend, whose five names take three lines on a phone.
    frame = replace(frame, height=frame.height + 0.28, top=0.6, bottom=0.3, right=0.35)
    found = {"timeline": wide_figure(partial(timeline_sketch, source.result), frame, caption)}
    if units > 1:
        table = latest.unit_records().dropna(subset="achieved")
        worst = records(table.nlargest(_WORST_UNITS, "unplanned_time"))
        found["records"] = as_markup(
            Heading(f"The worst units in {worst[0]['period']}"),
            period_blocks.record_grid(worst, source.content["time_unit"]),
            "They are ranked without planned works. One period's order owes much to luck.",
        )
    return found


def _down_now(source: PageSource) -> dict[str, Markup]:
    log = source.posterior.require_log("This section")
    if not TimeAxis.of(log).has_clock:
        return {}
    rows = records(source.result.down_now())
    now = TimeAxis.of(log).last

    def date_after(time: float) -> str:
        years = time * factor(log.time_unit, "y")
        return f"{wall_clock(log, now + time):%Y-%m-%d}" if years < _MOST_YEARS else ""

    dated = date_after if log.account.origin else None
    grid = partial(period_blocks.down_now_grid, content=source.content, date_after=dated)
    heading = Heading(f"Out now: {len(rows):,}" if rows else "No unit is out now")
    when = f"As the log stood at its end, {source.content['log']['ends']}."
    return {
        "down_now": as_markup(heading, when, grid(rows[:_WORST_UNITS])),
        "more_down_now": as_markup(grid(rows[_WORST_UNITS:_MOST_LISTED_UNITS])),
    }


def _own_indices(source: PageSource) -> dict[str, Markup]:
    fleet = source.content.get("fleet") or {}
    if not fleet.get("indices"):
        return {}
    units = fleet["indices"][source.first_index]["units"]
    spread: list[Block] = []
    for name, index in fleet["indices"].items():
        spread.extend(fleet_blocks.spread_blocks(name, index))
    covariates: list[Block] = []
    if fleet["covariates"]:
        covariates = [Heading("Covariates"), fleet_blocks.covariate_grid(fleet["covariates"])]
    worst = fleet_blocks.unit_grid(units[:_WORST_UNITS])
    return {
        "figure": _figure(source, units),
        "spread": as_markup(*spread),
        "worst": as_markup(Heading("The lowest units in the long run"), worst),
        "rest": as_markup(fleet_blocks.unit_grid(units[_WORST_UNITS:_MOST_LISTED_UNITS])),
        "covariates": as_markup(*covariates),
    }


def _figure(source: PageSource, units: Sequence[Content]) -> Markup:
    if len(units) <= NAMED_UNITS:
        frame = Frame.for_rows(unit["unit"] for unit in units)
    else:
        frame = Frame(height=3.2)
    caption = (
        f"Each unit's long-run {source.first_index} with its {source.interval_name}. "
        "Short records are drawn toward the fleet."
    )
    return figure(units_sketch(source.result), frame=frame, caption=caption)


_MOST_LEVERS = 6
_MOST_PLANS = 5


@dataclass(frozen=True)
class ImprovementPart:
    """Some advice, with the figure that stands beside it."""

    text: Markup
    figure: str = ""


@dataclass(frozen=True)
class ImprovementSection:
    title: str
    parts: list[ImprovementPart]


def improvement_section(source: PageSource) -> ImprovementSection | None:
    """Say what would move the first index, and what would narrow it. It needs a long run."""
    index = source.first_index
    if index is None or not source.has_long_run:
        return None
    title = "What to improve"
    future = replace(source, result=for_the_future_of(source.result))
    parts = [_levers(future, index)]
    if source.posterior.study.scenarios:
        parts.append(_scenarios(future, index))
    if not (source.posterior.is_point or source.posterior.is_inspected):
        title = "What to improve, and what to measure"
        parts.append(_uncertainty(source, index))
    return ImprovementSection(title=title, parts=parts)


def _levers(source: PageSource, index: str) -> ImprovementPart:
    ranking = source.result.ranking()
    gains = [row for row in records(ranking) if row["median"] > 0]
    if gains:
        best = gains[0]
        advice = (
            f"Shortening {source.full_name(best['state'])} helps most: a tenth less time there "
            f"changes {index} by {text.points(best)} points."
        )
        if source.posterior.record.at.get("date") == NOW:
            advice += " That is at today's rates."
    else:
        advice = "This index holds every state, so no change moves it."
    grid = question_blocks.ranking_grid(gains[:_MOST_LEVERS], index)
    picture = figure(
        ranking_sketch(source.result),
        frame=Frame.for_rows(largest_rows(ranking, by="median").index),
        caption=f"The change in {index} if one state's stays were a tenth shorter.",
    )
    return ImprovementPart(text=as_markup(advice, grid), figure=picture)


def _scenarios(source: PageSource, index: str) -> ImprovementPart:
    try:
        rows = records(source.result.scenarios())
    except InputError as error:
        return ImprovementPart(as_markup(f"The study's scenarios cannot be shown. {error}"))
    grid = question_blocks.effect_grid(rows, key="scenario", title="Scenario", index=index)
    return ImprovementPart(as_markup(grid))


def _uncertainty(source: PageSource, index: str) -> ImprovementPart:
    parts = source.result.uncertainty()
    largest = records(parts)[0]
    if largest["sojourn"] > largest["transitions"]:
        cause = "how long its stays last"
    else:
        cause = "which state follows it"
    advice = (
        f"The largest part of the uncertainty, {largest['total']:.0%}, comes from "
        f"{source.full_name(largest['state'])}, and mostly from {cause}."
    )
    plans = records(source.result.narrowing())
    grid = evidence_blocks.narrowing_grid(plans[:_MOST_PLANS])
    picture = figure(
        uncertainty_sketch(source.result),
        frame=Frame.for_rows(largest_rows(parts, by="total").index),
        caption=(
            f"Where the uncertainty of {index} comes from: the length of each state's stays, "
            "and what follows them."
        ),
    )
    return ImprovementPart(text=as_markup(advice, grid), figure=picture)


_OF_BACKTESTS = ("under-covered", "few-periods")
_BACKTEST_FRAME = Frame(height=2.4, left=0.72, bottom=0.3, right=0.5)


@dataclass(frozen=True)
class BacktestSection:
    verdict: Markup
    figure: Markup


def backtest_section(source: PageSource) -> BacktestSection | None:
    """Give the scores and the verdict, and say which dates they rest on."""
    content = source.backtest
    if content is None:
        return None
    dates = content["dates"]
    span = f"Its dates run from {dates[0]['date']} to {dates[-1]['date']}."
    doubts = [each["message"] for each in content["warnings"] if each["code"] in _OF_BACKTESTS]
    caption = "Each past forecast's interval, and the share that followed."
    return BacktestSection(
        verdict=as_markup(*score_blocks(content), span, *doubts),
        figure=figure(backtest_sketch(content), frame=_BACKTEST_FRAME, caption=caption),
    )
