"""The flags that several commands share. Each is the study setting of the same name."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option
from typer.core import TyperCommand

from bayes_smp.errors import InputError
from bayes_smp.study import settings
from bayes_smp.study.settings import Setting

DETAILS = "--details"
ARROWS = (":", "->", ">", "→", ",")


def named_numbers(
    values: Iterable[str] | None, flag: str, form: str = "STATE=NUMBER"
) -> dict[str, float]:
    return {name: number(value, flag) for name, value in pairs(values, flag, form).items()}


def split_transition(text: str, states: Sequence[str], flag: str) -> tuple[str, str]:
    """Names may hold the separator themselves, so the split that gives two known states wins."""
    splits = [
        (text[:at].strip(), text[at + len(a) :].strip())
        for a in ARROWS
        for at in range(len(text))
        if text.startswith(a, at)
    ]
    if not splits:
        raise InputError(f"{flag} {text!r}: write the transition as FROM:TO.")
    return max(splits, key=lambda pair: sum(name in states for name in pair))


def transition_numbers(
    values: Iterable[str] | None, flag: str, states: Sequence[str]
) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for text, value in named_numbers(values, flag, "FROM:TO=NUMBER").items():
        source, to = split_transition(text, states, flag)
        table.setdefault(source, {})[to] = value
    return table


def start_from(text: str | None, states: Sequence[str]) -> str | dict[str, float] | None:
    return (
        text
        if text is None or text in states or "=" not in text
        else named_numbers(text.split(","), "--from", "A=0.7,B=0.3")
    )


F = TypeVar("F", bound=Callable[..., Any])
Flags = dict[str, Any]
_IN_PAIRS = [name for name, each in settings.SETTINGS.items() if each.flag_type == settings.PAIRS]
_JOINT = "\0"  # No argument of a command can hold it.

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
OfOption = Annotated[
    str | None, Option("--of", metavar="INDEX", help="The index to ask about. Default: the first.")
]
PlotOption = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw it, in a .png, .svg or .pdf file.")
]
JsonFlag = Annotated[bool, Option("--json", help="Print the result alone, as JSON.")]


class CommandWithPairs(TyperCommand):
    """A command whose repeated flags may take two values each, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Join the two values after each such flag into one. `to_options` parts them again."""
        joined = []
        waiting = list(args)
        while waiting:
            joined.append(waiting.pop(0))
            if joined[-1] in [f"--{name}" for name in _IN_PAIRS] and waiting:
                joined.append(_JOINT.join(waiting[:2]))
                del waiting[:2]
        return super().parse_args(ctx, joined)


def _flag(name: str, setting: Setting, panel: str) -> Any:
    kind: Any = list[str] if setting.flag_type == settings.PAIRS else setting.flag_type
    spelled = Option(
        f"--{name.replace('_', '-')}",
        metavar=setting.metavar or None,
        help=setting.description,
        rich_help_panel=panel,
        show_default=False,
    )
    return Annotated[kind | None, spelled]


def _panel(title: str, *kinds: type) -> Flags:
    """Make the flags of some kinds of setting, under one heading of --help."""
    return {
        name: _flag(name, setting, title)
        for kind in kinds
        for name, setting in settings.settings_of(kind).items()
        if setting.flag_type is not None
    }


# These two flags are not spelled as their keywords are. `to_options` translates them.
_INDEX = Setting("Another index. May be repeated.", metavar="NAME=A,B", flag_type=list[str])
_TARGET = Setting(
    "What an index should reach, such as 0.9. May be repeated.",
    metavar="[NAME=]P",
    flag_type=list[str],
)
_COLUMNS = "Columns (found from their headers and values; 'none' says that there is no such column)"

COMMON = _panel("Options", settings.StudyOptions, settings.OutputOptions, settings.TimeOptions)
PERIOD = {"period": COMMON.pop("period")}
INDICES = {
    **_panel("Indices", settings.IndexOptions),
    "index": _flag("index", _INDEX, "Indices"),
    "target": _flag("target", _TARGET, "Indices"),
}
READING = {
    **_panel(_COLUMNS, settings.ColumnOptions),
    **_panel("Reading", settings.RowOptions),
    **_panel("File", settings.FileOptions),
}
WORKSHOP = _panel("Workshop", settings.WorkshopOptions)
FLEET_SIZE = {"units": READING["units"]}
MODEL = {
    **_panel("Model", settings.ModelOptions),
    **WORKSHOP,
    **_panel("Sampling", settings.SamplingOptions, settings.GroupOptions),
}
VIEWPOINT = {
    "for_unit": _flag(
        "for_unit", Setting("Answer for this unit alone.", metavar="UNIT"), "Options"
    ),
    "at": _flag(
        "at", Setting("Answer at the rates of this date, or now.", metavar="DATE"), "Options"
    ),
}
ABSORBING = {"absorbing": MODEL["absorbing"]}
SPREAD = {"spread": MODEL["spread"]}
COMPARED = {name: flag for name, flag in MODEL.items() if settings.SETTINGS[name].compared}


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


def with_details(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take --details, which `output.answer` finds among the arguments."""

    @functools.wraps(command)
    def run(details: bool, **arguments: Any) -> None:
        command(**arguments)

    flag = Annotated[bool, Option(DETAILS, help="Print everything, and not only the answer.")]
    signature = inspect.signature(command)
    added = inspect.Parameter(
        "details", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=flag
    )
    run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), added])  # type: ignore[attr-defined]
    run.__annotations__ = {**command.__annotations__, "details": flag}
    return run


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
    for name in _IN_PAIRS:
        if options.get(name):
            options[name] = [pair.split(_JOINT) for pair in options[name]]
    options["indices"] = pairs(options.pop("index", None), "--index", "NAME=A,B") or None
    options["rename"] = pairs(options.get("rename"), "--rename", "OLD=NEW") or None
    options["rename_unit"] = pairs(options.get("rename_unit"), "--rename-unit", "OLD=NEW") or None
    if "prior" in options:
        options["prior"] = pairs(options["prior"], "--prior", "STATE=WORDS") or None
    targets = options.pop("target", None) or []
    options["target"] = next(
        (number(text, "--target") for text in targets if "=" not in text), None
    )
    options["targets"] = (
        pairs((text for text in targets if "=" in text), "--target", "NAME=P") or None
    )
    return options
