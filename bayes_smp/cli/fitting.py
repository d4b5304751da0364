"""The commands that start from a log. Heavy imports wait until a command runs, so that --help is quick."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_smp.cli.options import COMMON, INDICES, MODEL, READING, InputArgument, JsonFlag, to_options, with_flags
from bayes_smp.cli.output import answer
from bayes_smp.report import fit_blocks, terminal
from bayes_smp.results.files import require_writable


@with_flags(COMMON, INDICES, READING, MODEL)
def fit(
    source: InputArgument,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to save. Default: INPUT's name with '-results'.")
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Fit the model, print readiness with credible intervals, and save the result."""
    from bayes_smp.fitting import fit_prepared
    from bayes_smp.inputs import prepare
    from bayes_smp.report.progress import shown_progress

    prepared = prepare(source, to_options(flags))
    folder = out or Path(f"{Path(source[0]).name.partition('.')[0].strip('-') or 'log'}-results")
    require_writable(folder)
    with shown_progress() as progress:
        result = fit_prepared(prepared, progress)
    result.save(folder)
    answer(result.to_dict(), fit_blocks.fit_blocks, as_json)
    terminal.tell(f"Saved in {folder}")


@with_flags(COMMON, INDICES, READING)
def check(source: InputArgument, as_json: JsonFlag = False, **flags: Any) -> None:
    """Show how a log is read, without fitting."""
    from bayes_smp.checking import check_prepared
    from bayes_smp.inputs import prepare

    answer(check_prepared(prepare(source, to_options(flags))), fit_blocks.check_blocks, as_json)
