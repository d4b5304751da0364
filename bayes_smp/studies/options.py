"""Flags and keywords, laid over a study."""

from collections.abc import Mapping
from typing import Any

from bayes_smp.errors import InputError, suggest
from bayes_smp.studies.schema import Model, Reading, Sampling, Study, as_list

_SECTION_OF = {
    key: name
    for name, section in (("log", Reading), ("model", Model), ("sampling", Sampling))
    for key in section.model_fields
    if key != "file"
}
_TOP = ("title", "simulated", "time_unit", "level", "seed", "indices", "states")
READING_OPTIONS = ("time_unit", *(key for key, section in _SECTION_OF.items() if section == "log"))
OPTIONS = ("ready", *_TOP, *_SECTION_OF)


def check_names(options: Mapping[str, Any], allowed: tuple[str, ...] = OPTIONS) -> None:
    for key in options:
        if key not in allowed:
            raise InputError(f"There is no option {key!r}. {suggest(key, allowed)}")


def with_options(study: Study, options: Mapping[str, Any]) -> Study:
    """The study with each option that is not None put in its place. Tables are merged key by key."""
    check_names(options)
    changes: dict[str, Any] = {}
    for key, value in options.items():
        if value is None:
            continue
        if key == "ready":
            change = {"indices": {"readiness": value}}
        elif key == "by_destination" and not isinstance(value, bool):
            change = {"states": {name: {key: True} for name in as_list(value)}}
        else:
            change = {_SECTION_OF[key]: {key: value}} if key in _SECTION_OF else {key: value}
        changes = _merged(changes, change)
    return Study.checked(_merged(study.model_dump(exclude_unset=True), changes), "Options")


def _merged(base: Any, change: Any) -> Any:
    if not isinstance(change, Mapping):
        return change
    base = base if isinstance(base, Mapping) else {}
    return {**base, **{str(key): _merged(base.get(str(key)), value) for key, value in change.items()}}
