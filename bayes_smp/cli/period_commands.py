"""The commands about a log's past: what happened in it, and how forecasts would have done."""

import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_smp.cli.flags import (
    COMMON,
    INDICES,
    MODEL,
    PERIOD,
    READING,
    VIEWPOINT,
    InputArgument,
    JsonFlag,
    OfOption,
    PlotOption,
    ResultsArgument,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer, require_picture, write_plot
from bayes_smp.cli.plan_commands import decide
from bayes_smp.errors import InputError, ResultWarning
from bayes_smp.inference.storage.safe_writing import replace_files, strict_json
from bayes_smp.report import briefs, terminal
from bayes_smp.report.period_blocks import backtest_blocks, history_blocks


@with_flags(COMMON, VIEWPOINT, PERIOD, INDICES)
def history(
    results: ResultsArgument,
    of: OfOption = None,
    change: Annotated[
        str | None, Option(metavar="DATE", help="Ask whether a change on this date worked.")
    ] = None,
    changed_units: Annotated[
        str | None,
        Option(metavar="A,B", help="The units that it was made to. The others are the controls."),
    ] = None,
    plot: PlotOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Each past period, whether things are getting worse, and whether a change worked."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.decisions.plans import change_decision

    if changed_units and not change:
        raise InputError("--changed-units needs the date of the change. Give --change too.")
    result = result_from(results, to_options(flags))
    result = result.led_by(of) if of else result
    if change:
        decide(result, lambda it: change_decision(it, change, changed_units), of, plot, as_json)
        return
    if plot:
        require_picture(plot)
    answer(result.history().to_dict(), history_blocks, as_json, brief=briefs.history_brief)
    if plot:
        from bayes_smp.plots import periods

        write_plot(plot, lambda ax: periods(result, ax=ax))


@with_flags(COMMON, PERIOD, INDICES, READING, MODEL)
def backtest(
    source: InputArgument,
    of: OfOption = None,
    after: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="How much log the first fit sees. Default: three periods, and a quarter of it.",
        ),
    ] = None,
    every: Annotated[
        str | None,
        Option(metavar="TIME", help="The time between dates. Default: at most 30 dates."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .png, .svg or .pdf file. Default: INPUT-backtest.png."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A fit's folder, whose report is to show the verdict."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the dates on this Dask cluster.")
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Refit up to past dates, and score the forecasts against what happened and simple rules."""
    from bayes_smp import backtesting as backtests
    from bayes_smp.inference.storage.folders import BACKTEST_FILE, REPORT_FILE
    from bayes_smp.result import load

    name = Path(source[0]).name.partition(".")[0].strip("-") or "log"
    plot = plot or Path(f"{name}-backtest.png")
    require_picture(plot)
    result = load(out) if out else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        found = backtests.backtest(
            source,
            index=of,
            after=after,
            every=every,
            scheduler=scheduler,
            progress=True,
            **to_options(flags),
        )
    answer(found.to_dict(), backtest_blocks, as_json, brief=briefs.backtest_brief)

    write_plot(plot, found.plot)
    if out and result:
        folder = out if out.is_dir() else out.parent
        replace_files(folder, {BACKTEST_FILE: strict_json(found.to_dict()).encode()})
        terminal.tell(
            f"The report is {result.report(folder / REPORT_FILE, backtest=found.to_dict())}"
        )
