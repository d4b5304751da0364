"""The commands about a log's past: what happened in it, and how forecasts would have done."""

import io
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
    ResultsArgument,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer
from bayes_smp.cli.question_commands import OfOption
from bayes_smp.errors import InputError, ResultWarning
from bayes_smp.inference.storage.safe_writing import replace_files, require_writable, strict_json
from bayes_smp.report import terminal
from bayes_smp.report.period_blocks import backtest_blocks, history_blocks

_PICTURES = (".png", ".svg", ".pdf")


@with_flags(COMMON, VIEWPOINT, PERIOD, INDICES)
def history(
    results: ResultsArgument, of: OfOption = None, as_json: JsonFlag = False, **flags: Any
) -> None:
    """Each past period beside the underlying level, and whether things are getting worse."""
    from bayes_smp.cli.sources import result_from

    found = result_from(results, to_options(flags)).history(index=of)
    answer(found.to_dict(), history_blocks, as_json)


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
    from matplotlib.figure import Figure

    from bayes_smp import backtesting as backtests
    from bayes_smp.inference.storage.folders import BACKTEST_FILE, REPORT_FILE
    from bayes_smp.result import load

    name = Path(source[0]).name.partition(".")[0].strip("-") or "log"
    plot = plot or Path(f"{name}-backtest.png")
    if plot.suffix.lower() not in _PICTURES:
        raise InputError(
            f"--plot {plot}: that is no kind of picture. End it in .png, .svg or .pdf."
        )
    require_writable(plot.parent)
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
    answer(found.to_dict(), backtest_blocks, as_json)

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    found.plot(figure.subplots())
    picture = io.BytesIO()
    figure.savefig(picture, format=plot.suffix[1:].lower(), dpi=150)
    replace_files(plot.parent, {plot.name: picture.getvalue()})
    terminal.tell(f"The plot is {plot}")
    if out and result:
        folder = out if out.is_dir() else out.parent
        replace_files(folder, {BACKTEST_FILE: strict_json(found.to_dict()).encode()})
        terminal.tell(
            f"The report is {result.report(folder / REPORT_FILE, backtest=found.to_dict())}"
        )
