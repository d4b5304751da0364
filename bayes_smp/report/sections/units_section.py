"""The section "Units": their timeline, the worst, those that are out, and how they differ."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.local_dates import wall_clock
from bayes_smp.history.reporting_periods import TooManyPeriods
from bayes_smp.plain import records
from bayes_smp.plots.intervals import NAMED_UNITS
from bayes_smp.plots.outages import timeline_units
from bayes_smp.questions.latest_period import LatestPeriods
from bayes_smp.report import fleet_blocks, record_blocks
from bayes_smp.report.blocks import Block, Content, Heading
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup
from bayes_smp.timeunits import factor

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
    found = {"timeline": source.wide_figure(partial(plots.timeline, source.result), frame, caption)}
    if units > 1:
        worst = records(latest.unit_records().dropna(subset="achieved").iloc[:_WORST_UNITS])
        found["records"] = as_markup(
            Heading(f"The worst units in {worst[0]['period']}"),
            record_blocks.record_grid(worst, source.content["time_unit"]),
            "One period's order owes much to luck.",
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
    grid = partial(record_blocks.down_now_grid, content=source.content, date_after=dated)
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
    return source.figure(plots.units, frame=frame, caption=caption)
