"""The commands that ask questions of a result."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_smp._shared.plain import heading_of, records
from bayes_smp.cli.flags import (
    ARROWS,
    COMMON,
    FLEET_SIZE,
    INDICES,
    SPREAD,
    VIEWPOINT,
    JsonFlag,
    OfOption,
    ResultsArgument,
    named_numbers,
    number,
    pairs,
    split_transition,
    start_from,
    to_options,
    transition_numbers,
    with_flags,
)
from bayes_smp.cli.output import answer
from bayes_smp.errors import InputError
from bayes_smp.inference.storage.safe_writing import replace_files, strict_json
from bayes_smp.report import briefs, question_blocks, terminal
from bayes_smp.report.decision_blocks import gain_blocks
from bayes_smp.report.fleet_blocks import units_blocks

_MOST_VALUES = 1000
_USUAL_TOP = 10

FromOption = Annotated[
    str | None,
    Option("--from", metavar="STATE", help="Where to start; or a mix, such as A=0.7,B=0.3."),
]


def _repeated(flag: str, form: str, text: str) -> Any:
    return Option(flag, metavar=form, help=f"{text} May be repeated.")


@with_flags(COMMON, VIEWPOINT, INDICES, SPREAD)
def forecast(
    results: ResultsArgument,
    of: OfOption = None,
    today: Annotated[
        bool,
        Option(
            "--today",
            help="Count the ready units from each one's state at the end of the log. "
            "Default for a fleet's log.",
        ),
    ] = False,
    period: Annotated[
        str | None,
        Option(
            "--period",
            metavar="PERIOD",
            help="The share that will be achieved in the coming day, week, month, quarter or year, "
            "or over a length such as '30 d'.",
        ),
    ] = None,
    confidence: Annotated[
        float, Option(metavar="P", help="How sure a promise for that period must be to be kept.")
    ] = 0.9,
    times: Annotated[
        str | None,
        Option(metavar="T,T", help="Times such as 8h,1d,7d. Default: some that suit the system."),
    ] = None,
    start: FromOption = None,
    elapsed: Annotated[
        str, Option(metavar="TIME", help="The time already spent in the starting state.")
    ] = "0",
    to: Annotated[
        str | None,
        Option(metavar="A,B", help="The target of first passage. Default: the down states."),
    ] = None,
    conditional: Annotated[
        bool, Option("--conditional", help="Mean passage times given that the target is reached.")
    ] = False,
    quantiles: Annotated[
        str | None,
        Option(
            metavar="P,P",
            help="The times within which stays, the passage and outages end with these chances. "
            "0.1 gives the B10 life.",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="N", help="Follow the chain of jumps for N steps.")
    ] = None,
    fleet: Annotated[int | None, Option(metavar="N", help="Count a fleet of N units.")] = None,
    at_least: Annotated[
        int | None, Option(metavar="M", help="The number of units that must be ready.")
    ] = None,
    chance: Annotated[
        float, Option(metavar="P", help="How sure the fleet must be to have them.")
    ] = 0.95,
    income: Annotated[
        list[str] | None,
        _repeated("--income", "STATE=RATE", "Income per unit of time; a cost is negative."),
    ] = None,
    amount: Annotated[
        list[str] | None, _repeated("--amount", "FROM:TO=X", "Income on each such transition.")
    ] = None,
    booked: Annotated[
        Path | None,
        Option(metavar="FILE", help="Outages known in advance: unit, start, end, perhaps state."),
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """The coming period, availability over time, first passage, fleet counts and costs."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.forecast import coming_period_of

    result = result_from(results, to_options(flags))
    found = result.forecast(
        index=of,
        today=today,
        period=period,
        confidence=confidence,
        times=times,
        start=start_from(start, result.states),
        elapsed=elapsed,
        to=to,
        conditional=conditional,
        quantiles=quantiles,
        steps=steps,
        fleet=fleet,
        at_least=at_least,
        chance=chance,
        income=named_numbers(income, "--income"),
        amounts=transition_numbers(amount, "--amount", result.states),
        booked=booked,
    )
    content = found.to_dict()
    extras = (times, start, to, quantiles, steps, fleet, at_least, income, amount)
    asks_for_more = any(extras) or elapsed != "0"
    if "next_period" not in content and not asks_for_more:
        content["next_period"] = coming_period_of(result, of)
    brief = question_blocks.forecast_blocks if asks_for_more else briefs.forecast_brief
    answer(content, question_blocks.forecast_blocks, as_json, brief=brief)


