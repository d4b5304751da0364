"""The section "Units": how a fleet's units differ, and which are lowest."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.plots.intervals import NAMED_UNITS
from bayes_smp.report import fleet_blocks
from bayes_smp.report.blocks import Block, Content, Heading
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup

_WORST_UNITS = 10
_MOST_LISTED_UNITS = 2000


@dataclass(frozen=True)
class UnitsSection:
    figure: Markup
    spread: Markup
    worst: Markup
    rest: Markup  # the table of the other units, which is folded away
    rest_count: int
    covariates: Markup


def units_section(source: PageSource) -> UnitsSection | None:
    """Describe the units, if the model gives each an index of its own."""
    fleet = source.content.get("fleet") or {}
    if not fleet.get("indices"):
        return None
    units = fleet["indices"][source.first_index]["units"]
    worst = fleet_blocks.unit_grid(units[:_WORST_UNITS])
    rest = units[_WORST_UNITS:_MOST_LISTED_UNITS]

    spread: list[Block] = []
    for name, index in fleet["indices"].items():
        spread.extend(fleet_blocks.spread_blocks(name, index))

    covariates: list[Block] = []
    if fleet["covariates"]:
        covariates = [Heading("Covariates"), fleet_blocks.covariate_grid(fleet["covariates"])]

    return UnitsSection(
        figure=_figure(source, units),
        spread=as_markup(*spread),
        worst=as_markup(Heading(f"The lowest units by {source.first_index}"), worst),
        rest=as_markup(fleet_blocks.unit_grid(rest)),
        rest_count=len(rest),
        covariates=as_markup(*covariates),
    )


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
