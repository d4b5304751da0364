"""The section "The answer": each index, and how far to trust it."""

from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp.report import fleet_blocks, period_blocks, text, warning_groups
from bayes_smp.report.sections.page_source import PageSource, as_markup
from bayes_smp.spelling import option


@dataclass(frozen=True)
class IndexHeadline:
    """One index, in the words and digits that the page shows."""

    name: str
    value: str
    limits: str  # empty for a point value
    sentences: list[str]
    states: str


@dataclass(frozen=True)
class AnswerSection:
    headlines: list[IndexHeadline]
    interval_name: str
    has_long_run: bool
    ready_option: str  # how to ask for an index, where there is none
    lasting_change: Markup  # to be read before the long run
    coming: Markup
    model: Markup
    cautions: list[warning_groups.WarningGroup]


def answer_section(source: PageSource) -> AnswerSection:
    """Gather the headline of each index, and the warnings that bear on them."""
    headlines = []
    if source.has_long_run:
        headlines = [_headline(source, name) for name in source.content["indices"]]
    return AnswerSection(
        headlines=headlines,
        interval_name=source.interval_name,
        has_long_run=source.has_long_run,
        ready_option=option("ready", ["A", "B"]),
        lasting_change=as_markup(*period_blocks.lasting_change_first(source.content)),
        coming=as_markup(
            *period_blocks.wandering_sentences(source.content),
            *period_blocks.coming_sentences(source.content),
        ),
        model=as_markup(*fleet_blocks.model_sentence(source.content)),
        cautions=[group for group in warning_groups.grouped(source.content) if not group.is_note],
    )


def _headline(source: PageSource, name: str) -> IndexHeadline:
    index = source.content["indices"][name]
    value, limits = text.percent_interval(index)
    if limits:
        meaning = (
            f"There is a {100 * source.content['level']:g}% chance that the true long-run share "
            f"lies within {limits}."
        )
    else:
        meaning = "This is a point value: the study has no counts from which to find an interval."
    sentences = [meaning]
    if index["observed"] is not None:
        sentences.append(f"The observed share is {text.percent(index['observed'])}.")
    sentences.extend(text.target_sentences({"indices": {name: index}}))
    return IndexHeadline(
        name=name,
        value=value,
        limits=limits,
        sentences=sentences,
        states=", ".join(source.full_name(state) for state in index["states"]),
    )
