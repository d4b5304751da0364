"""The section "Each state": the law of its stays, and how well that fits the log."""

from collections.abc import Iterator
from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.errors import counted
from bayes_smp.forking import shared_map
from bayes_smp.model.small_samples import FEW_VISITS
from bayes_smp.plots.stay_laws import component_bars
from bayes_smp.report import text
from bayes_smp.report.drawing import Frame
from bayes_smp.report.fit_blocks import major_states, states_by_share
from bayes_smp.report.inspection_blocks import inspected_facts
from bayes_smp.report.sections.page_source import PageSource

_LARGEST_STATES = 12
_MOST_DRAWN_STATES = 24
_LAW_FRAME = Frame(height=1.9, left=0.66, bottom=0.26, width=3.6)
_COMPONENTS_FRAME = Frame(height=1.9, left=0.56, width=3.6)


@dataclass(frozen=True)
class StateArticle:
    """What the page says and draws of one state."""

    name: str
    facts: str
    is_small_sample: bool
    figures: list[Markup]


@dataclass(frozen=True)
class StatesSection:
    articles: list[StateArticle]
    minor_articles: list[StateArticle]  # which are folded away
    note: str  # which states are drawn, if not all are


def states_section(source: PageSource) -> StatesSection:
    """Describe every state, and draw the stays of those that matter most."""
    names = states_by_share(source.content)
    drawn = _drawn_states(source)
    # With the drawn states first, the processes that take turns get equal work.
    in_turn = sorted(names, key=lambda name: name not in drawn)
    articles = shared_map(
        lambda name: _article(source, name, is_drawn=name in drawn),
        in_turn,
        cores=source.posterior.study.sampling.cores,
    )
    by_name = dict(zip(in_turn, articles, strict=True))
    note = ""
    if len(drawn) < len(names):
        note = (
            f"Of the {len(names)} states, {len(drawn)} have figures: the {_LARGEST_STATES} that "
            "hold the most time, and then those with a warning. In Python, plots.density and "
            "plots.predictive_check draw any state."
        )
    major = major_states(source.content)
    minor = [by_name[name] for name in names if name not in major]
    return StatesSection([by_name[name] for name in major], minor, note)


def _drawn_states(source: PageSource) -> list[str]:
    """Return the states that hold the most time, and then any that a warning is about."""
    ranked = states_by_share(source.content)
    warned_of = {warning["state"] for warning in source.content["warnings"]}
    doubtful = [name for name in ranked[_LARGEST_STATES:] if name in warned_of]
    return [*ranked[:_LARGEST_STATES], *doubtful][:_MOST_DRAWN_STATES]


def _article(source: PageSource, name: str, is_drawn: bool) -> StateArticle:
    state = source.content["states"][name]
    full_name = source.full_name(name)
    if state["law"] == "absorbing":
        return StateArticle(full_name, facts="It is never left.", is_small_sample=False, figures=[])

    mean_stay = text.time_with_interval(state["mean_sojourn"], source.content["time_unit"])
    completed = state.get("completed", state["visits"])
    if completed is None:
        facts = f"Mean stay {mean_stay}."
    else:
        facts = f"Mean stay {mean_stay}, from {counted(completed, 'completed stay')}."
    if "forms" in state:
        facts = inspected_facts(state, source.content["time_unit"])
        completed = sum(state["transitions"].values())
    figures = []
    if is_drawn and not _is_shape_assumed(source, name):
        figures = list(_figures(source, name))
    return StateArticle(
        name=full_name,
        facts=facts,
        is_small_sample=completed is not None and completed < FEW_VISITS,
        figures=figures,
    )


def _is_shape_assumed(source: PageSource, name: str) -> bool:
    """Tell whether the study gives a stay by its mean alone. Its shape is not worth a picture."""
    given = source.posterior.study.state(name)
    stays = list(given.stay)
    for by_destination in given.stay_to.values():
        stays.extend(by_destination)
    return any(stay.family is None and stay.sd is None for stay in stays)


def _figures(source: PageSource, name: str) -> Iterator[Markup]:
    state = source.content["states"][name]
    has_fitted_law = source.posterior.log is not None and source.posterior.keeps_fit
    caption = "How long stays last."
    if has_fitted_law and source.posterior.dynamics.interventions:
        caption = "How long stays last in the observed system, before the change."
    if has_fitted_law or source.posterior.log is None:
        yield source.figure(plots.density, name, frame=_LAW_FRAME, caption=caption)
    if has_fitted_law and not source.posterior.is_inspected:
        yield source.figure(
            plots.predictive_check,
            name,
            frame=_LAW_FRAME,
            caption="Predictive check: the log should keep mostly within the band.",
        )
    if state["law"] == "mixture":
        yield source.figure(
            component_bars,
            state["components"],
            frame=_COMPONENTS_FRAME,
            caption="How many kinds of stay are mixed.",
        )
