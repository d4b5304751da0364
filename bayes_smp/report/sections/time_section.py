"""The section "Where the time goes": shares, stays, and which state follows which."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.plots.graph import matrix_states
from bayes_smp.plots.intervals import has_dominant_state, share_rows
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
    minor_tables: list[Markup]  # of the states that were folded together


def time_section(source: PageSource) -> TimeSection:
    """Draw and tabulate the shares of time, the transitions and the mean stays."""
    figures = []
    grids: list[Block] = []
    if source.has_long_run:
        figures.append(_shares_figure(source))
        grids.append(fit_blocks.share_grid(source.content))
    figures.append(_transitions_figure(source))
    major = fit_blocks.major_states(source.content)
    grids.append(fit_blocks.stay_grid(source.content, major))
    grids.extend(cap_sentences(source.content))
    grids.extend(fit_blocks.optional_grids(source.content))
    minor_grids = []
    if minor := [name for name in fit_blocks.states_by_share(source.content) if name not in major]:
        minor_grids = [
            make(source.content, minor) for make in (fit_blocks.share_grid, fit_blocks.stay_grid)
        ]
    return TimeSection(figures, list(map(as_markup, grids)), list(map(as_markup, minor_grids)))


def _shares_figure(source: PageSource) -> Markup:
    bars = "" if source.posterior.is_point else f", with its {source.interval_name}"
    table = share_rows(source.result)
    scale = " The scale is stretched near 0% and 100%." if has_dominant_state(table) else ""
    return source.figure(
        plots.shares,
        frame=Frame.for_rows(table.index),
        caption=f"Each state's long-run share of time{bars}.{scale}",
    )


def _transitions_figure(source: PageSource) -> Markup:
    states = source.result.states
    key = ""
    if source.first_index:
        key = f" States of {source.first_index} are blue, and the others orange."
    if len(states) <= _MOST_GRAPH_STATES:
        return source.figure(
            plots.transition_graph,
            frame=_GRAPH_FRAME,
            caption=(
                "Which state follows which. An arrow's figure is the chance that a stay ends "
                f"that way.{key}"
            ),
        )
    with_room_for_numbers = [f"{name} (00)" for name in matrix_states(source.result)]
    if len(with_room_for_numbers) < len(states):
        key += f" Only the {len(with_room_for_numbers)} largest states are shown."
    return source.figure(
        plots.transition_matrix,
        frame=Frame.for_rows(with_room_for_numbers, row_height=0.17),
        caption=f"Which state follows which. A larger square is a likelier next state.{key}",
    )
