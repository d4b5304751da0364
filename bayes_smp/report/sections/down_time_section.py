"""The section "Down time by cause", with the MTBF and its companions."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.reporting_periods import TooManyPeriods
from bayes_smp.plain import records
from bayes_smp.plots.outages import folded_causes
from bayes_smp.report import index_blocks, record_blocks
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup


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
    everything = record_blocks.cause_grid(records(table) if len(shown) < len(table) else [], unit)
    return DownTimeSection(
        figure=source.figure(
            plots.down_time,
            frame=Frame.for_rows(shown.index, row_height=0.3),
            caption=f"What each cause took from {source.first_index}.",
        ),
        causes=as_markup(
            *record_blocks.cause_sentences(records(table), unit),
            record_blocks.cause_grid(rows, unit),
        ),
        all_causes=as_markup(everything),
        figures=figures,
    )
