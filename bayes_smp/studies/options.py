"""Flags and keywords, laid over a study."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bayes_smp.errors import InputError, require_known, suggest
from bayes_smp.studies.base import as_list
from bayes_smp.studies.schema import ModelSettings, Reading, Sampling, Study

_SECTION_OF = {
    key: name
    for name, section in (("log", Reading), ("model", ModelSettings), ("sampling", Sampling))
    for key in section.model_fields
    if key != "file"
}
_TOP = (
    "title",
    "simulated",
    "time_unit",
    "level",
    "seed",
    "indices",
    "target",
    "targets",
    "states",
    "scenarios",
)
READING_OPTIONS = ("time_unit", *(key for key, section in _SECTION_OF.items() if section == "log"))
REVISABLE = (
    "ready",
    "indices",
    "target",
    "targets",
    "level",
    "time_unit",
    "title",
    "scenarios",
    "groups",
)
OPTIONS = ("ready", "absorbing", *_TOP, *_SECTION_OF)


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
        elif key in ("by_destination", "absorbing") and not isinstance(value, bool):
            change = {"states": {name: {key: True} for name in as_list(value)}}
        else:
            change = {_SECTION_OF[key]: {key: value}} if key in _SECTION_OF else {key: value}
        changes = merged(changes, change)
    content = merged(study.model_dump(exclude_unset=True), changes)
    if (target := content.pop("target", None)) is not None:  # of the first index
        content = merged(
            content, {"targets": {next(iter(content.get("indices", {})), "readiness"): target}}
        )
    return Study.checked(content, "Options")


def merged(base: Any, change: Any) -> Any:
    if not isinstance(change, Mapping):
        return change
    base = base if isinstance(base, Mapping) else {}
    return {
        **base,
        **{str(key): merged(base.get(str(key)), value) for key, value in change.items()},
    }


def check_references(study: Study, states: list[str], place: str) -> None:
    """Every state and index that the study names must exist."""
    require_known(study.states, states, f"{place}, states")
    require_known([study.start] if study.start else [], states, f"{place}, start")
    for name, state in study.states.items():
        named = {
            "to": state.to or (),
            "prior.next": state.prior.next,
            "amounts": state.amounts,
            "stay_to": state.stay_to,
        }
        for key, names in {**named, **state.exits}.items():
            require_known(names, states, f"{place}, states.{name}.{key}")
    for name, members in study.indices.items():
        require_known(members, states, f"{place}, index {name!r}")
    if study.targets and not study.indices:
        raise InputError(
            f"{place}: a target needs an index. Name the ready states with --ready A,B."
        )
    require_known(study.targets, study.indices, f"{place}, targets", "index")
    for name, scenario in study.scenarios.items():
        for key, table in scenario.model_dump().items():
            inner = [to for row in table.values() if isinstance(row, Mapping) for to in row]
            require_known([*table, *inner], states, f"{place}, scenarios.{name}.{key}")


def without_states(study: Study, is_absent: Callable[[str], bool], place: str) -> Study:
    """The study with no word of some states. One that has a stated prior can stand without data, and stays."""
    foreseen = {name for name, state in study.states.items() if state.prior.mean is not None}

    def kept(names: Iterable[str]) -> list[str]:
        return [name for name in names if name in foreseen or not is_absent(name)]

    def pruned(table: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: pruned(table[name]) if isinstance(table[name], Mapping) else table[name]
            for name in kept(table)
        }

    content = study.model_dump(exclude_unset=True)
    content["indices"] = {name: kept(states) for name, states in study.indices.items()}
    if empty := [name for name, states in content["indices"].items() if not states]:
        raise InputError(
            f"{place}: it shows no state of the index {empty[0]!r}, so there is nothing to estimate. Leave this part "
            "out."
        )
    content["start"] = study.start if study.start and kept([study.start]) else None
    content["scenarios"] = {
        name: {key: pruned(table) for key, table in s.model_dump().items()}
        for name, s in study.scenarios.items()
    }
    content["states"] = {name: content["states"][name] for name in kept(study.states)}
    for name, entry in content["states"].items():
        state = study.states[name]
        entry |= {"to": state.to and kept(state.to), "amounts": pruned(state.amounts)}
        entry["prior"] = {**entry.get("prior", {}), "next": pruned(state.prior.next)}
    return Study.checked(content, place)
