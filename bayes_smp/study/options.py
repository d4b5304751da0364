"""Finding and loading a study file, and laying flags and keywords over it."""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from bayes_smp._shared.decoding import decode
from bayes_smp._shared.spelling import option
from bayes_smp.errors import InputError, require_known, suggest
from bayes_smp.study.schema import Study, excluding
from bayes_smp.study.service_hours import holidays_of
from bayes_smp.study.settings import (
    SETTINGS,
    TABLE_OF,
    ReadingOptions,
    RevisableOptions,
    settings_of,
)
from bayes_smp.study.values import Names, argument

_MOST_BYTES = 16 * 2**20
# In a path, a backslash is a separator, and never TOML's escape.
_WINDOWS_PATH = re.compile(r"^\s*(?:log\.)?(?:file|roster|holidays)\s*=.*$", re.MULTILINE)
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the studies inside the package; a checkout holds them beside it.
BUNDLED = _PACKAGE / "_models" if (_PACKAGE / "_models").is_dir() else _PACKAGE.parent / "models"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def study_path(source: str | Path) -> Path | None:
    """Return the study file that `source` names, if any. A local file wins over a bundled name."""
    path = Path(source)
    if path.suffix.lower() == ".toml":
        return path
    if not path.is_file() and str(source) in bundled_names():
        return BUNDLED / f"{source}.toml"
    return None


def read_study(path: Path) -> Study:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(
                f"{path}: it is over {_MOST_BYTES // 2**20} MB, too large for a study file. Check "
                "the path."
            )
        text = (
            decode(path.read_bytes(), str(path))
            .text.replace("\r\n", "\n")
            .replace("\r", "\n")
            .rstrip("\x1a")
        )
        content = tomllib.loads(_WINDOWS_PATH.sub(lambda line: re.sub(r"\\+", "/", line[0]), text))
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the study file ({error.strerror}). Check the path."
        ) from None
    except tomllib.TOMLDecodeError as error:
        cure = (
            'Use straight quotation marks: " and not “ ”.'
            if re.search("=\\s*[“„‘]", text)
            else "Mend that line."
        )
        raise InputError(f"{path}: this is not valid TOML: {error}. {cure}") from None
    if "holidays" in content:
        content["holidays"] = holidays_of(content["holidays"], path.parent)
    return Study.checked(content, str(path))


OPTIONS = tuple(SETTINGS)
READING_OPTIONS = tuple(settings_of(ReadingOptions))
REVISABLE = tuple(settings_of(RevisableOptions))


def check_names(options: Mapping[str, Any], allowed: tuple[str, ...] = OPTIONS) -> None:
    for key in options:
        if key not in allowed:
            raise InputError(f"There is no option {key!r}. {suggest(key, allowed)}")


def with_options(study: Study, options: Mapping[str, Any]) -> Study:
    """Return the study with each option that is not None in its place. Tables are merged."""
    check_names(options)
    changes: dict[str, Any] = {}
    for key, value in options.items():
        if value is not None:
            changes = merged(changes, _as_in_a_study(key, value))
    content = merged(study.model_dump(exclude_unset=True), changes)
    if isinstance(given := changes.get("indices"), Mapping):
        content["indices"] |= given  # An index is replaced whole.
        if "exclude" in content:
            content["indices"] = excluding(content["indices"], content.pop("exclude"), only=given)
    target = content.pop("target", None)
    if target is not None:
        indices = content.get("indices")
        names = indices if isinstance(indices, Mapping) else {}
        first_index = next(iter(names), "readiness")
        content = merged(content, {"targets": {first_index: target}})
    return Study.checked(content, "Options")


def _as_in_a_study(key: str, value: Any) -> dict[str, Any]:
    """Write one option as a study file would."""
    if key == "ready":
        return {"indices": {"readiness": value}}
    if key == "holidays":
        return {key: holidays_of(value)}
    if key == "prior":
        by_state = argument(key, value, dict[str, Any])
        return {"states": {name: {key: words} for name, words in by_state.items()}}
    if key == "by_destination" and isinstance(value, str) and value == "none":
        value = False
    names_states = key == "by_destination" and not isinstance(value, bool)
    if names_states or TABLE_OF.get(key) == "states":
        return {"states": {name: {key: True} for name in argument(key, value, Names)}}
    if key in TABLE_OF:
        return {TABLE_OF[key]: {key: value}}
    return {key: value}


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
    for name, index in study.indices.items():
        require_known(index.names, states, f"{place}, index {name!r}")
    require_known(study.model.workshop, states, f"{place}, workshop")
    require_known(study.model.waiting, states, f"{place}, waiting")
    if (study.model.crews or study.model.waiting) and not study.model.workshop:
        raise InputError(
            f"{place}: crews need states to work in. Name them with "
            f"{option('workshop', ['A', 'B'])}."
        )
    if study.targets and not study.indices:
        raise InputError(
            f"{place}: a target needs an index. Name the ready states with "
            f"{option('ready', ['A', 'B'])}."
        )
    require_known(study.targets, study.indices, f"{place}, targets", "index")
    for name, scenario in study.scenarios.items():
        for key, table in scenario.tables.items():
            inner = [to for row in table.values() if isinstance(row, Mapping) for to in row]
            require_known([*table, *inner], states, f"{place}, scenarios.{name}.{key}")


def without_states(study: Study, is_absent: Callable[[str], bool], place: str) -> Study:
    """Return the study with no word of some states, except those that stand on a stated prior."""
    foreseen = {name for name, state in study.states.items() if state.prior.mean is not None}

    def kept(names: Iterable[str]) -> list[str]:
        return [name for name in names if name in foreseen or not is_absent(name)]

    def pruned(table: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: pruned(table[name]) if isinstance(table[name], Mapping) else table[name]
            for name in kept(table)
        }

    content = study.model_dump(exclude_unset=True)
    indices = {
        name: each.among(lambda state: bool(kept([state]))) for name, each in study.indices.items()
    }
    content["indices"] = {name: index.model_dump() for name, index in indices.items()}
    if empty := [name for name, index in indices.items() if not index.states]:
        raise InputError(
            f"{place}: it shows no state of the index {empty[0]!r}, so there is nothing to "
            "estimate. Leave this part "
            "out."
        )
    for key in ("workshop", "waiting"):
        if names := getattr(study.model, key):
            content["model"][key] = kept(names)
    content["start"] = study.start if study.start and kept([study.start]) else None
    content["scenarios"] = {
        name: each.model_dump() | {key: pruned(table) for key, table in each.tables.items()}
        for name, each in study.scenarios.items()
    }
    content["states"] = {name: content["states"][name] for name in kept(study.states)}
    for name, entry in content["states"].items():
        state = study.states[name]
        entry |= {"to": state.to and kept(state.to), "amounts": pruned(state.amounts)}
        entry["prior"] = {**entry.get("prior", {}), "next": pruned(state.prior.next)}
    return Study.checked(content, place)
