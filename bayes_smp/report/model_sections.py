"""The report's sections about the model: where the time goes, each state, and the method."""

from collections.abc import Iterator
from dataclasses import dataclass

from markupsafe import Markup

from bayes_smp._shared.parallel import shared_map
from bayes_smp._shared.plain import records
from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.data.inputs import Prepared
from bayes_smp.errors import counted
from bayes_smp.model.specification import FEW_VISITS
from bayes_smp.plots.graph import graph_sketch, matrix_sketch, matrix_states
from bayes_smp.plots.intervals import has_dominant_state, share_rows, shares_sketch
from bayes_smp.plots.stay_laws import check_sketch, components_sketch, density_sketch
from bayes_smp.questions.shapes import StayShape
from bayes_smp.report import evidence_blocks, fit_blocks, text, warning_groups
from bayes_smp.report.blocks import Block, Content, Grid, Heading, cap_sentences
from bayes_smp.report.classical_blocks import assumption_blocks
from bayes_smp.report.drawing import Frame
from bayes_smp.report.fit_blocks import inspected_facts, major_states, states_by_share
from bayes_smp.report.page_source import PageSource, as_markup, figure
from bayes_smp.report.text import MISSING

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
    return figure(
        shares_sketch(source.result),
        frame=Frame.for_rows(table.index),
        caption=f"Each state's long-run share of time{bars}.{scale}",
    )


def _transitions_figure(source: PageSource) -> Markup:
    states = source.result.states
    key = ""
    if source.first_index:
        key = f" States of {source.first_index} are blue, and the others orange."
    if len(states) <= _MOST_GRAPH_STATES:
        return figure(
            graph_sketch(source.result),
            frame=_GRAPH_FRAME,
            caption=(
                "Which state follows which. An arrow's figure is the chance that a stay ends "
                f"that way.{key}"
            ),
        )
    with_room_for_numbers = [f"{name} (00)" for name in matrix_states(source.result)]
    if len(with_room_for_numbers) < len(states):
        key += f" Only the {len(with_room_for_numbers)} largest states are shown."
    return figure(
        matrix_sketch(source.result),
        frame=Frame.for_rows(with_room_for_numbers, row_height=0.17),
        caption=f"Which state follows which. A larger square is a likelier next state.{key}",
    )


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
        stays = StayShape.of(source.posterior, name)
        yield figure(density_sketch(stays), frame=_LAW_FRAME, caption=caption)
        if has_fitted_law and not source.posterior.is_inspected:
            caption = "Predictive check: the log should keep mostly within the band."
            yield figure(check_sketch(stays), frame=_LAW_FRAME, caption=caption)
    if state["law"] == "mixture" and "destinations" not in state:  # There each law has its own.
        yield figure(
            components_sketch(source.result, state["components"]),
            frame=_COMPONENTS_FRAME,
            caption="How many kinds of stay are mixed.",
        )


_MOST_UNFOLDED_STATES = 20


@dataclass(frozen=True)
class MethodSection:
    notes: list[warning_groups.WarningGroup]
    text: Markup
    is_long: bool  # its tables have so many rows that they are folded away


def method_section(source: PageSource) -> MethodSection:
    """Gather what a statistician needs in order to judge the fit and to repeat it."""
    blocks = list(_log_blocks(source))
    if not source.posterior.is_point:
        blocks.extend(_convergence_blocks(source.content))
        blocks.extend(_prior_blocks(source))
    blocks.extend(_repetition_blocks(source.content["run"]))
    notes = [group for group in warning_groups.grouped(source.content) if group.is_note]
    return MethodSection(
        notes=notes,
        text=as_markup(*blocks),
        is_long=len(source.content["states"]) > _MOST_UNFOLDED_STATES,
    )


def _log_blocks(source: PageSource) -> Iterator[Block]:
    log = source.posterior.log
    if log is None:
        return
    yield Heading("How the log was read")
    yield fit_blocks.reading_grid(source.content)
    if source.posterior.is_inspected:  # The tests are of stays.
        return
    yield Heading("Assumptions")
    yield from assumption_blocks(assumption_tests(Prepared(source.posterior.study, log)))


def _convergence_blocks(content: Content) -> Iterator[Block]:
    yield Heading("Convergence")
    yield fit_blocks.convergence_line(content)
    rows = []
    for name, index in content["indices"].items():
        rows.append([name, *_diagnostics(index), *_diagnostics(None)])
    for name, state in content["states"].items():
        components = state["components"] if state["law"] == "mixture" else None
        rows.append(
            [f"Stay in {name}", *_diagnostics(state["mean_sojourn"]), *_diagnostics(components)]
        )
    yield Grid(["Quantity", "ESS", "R-hat", "ESS of K", "R-hat of K"], rows)


def _diagnostics(estimate: Content | None) -> tuple[str, str]:
    """Return the cells for an estimate's effective sample size and R-hat."""
    if estimate is None or estimate["ess"] is None:
        return MISSING, MISSING
    return f"{round(estimate['ess']):,}", f"{estimate['r_hat']:.3f}"


def _prior_blocks(source: PageSource) -> Iterator[Block]:
    yield Heading("Priors")
    yield (
        "Each row of jumps has a Dirichlet prior worth "
        f"{source.posterior.study.model.prior_mass:g} in observations, unless the study states "
        "one. Each mean stay has a log-normal prior."
    )
    if source.posterior.log is None or not source.posterior.keeps_fit:
        return
    rows = records(source.result.prior_check())
    yield evidence_blocks.prior_grid(rows, source.content["time_unit"])
    yield evidence_blocks.SHIFT_MEANING


def _repetition_blocks(run: Content) -> Iterator[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in run["versions"].items())
    yield Heading("To repeat it")
    yield f"Sampler: {run['sampler']}. Seed: {run['seed']}. {versions}."
