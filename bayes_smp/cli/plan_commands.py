"""`plan`: how many units, how many crews, and how often to service."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_smp._shared.plain import heading_of
from bayes_smp.cli.flags import (
    COMMON,
    FLEET_SIZE,
    INDICES,
    SPREAD,
    VIEWPOINT,
    WORKSHOP,
    JsonFlag,
    OfOption,
    PlotOption,
    ResultsArgument,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer, require_picture, write_plot
from bayes_smp.errors import ResultWarning
from bayes_smp.report.decision_blocks import decision_blocks

if TYPE_CHECKING:
    from bayes_smp.questions.decisions.decision import Decision
    from bayes_smp.result import Result


def decide(
    result: "Result",
    decision_of: "Callable[[Result], Decision]",
    index: str | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Make a decision, print it, and draw it if that was asked for."""
    from bayes_smp.questions.answers import estimates_of, posterior_of

    if plot:
        require_picture(plot)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        decision = decision_of(result)
    content = {**heading_of(estimates_of(result)), **decision.content()}
    content["warnings"] += [caution.to_dict() for caution in decision.cautions]
    posterior = posterior_of(result)
    content["index"] = posterior.index_name(index) if posterior.study.indices else None
    answer(content, decision_blocks, as_json, brief=decision_blocks)
    if plot:
        from bayes_smp.plots.choices import draw

        write_plot(plot, lambda ax: draw(result, decision, ax))


def _at_todays_rates(results: str, flags: dict[str, Any]) -> "Result":
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.answers import for_the_future_of

    return for_the_future_of(result_from(results, to_options(flags)))


@with_flags(COMMON, VIEWPOINT, INDICES, WORKSHOP, FLEET_SIZE, SPREAD)
def size(
    results: ResultsArgument,
    need: Annotated[int, Option(metavar="N", help="The number of units that must be ready.")],
    confidence: Annotated[
        float, Option(metavar="P", help="On what share of moments they must be.")
    ] = 0.95,
    of: OfOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """How many units to own, so that N are ready. --hours may be a time of day, such as 06:00."""
    from bayes_smp.questions.decisions.plans import size_decision

    hours = flags.pop("hours")
    result = _at_todays_rates(results, flags)
    decide(result, lambda it: size_decision(it, need, confidence, hours, of), of, plot, as_json)


@with_flags(COMMON, VIEWPOINT, INDICES, WORKSHOP, FLEET_SIZE, SPREAD)
def crews(
    results: ResultsArgument,
    crew_cost: Annotated[
        float | None, Option(metavar="COST", help="Of one crew, in a unit of time.")
    ] = None,
    down_cost: Annotated[
        float | None, Option(metavar="COST", help="Of one unit that is not ready, likewise.")
    ] = None,
    of: OfOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Readiness and waiting for each number of crews, and with costs the cheapest."""
    from bayes_smp.questions.decisions.plans import crews_decision

    result = _at_todays_rates(results, flags)
    decide(result, lambda it: crews_decision(it, crew_cost, down_cost, of), of, plot, as_json)


@with_flags(COMMON, VIEWPOINT, INDICES, SPREAD)
def interval(
    results: ResultsArgument,
    planned: Annotated[float | None, Option(metavar="COST", help="Of a planned service.")] = None,
    failure: Annotated[float | None, Option(metavar="COST", help="Of a failure.")] = None,
    of: OfOption = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """The best age for a service or a replacement: by cost, or else by readiness."""
    from bayes_smp.questions.decisions.plans import interval_decision

    result = _at_todays_rates(results, flags)
    decide(result, lambda it: interval_decision(it, planned, failure, of), of, plot, as_json)