@with_flags(COMMON, VIEWPOINT, INDICES)
def units(
    results: ResultsArgument,
    by: Annotated[
        str,
        Option(metavar="index|gain", help="Rank by their own index, or by what a cure would gain."),
    ] = "index",
    top: Annotated[int | None, Option(metavar="N", help="How many to list. Default 10.")] = None,
    of: OfOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Rank the units: the worst first, or those whose cure would give the fleet most."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.answers import estimates_of, for_the_future_of, posterior_of

    result = result_from(results, to_options(flags))
    result = for_the_future_of(result) if by == "gain" else result
    ranked = records(result.units(of, by=by, top=_USUAL_TOP if top is None else top))
    summary = estimates_of(result)
    content = {**heading_of(summary), "fleet": summary["fleet"], "units": ranked}
    content["index"] = posterior_of(result).index_name(of)
    if by == "gain":
        answer(content, gain_blocks, as_json, brief=gain_blocks)
    else:
        answer(content, units_blocks, as_json, brief=briefs.units_brief)


def _sweep(result: Any, text: str, change: str | None, index: str | None) -> dict[str, Any]:
    import numpy as np

    ((subject, values),) = pairs([text], "--sweep", "STATE=LOW:HIGH:COUNT").items()
    parts = [number(part, "--sweep") for part in values.replace(":", ",").split(",")]
    if ":" in values:
        low, high, count = [*parts, 11][:3]
        if len(parts) > 3 or not 1 <= count <= _MOST_VALUES:
            raise InputError(
                f"--sweep {text!r}: write the range as LOW:HIGH:COUNT, with a count from 1 to "
                f"{_MOST_VALUES}."
            )
        parts = np.linspace(low, high, int(count)).tolist()
    is_state = subject in result.states or not any(arrow in subject for arrow in ARROWS)
    if is_state:
        state = subject
        to = None
        usual_change = "scale_time"
    else:
        state, to = split_transition(subject, result.states, "--sweep")
        usual_change = "jump"
    change = (change or usual_change).replace("-", "_")
    rows = records(result.sweep(state, parts, index, to=to, change=change))
    return {
        "title": f"{change.replace('_', ' ').capitalize()} {subject}",
        "change": change,
        "values": rows,
    }


@with_flags(COMMON, VIEWPOINT, INDICES, FLEET_SIZE, SPREAD)
def what_if(
    results: ResultsArgument,
    scale_time: Annotated[
        list[str] | None, _repeated("--scale-time", "STATE=FACTOR", "Multiply a state's times.")
    ] = None,
    jump: Annotated[
        list[str] | None, _repeated("--jump", "FROM:TO=P", "Set a jump probability.")
    ] = None,
    rate: Annotated[
        list[str] | None, _repeated("--rate", "FROM:TO=RATE", "Set a transition's rate.")
    ] = None,
    scale_rate: Annotated[
        list[str] | None,
        _repeated("--scale-rate", "FROM:TO=FACTOR", "Multiply a transition's rate."),
    ] = None,
    crews: Annotated[
        int | None, Option(metavar="N", help="Another number of crews than the fit's.")
    ] = None,
    interval: Annotated[str | None, Option(metavar="TIME", help="Another age at service.")] = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="A scenario of the study.")] = None,
    sweep: Annotated[
        str | None,
        Option(
            metavar="STATE=LOW:HIGH:COUNT",
            help="Run a state's time factor, or the jump FROM:TO, through a range or a list.",
        ),
    ] = None,
    sweep_change: Annotated[
        str | None, Option(metavar="jump|rate|scale-rate", help="What a sweep of FROM:TO changes.")
    ] = None,
    of: OfOption = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the changed system, for further questions.")
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """The system under a change, beside the unchanged one.

    With no change: its scenarios, and states ranked by effect.
    """
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.answers import estimates_of, for_the_future_of, posterior_of

    result = for_the_future_of(result_from(results, to_options(flags)))
    changes: dict[str, Any] = {
        "scale_time": named_numbers(scale_time, "--scale-time", "STATE=FACTOR"),
        "jump": transition_numbers(jump, "--jump", result.states),
        "rate": transition_numbers(rate, "--rate", result.states),
        "scale_rate": transition_numbers(scale_rate, "--scale-rate", result.states),
        "crews": crews,
        "interval": interval,
    }
    if out and Path(results).resolve() in (out.resolve(), out.resolve() / "posterior.nc"):
        raise InputError(
            f"--out {out}: that would replace the result that is being asked. Choose another "
            "folder."
        )
    if scenario or out or any(change not in (None, {}) for change in changes.values()):
        changed = result.what_if(scenario, **changes)
        content = changed.to_dict()
        result = changed.result
    else:
        content = estimates_of(result)
    posterior = posterior_of(result)
    if sweep:
        content["sweep"] = _sweep(result, sweep, sweep_change, of)
        content["index"] = posterior.index_name(of)
    elif "change" not in content:
        content["ranking"] = records(result.ranking(of))
        content["index"] = posterior.index_name(of)
        if posterior.study.scenarios:
            content["scenarios"] = records(result.scenarios(of))
    if out:
        result.save(out)
    answer(content, question_blocks.what_if_blocks, as_json, brief=briefs.what_if_brief)


@with_flags(COMMON, VIEWPOINT, SPREAD)
def simulate(
    results: ResultsArgument,
    units: Annotated[int, Option(metavar="N", help="The number of units.")] = 1,
    spells: Annotated[
        int | None, Option(metavar="N", help="Stays of each unit. Default 1000.")
    ] = None,
    time: Annotated[
        str | None,
        Option("--time", metavar="TIME", help="Watch each unit this long instead, such as 2y."),
    ] = None,
    start: FromOption = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV file. Default: standard output.")
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Write a simulated log, drawn from a model."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.answers import for_the_future_of
    from bayes_smp.report.spreadsheets import without_formulas

    result = for_the_future_of(result_from(results, to_options(flags)))
    log = result.simulate(
        units=units,
        spells=spells,
        time=time,
        start=start_from(start, result.states),
        seed=flags["seed"],
    )
    text = (
        strict_json({"simulated": True, "rows": log.to_dict("records")})
        if as_json
        else without_formulas(log).to_csv(index=False, lineterminator="\n")
    )
    if out:
        replace_files(out.parent, {out.name: text.encode()})
        terminal.tell(f"Wrote {len(log):,} simulated rows to {out}")
    else:
        sys.stdout.buffer.write(text.encode())  # A log is UTF-8, whatever the console uses.
    bearing = [
        caution.to_dict()
        for caution in result.warnings
        if caution.code in ("assumed-spread", "what-if", "todays-rates")
    ]
    terminal.warn({"warnings": bearing})
