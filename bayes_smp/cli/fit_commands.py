"""The commands that start from a log.

Heavy imports wait until a command runs, so that --help is quick.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_smp._shared.parallel import in_background, needed_later
from bayes_smp.cli.flags import (
    ABSORBING,
    COMMON,
    INDICES,
    MODEL,
    PERIOD,
    READING,
    InputArgument,
    JsonFlag,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer
from bayes_smp.errors import InputError, ResultWarning
from bayes_smp.inference.storage.safe_writing import require_writable
from bayes_smp.report import briefs, fit_blocks, terminal
from bayes_smp.report.fleet_blocks import batch_blocks

_BATCH = "Batches (several studies are one too)"


@with_flags(COMMON, PERIOD, INDICES, READING, MODEL)
def fit(
    source: InputArgument,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to save. Default: INPUT's name with '-results'."),
    ] = None,
    no_report: Annotated[bool, Option("--no-report", help="Do not write report.html.")] = False,
    with_backtest: Annotated[
        bool, Option("--backtest", help="Also run a backtest, and put its verdict in the report.")
    ] = False,
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="Fit each group apart, and compare them.", rich_help_panel=_BATCH
        ),
    ] = None,
    split: Annotated[
        str | None,
        Option(
            metavar="TIME", help="Compare the periods before and after it.", rich_help_panel=_BATCH
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run a batch on this Dask cluster.", rich_help_panel=_BATCH),
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Fit the model, print readiness with credible intervals, and save the result and report."""
    from bayes_smp.data.inputs import prepare
    from bayes_smp.fitting import fit_prepared
    from bayes_smp.report.terminal import shown_progress
    from bayes_smp.result import save_in
    from bayes_smp.study.options import study_path

    studies = len(source) > 1 and all(map(study_path, source))
    name = "batch" if studies else Path(source[0]).name.partition(".")[0].strip("-") or "log"
    if by is not None:
        name += "-groups"
    elif split is not None:
        name += "-periods"
    folder = out or Path(f"{name}-results")
    options = to_options(flags)
    if studies or by is not None or split is not None:
        if with_backtest:
            raise InputError("--backtest is for one log, not a batch. Run `backtest` on each part.")
        _fit_batch(
            source,
            folder,
            as_json,
            by=by,
            split=split,
            scheduler=scheduler,
            report=not no_report,
            **options,
        )
        return
    if scheduler:
        raise InputError(
            "--scheduler is for a batch. Give --by, --split or several studies with it."
        )
    prepared = prepare(source, options)
    require_writable(folder)
    later = [] if no_report else ["bayes_smp.report.page"]
    with _compiled_meanwhile(prepared), shown_progress() as progress, needed_later(later):
        result = fit_prepared(prepared, progress)
    backtest = _backtest_of(prepared) if with_backtest else None
    saved = save_in(result, folder, report=not no_report, backtest=backtest)
    closing = f"Saved in {folder}"
    if (folder / "report.html").exists():
        closing += f". The report is {folder / 'report.html'}"
    if saved.earlier:
        closing += f". The earlier result is kept in {saved.earlier}"
    answer(saved.result.to_dict(), fit_blocks.fit_blocks, as_json, closing, briefs.fit_brief)


@contextmanager
def _compiled_meanwhile(prepared: Any) -> Iterator[None]:
    """On a first run, compile the other kernels on another core while the sampler is here."""
    from bayes_smp.inference.unit_paces import compile_paces
    from bayes_smp.model.calendar.course import compile_filter
    from bayes_smp.model.paths import SIMULATOR, compile_simulator

    if prepared.log is None or prepared.is_inspected or SIMULATOR.is_cached():
        yield
        return

    def compile_others() -> None:
        compile_paces()
        compile_filter()
        compile_simulator()

    with in_background(compile_others, prepared.study.sampling.cores) as wait:
        yield
        wait()


def _backtest_of(prepared: Any) -> dict[str, Any] | None:
    """Run a backtest. One that cannot be run is reported, and does not cost the fit."""
    from bayes_smp.backtesting import backtest

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)
            found = backtest(prepared, progress=True).to_dict()
    except InputError as error:
        terminal.tell(f"The backtest is left out. {error}")
        return None
    terminal.tell(f"Backtest: {found['verdict']}")
    return found


def _fit_batch(source: list[str], folder: Path, as_json: bool, **options: Any) -> None:
    from bayes_smp.batches import fit_batch
    from bayes_smp.questions.answers import estimates_of

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        batch = fit_batch(source, out=folder, progress=True, **options)
    answer(batch.to_dict(), batch_blocks, as_json)
    for name, result in batch.results.items():
        terminal.warn(estimates_of(result), subject=name)
    terminal.tell(f"Saved in {folder}")
    if batch.failures:
        raise InputError(
            " ".join(
                f"{name!r} was not fitted: {reason}" for name, reason in batch.failures.items()
            )
        )


@with_flags(COMMON, INDICES, READING, ABSORBING)
def check(
    source: InputArgument,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the study file that repeats this reading.")
    ] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Show how a log is read, without fitting."""
    from bayes_smp import checking

    found = checking.check(source, save=save, **to_options(flags))
    closing = f"Wrote {save}" if save else ""
    answer(found.to_dict(), fit_blocks.check_blocks, as_json, closing, briefs.check_brief)
