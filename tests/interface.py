"""All that users' programs can rely on, one promise to a line. Run it to record the new ones."""

import dataclasses
import inspect
import typing
from pathlib import Path

import typer

import bayes_smp as smp
from bayes_smp.cli.main import app
from bayes_smp.study.options import OPTIONS
from bayes_smp.study.schema import Study
from bayes_smp.study.values import Section

FIXTURES = Path(__file__).parent / "fixtures"
RECORD = FIXTURES / "interface.txt"
# A log is also the package's own table of spells, and only these names of it are public.
_OF_LOG = ("spells", "states", "units", "time_unit", "summary", "transitions")


def _callable(name, function):
    yield f"python {name}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    # Each function that takes settings would only repeat those of `fit`.
    repeated = () if name == "fit" else OPTIONS
    for position, p in enumerate(parameters):
        if "options" in inspect.signature(function).parameters and p.name in repeated:
            continue
        place = (
            f"{position}:"
            if p.kind == p.POSITIONAL_OR_KEYWORD
            else "**" * (p.kind == p.VAR_KEYWORD)
        )
        yield f"python {name}({place}{p.name}{'' if p.default is p.empty else f'={p.default!r}'})"


def _member(name, value):
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from _member(f"{name}.{inner}", getattr(value, inner))
    elif inspect.isfunction(value):
        yield from _callable(name, value)
    else:
        yield f"python {name}"
        if inspect.isclass(value) and dataclasses.is_dataclass(value):
            for inner in (
                _OF_LOG if value is smp.Log else {*dir(value), *value.__dataclass_fields__}
            ):
                if not inner.startswith("_"):
                    assert inner in value.__dataclass_fields__ or hasattr(value, inner)
                    yield from _member(f"{name}.{inner}", getattr(value, inner, None))


def _sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _sections(inner)


def _keys(section, prefix=""):
    for name, field in section.model_fields.items():
        yield f"study {prefix}{name}"
        for inner in _sections(field.annotation):
            yield from _keys(inner, f"{prefix}{name}.")


def promises():
    found = {line for name in smp.__all__ for line in _member(name, getattr(smp, name))}
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"plan {name}": each for name, each in commands["plan"].commands.items()}
    for name, command in commands.items():
        found |= {f"command {name}"}
        found |= {
            f"command {name} {flag}"
            for p in command.params
            for flag in p.opts
            if flag.startswith("--")
        }
    return found | set(_keys(Study)) | {f"keyword {name}" for name in OPTIONS}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text(
        "".join(f"{line}\n" for line in sorted(recorded() | promises())), encoding="utf-8"
    )
