"""The flags that several commands share. Each is the study setting of the same name."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from bayes_smp.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
Flags = dict[str, Any]

InputArgument = Annotated[
    list[str],
    Argument(
        metavar="INPUT...",
        help="Log files ('-' is standard input), a study file (TOML) or a bundled study's name.",
    ),
]
ResultsArgument = Annotated[
    str, Argument(metavar="RESULTS", help="A folder that `fit` wrote, or a study.")
]
JsonFlag = Annotated[bool, Option("--json", help="Print the result alone, as JSON.")]


def _group(panel: str, **flags: tuple[Any, str, str]) -> Flags:
    return {
        name: Annotated[
            kind | None,
            Option(
                f"--{name.replace('_', '-')}",
                metavar=metavar or None,
                help=text,
                rich_help_panel=panel,
                show_default=False,
            ),
        ]
        for name, (kind, metavar, text) in flags.items()
    }


COMMON = _group(
    "Options",
    seed=(int, "N", "The same seed gives the same result. Default 0."),
    level=(float, "P", "The probability that intervals hold. Default 0.95."),
    time_unit=(
        str,
        "UNIT",
        "Of plain numbers and of all results: s, min, h, d, w, mo or y. Default h.",
    ),
)
INDICES = _group(
    "Indices",
    ready=(str, "A,B", "The states that make up the index 'readiness'."),
    index=(list[str], "NAME=A,B", "Another index. May be repeated."),
    target=(list[str], "[NAME=]P", "What an index should reach, such as 0.9. May be repeated."),
)
READING = (
    _group(
        "Columns (usual names are recognised; 'none' says that there is no such column)",
        unit=(str, "COLUMN", "Which vehicle or machine."),
        state=(str, "COLUMN", "The state."),
        start=(str, "COLUMN", "When the state was entered, or sampled."),
        end=(str, "COLUMN", "When it was left. An empty cell is still open."),
        duration=(str, "COLUMN", "How long it lasted."),
        next_state=(str, "COLUMN", "The state that followed. The same state means censored."),
        date=(str, "COLUMN", "The date, where --start holds only the time of day."),
        end_date=(str, "COLUMN", "The date for --end, if it has its own."),
        censored=(str, "COLUMN", "Yes where the spell had not ended."),
        ended=(str, "COLUMN", "Yes where it had."),
        fill_down=(str, "A,B", "Columns in which an empty cell means the same as above."),
    )
    | _group(
        "Reading",
        layout=(str, "NAME", "changes, samples, intervals or durations. Default: recognised."),
        window=(
            tuple[str, str],
            "START END",
            "The period observed. Leave a side open with 'start' or 'end'.",
        ),
        up_state=(str, "NAME", "The rows are outages, and this state fills the time between them."),
        units=(int, "N", "The size of the fleet, with the units that never failed."),
        roster=(str, "FILE", "The names of all the units."),
        max_gap=(str, "TIME", "A row holds at most this long; the rest is unobserved."),
        priority=(str, "A,B", "Which state wins an overlap, strongest first."),
        rename=(list[str], "OLD=NEW", "Rename a state, or merge several. May be repeated."),
        unobserved=(str, "A,B", "States that mean that nobody was watching."),
        first_spell=(
            str,
            "whole|cut",
            "Whether each unit's first spell was seen from its beginning.",
        ),
        resolution=(
            str,
            "TIME",
            "The step to which times were rounded; 0 for none. Default: found from the log.",
        ),
    )
    | _group(
        "File",
        sheet=(str, "NAME", "A workbook's sheet, by name or number, or 'all'."),
        encoding=(str, "NAME", "Such as cp1250. Default: recognised."),
        separator=(str, "CHARACTER", "Default: recognised."),
        decimal=(str, "point|comma", "Needed only where the numbers do not show it."),
        date_order=(str, "dmy|mdy|ymd", "Needed only where the dates do not show it."),
        time_format=(str, "FORMAT", "number, epoch, excel, or a pattern such as '%d/%m/%Y %H:%M'."),
        timezone=(str, "NAME", "Of times that carry no offset, such as Europe/Warsaw."),
        input_unit=(str, "UNIT", "Of the log's plain numbers, if not --time-unit."),
    )
)
SPREAD = _group(
    "Model",
    spread=(float, "CV", "For a study that gives mean stays alone: their sd over their mean."),
)
MODEL = (
    SPREAD
    | _group(
        "Model",
        sampler=(
            str,
            "rj|nuts",
            "Reversible jump (default), or PyMC's NUTS at a fixed number of components.",
        ),
        pooling=(
            str,
            "auto|pooled|hierarchical",
            "Whether units may differ. Default: chosen from the data.",
        ),
        covariates=(str, "A,B", "Columns that describe units, such as type, depot or age."),
        categorical=(str, "A,B", "Covariates whose numbers are only labels."),
        components=(int, "N", "Fix the number of components. Default: a posterior over it."),
        max_components=(int, "N", "The most components that a mixture may have. Default 8."),
        family=(
            str,
            "weibull|lognormal|gamma",
            "Fix the family. Default: a posterior over all three.",
        ),
        law=(
            str,
            "auto|mixture|discrete",
            "By default a state with few distinct durations gets a discrete law.",
        ),
        by_destination=(str, "A,B", "States whose sojourn time depends on where they lead."),
        absorbing=(str, "A,B", "States that are never left. There are then no long-run shares."),
        log_seconds=(
            bool,
            "",
            "Add the log-seconds index of Kozłowski and others. It is not a share of time.",
        ),
        prior_mass=(
            float,
            "MASS",
            "The weight of each transition row's prior, in observations. Default 1.",
        ),
    )
    | _group(
        "Sampling",
        chains=(int, "N", "Default 4."),
        draws=(int, "N", "Draws kept from each chain. Default 1000."),
        ess=(int, "N", "The effective sample size that each index must reach. Default 1000."),
        max_sweeps=(int, "N", "The cap on each chain's length. Default 80000."),
        shape_spells=(
            int,
            "N",
            "The most spells' worth of evidence on a state's shape. Default 10000.",
        ),
        groups=(
            str,
            "A,B",
            "More groups for posterior.nc: prior, posterior_predictive, log_likelihood.",
        ),
        cores=(int, "N", "Default: all."),
    )
)


def with_flags(*groups: Flags) -> Callable[[F], F]:
    """Give a command these flags in place of its `**flags`."""

    def decorate(command: F) -> F:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        added = {name: annotation for group in groups for name, annotation in group.items()}
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=a)
            for name, a in added.items()
        ]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
        return command

    return decorate


def pairs(values: Iterable[str] | None, flag: str, form: str) -> dict[str, str]:
    """Repeated NAME=VALUE flags as a table."""
    table: dict[str, str] = {}
    for value in values or ():
        name, equals, rest = (part.strip() for part in value.partition("="))
        if not (name and equals and rest):
            raise InputError(f"{flag} {value!r}: write it as {form}.")
        if name in table:
            raise InputError(f"{flag}: {name!r} is given twice. Keep one.")
        table[name] = rest
    return table


def number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number. Write one such as 0.5.") from None


def to_options(flags: Flags) -> dict[str, Any]:
    """The flags as the keywords of the Python functions."""
    options = dict(flags)
    options["indices"] = pairs(options.pop("index", None), "--index", "NAME=A,B") or None
    options["rename"] = pairs(options.get("rename"), "--rename", "OLD=NEW") or None
    targets = options.pop("target", None) or []
    options["target"] = next(
        (number(text, "--target") for text in targets if "=" not in text), None
    )
    options["targets"] = (
        pairs((text for text in targets if "=" in text), "--target", "NAME=P") or None
    )
    return options
