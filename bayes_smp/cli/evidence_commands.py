"""The commands that weigh evidence: between models, behind an answer, and in the report."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_smp._shared.plain import heading_of, records
from bayes_smp.cli.flags import (
    COMMON,
    COMPARED,
    INDICES,
    PERIOD,
    READING,
    VIEWPOINT,
    InputArgument,
    JsonFlag,
    OfOption,
    ResultsArgument,
    to_options,
    with_flags,
)
from bayes_smp.cli.output import answer, wants_details
from bayes_smp.report import briefs, evidence_blocks


@with_flags(COMMON, INDICES, READING, COMPARED)
def compare(
    source: InputArgument,
    only: Annotated[str | None, Option(metavar="A,B", help="Compare these states alone.")] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Compare component counts and families, state by state.

    Here --components is the most to try.
    """
    from bayes_smp.comparing import compare_prepared
    from bayes_smp.data.inputs import prepare
    from bayes_smp.report.terminal import shown_progress

    prepared = prepare(source, to_options(flags))
    with shown_progress() as progress:
        comparison = compare_prepared(prepared, only, progress, as_json or wants_details())
    content = comparison.to_dict()
    answer(content, evidence_blocks.comparison_blocks, as_json, brief=briefs.comparison_brief)


@with_flags(COMMON, VIEWPOINT, INDICES)
def explain(
    results: ResultsArgument,
    visits: Annotated[int, Option(metavar="N", help="Further visits to one state.")] = 30,
    time: Annotated[
        str, Option("--time", metavar="TIME", help="A further period of logging.")
    ] = "6 mo",
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Show priors beside posteriors, the sources of uncertainty, and what more data would do."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.questions.answers import estimates_of, posterior_of

    result = result_from(results, to_options(flags))
    indices = {
        name: {
            "uncertainty": records(result.uncertainty(name)),
            "narrowing": records(result.narrowing(name, visits=visits, time=time)),
        }
        for name in estimates_of(result)["indices"]
        if not posterior_of(result).is_inspected
    }
    content = {
        **heading_of(estimates_of(result)),
        "priors": records(result.prior_check()) if posterior_of(result).log else [],
        "indices": indices,
        "stated_priors": records(result.prior_effect()),
    }
    if posterior_of(result).is_inspected:
        message = "The sources of uncertainty are left out: inspections tie the states together."
        left_out = {"code": "left-out", "state": None, "message": message}
        content["warnings"] = [*content["warnings"], left_out]
    answer(content, evidence_blocks.explanation_blocks, as_json, brief=briefs.explanation_brief)


@with_flags(COMMON, VIEWPOINT, PERIOD, INDICES)
def report(
    results: ResultsArgument,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: report.html in RESULTS.")
    ] = None,
    tables: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="Also export the tables: to an .xlsx file, or as CSV files to a folder.",
        ),
    ] = None,
    of: OfOption = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Build the HTML report again from a saved result, and export its tables."""
    from bayes_smp.cli.sources import result_from
    from bayes_smp.inference.storage.folders import backtest_in

    options = to_options(flags)
    result = result_from(results, options)
    if leading := of or _first_index_given(options):
        result = result.led_by(leading)
    beside = Path(results) if Path(results).is_dir() else Path(results).parent
    page = result.report(out or beside / "report.html", backtest=backtest_in(beside))
    written = [str(path) for path in (page, tables and result.export(tables)) if path]
    answer({"files": written}, lambda _: [f"Wrote {' and '.join(written)}"], as_json)


def _first_index_given(options: dict[str, Any]) -> str | None:
    """Return the name of the first index that flags define."""
    if options.get("ready"):
        return "readiness"
    return next(iter(options.get("indices") or ()), None)
