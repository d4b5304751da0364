"""The section "Where the time goes": shares, stays, and which state follows which."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.report import fit_blocks
from bayes_smp.report.blocks import Block
from bayes_smp.report.capped_counts import cap_sentences
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup

_MOST_GRAPH_STATES = 12
_GRAPH_FRAME = Frame(height=3.5, left=0, bottom=0, top=0.14, right=0.02)


@dataclass(frozen=True)
class TimeSection:
    figures: list[Markup]
    tables: list[Markup]


def time_section(source: PageSource) -> TimeSection:
    """Draw and tabulate the shares of time, the transitions and the mean stays."""
    figures = []
    grids: list[Block] = []
    if source.has_long_run:
        figures.append(_shares_figure(source))
        grids.append(fit_blocks.share_grid(source.content))
    figures.append(_transitions_figure(source))
    grids.append(fit_blocks.stay_grid(source.content))
    grids.extend(cap_sentences(source.content))
    grids.extend(fit_blocks.optional_grids(source.content))
    return TimeSection(figures=figures, tables=[as_markup(grid) for grid in grids])


def _shares_figure(source: PageSource) -> Markup:
    bars = "" if source.posterior.is_point else f", with its {source.interval_name}"
    return source.figure(
        plots.shares,
        frame=Frame.for_rows(source.result.states),
        caption=f"Each state's long-run share of time{bars}.",
    )


def _transitions_figure(source: PageSource) -> Markup:
    states = source.result.states
    colours = ""
    if source.first_index:
        colours = f" States of {source.first_index} are blue, and the others orange."
    if len(states) <= _MOST_GRAPH_STATES:
        return source.figure(
            plots.transition_graph,
            frame=_GRAPH_FRAME,
            caption=(
                "Which state follows which. An arrow's figure is the chance that a stay ends "
                f"that way.{colours}"
            ),
        )
    with_room_for_numbers = [f"{name} (00)" for name in states]
    return source.figure(
        plots.transition_matrix,
        frame=Frame.for_rows(with_room_for_numbers, row_height=0.17),
        caption=f"Which state follows which. A larger square is a likelier next state.{colours}",
    )
