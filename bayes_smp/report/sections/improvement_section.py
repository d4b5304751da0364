"""The section "What to improve": the first index's levers, scenarios and uncertainty."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.errors import InputError
from bayes_smp.plain import records
from bayes_smp.plots.intervals import largest_rows
from bayes_smp.report import evidence_blocks, question_blocks, text
from bayes_smp.report.drawing import Frame
from bayes_smp.report.sections.page_source import PageSource, as_markup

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
    parts = [_levers(source, index)]
    if source.posterior.study.scenarios:
        parts.append(_scenarios(source, index))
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
    else:
        advice = "This index holds every state, so no change moves it."
    grid = question_blocks.ranking_grid(gains[:_MOST_LEVERS], index)
    figure = source.figure(
        plots.ranking,
        frame=Frame.for_rows(largest_rows(ranking, by="median").index),
        caption=f"The change in {index} if one state's stays were a tenth shorter.",
    )
    return ImprovementPart(text=as_markup(advice, grid), figure=figure)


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
    figure = source.figure(
        plots.uncertainty,
        frame=Frame.for_rows(largest_rows(parts, by="total").index),
        caption=(
            f"Where the uncertainty of {index} comes from: the length of each state's stays, "
            "and what follows them."
        ),
    )
    return ImprovementPart(text=as_markup(advice, grid), figure=figure)
