"""The commands about the field's published work: its studies, its figures and its methods."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayes_smp._shared.plain import heading_of, records
from bayes_smp.cli.flags import COMMON, READING, InputArgument, JsonFlag, to_options, with_flags
from bayes_smp.cli.output import answer
from bayes_smp.errors import DoesNotApply, InputError, require_known
from bayes_smp.inference.storage.safe_writing import replace_files
from bayes_smp.report import classical_blocks
from bayes_smp.report.blocks import Grid

StudyArgument = Annotated[str | None, Argument(metavar="[STUDY]", help="A bundled study's name.")]


def studies(
    name: StudyArgument = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to put the copy.")] = Path(),
    as_json: JsonFlag = False,
) -> None:
    """List the bundled studies, or copy one as a starting point."""
    from bayes_smp.study.options import BUNDLED, bundled_names, read_study

    require_known([name] if name else [], bundled_names(), "Studies", "bundled study")
    found = {
        each: read_study(BUNDLED / f"{each}.toml") for each in ([name] if name else bundled_names())
    }
    listed = {
        each: {"title": s.title, "description": s.description, "simulated": s.simulated}
        for each, s in found.items()
    }
    if name is None:
        rows = [[each, f"{study.title}. {study.description}"] for each, study in found.items()]
        answer(
            {"studies": listed}, lambda _: [Grid(["Study", "What it is"], rows, labels=2)], as_json
        )
        return
    files = [f"{name}.toml", *found[name].log.file]
    if taken := [out / file for file in files if (out / file).exists()]:
        raise InputError(
            f"{taken[0]}: it exists already, and was left as it is. Choose another folder with "
            "--out."
        )
    replace_files(out, {file: (BUNDLED / file).read_bytes() for file in files})
    answer(
        {"studies": listed, "files": [str(out / file) for file in files]},
        lambda c: [f"Copied {', '.join(c['files'])}"],
        as_json,
    )


def reproduce(name: StudyArgument = None, as_json: JsonFlag = False) -> None:
    """Set the published figures beside recomputed ones, with the reason for each difference."""
    from bayes_smp.classical.papers.reproduction import reproduction

    answer(reproduction(name), classical_blocks.reproduction_blocks, as_json)


@with_flags(COMMON, READING)
def classical(source: InputArgument, as_json: JsonFlag = False, **flags: Any) -> None:
    """The papers' own point estimates and tests, as a baseline."""
    from bayes_smp.classical import baseline
    from bayes_smp.classical.baseline import assumption_tests
    from bayes_smp.data.inputs import prepare
    from bayes_smp.inference.overview import overview

    prepared = prepare(source, to_options(flags))
    content = heading_of(
        overview(
            prepared.study, prepared.log, prepared.log.account.cautions if prepared.log else ()
        )
    )
    tables = [baseline.shares, baseline.transitions]
    if prepared.log:
        tables += [baseline.family_fits, baseline.density_fits, baseline.erlang_fits]
        content["tests"] = assumption_tests(prepared)
    for table in tables:
        try:
            content[table.__name__] = records(table(prepared))
        except DoesNotApply as error:
            content["warnings"].append({"code": "left-out", "state": None, "message": str(error)})
    answer(content, classical_blocks.classical_blocks, as_json)
