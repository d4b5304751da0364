"""The value types of study files, the table that holds them, and errors in a user's words."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
)

from bayes_smp._shared.spelling import unlisted
from bayes_smp._shared.timeunits import (
    CALENDAR_PERIODS,
    DEFAULT_UNIT,
    as_timedelta,
    canonical_unit,
    factor,
    in_use,
    to_duration,
)
from bayes_smp.errors import InputError, suggest


def as_plain(value: Any) -> Any:
    """Write NumPy's numbers and arrays, and typed lengths of time, as a study file would."""
    value = as_timedelta(value)
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, Mapping):
        return {as_plain(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [as_plain(item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if getattr(getattr(value, "dtype", None), "kind", None) in tuple("biufUO"):
        return as_plain(value.tolist())
    return value


def as_list(value: Any) -> Any:
    """Names from 'A,B', from one name, or as they are."""
    if isinstance(value, str):
        return unlisted(value)
    listed = [value] if isinstance(value, int) else value
    if isinstance(listed, list | tuple):
        return [str(name) if isinstance(name, bool) else name for name in listed]
    return listed


def _in_any_unit(value: float | str) -> float:
    use = in_use(value)
    return use[0] if use else to_duration(value, DEFAULT_UNIT)


def _is_duration(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("a duration is a number, or text such as '2 d'")
    if not 0 <= _in_any_unit(value) < float("inf"):
        raise ValueError("a duration must be finite and not negative")
    return value


def _is_positive(value: float | str) -> float | str:
    if _in_any_unit(value) == 0:
        raise ValueError("this duration must be longer than zero")
    return value


def _is_period(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in CALENDAR_PERIODS:
        return value.strip().lower()
    try:
        return _is_positive(_is_duration(value))
    except (InputError, ValueError):
        names = ", ".join(CALENDAR_PERIODS)
        raise ValueError(f"it should be {names}, or a positive length such as '30 d'") from None


Names = Annotated[
    tuple[str, ...],
    BeforeValidator(as_list),
    AfterValidator(lambda names: tuple(dict.fromkeys(names))),
]
TimeUnit = Annotated[str, AfterValidator(canonical_unit)]
Duration = Annotated[float | str, BeforeValidator(_is_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_is_positive)]
PeriodSetting = Annotated[float | str, BeforeValidator(_is_period)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Probability = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """A table of a study file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )
    # The keys whose plain numbers are in the study's time unit, and those that are per that unit.
    durations: ClassVar[tuple[str, ...]] = ()
    per_time: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def checked(cls, content: Mapping[str, Any], place: str) -> Self:
        try:
            return cls.model_validate(as_plain(content))
        except ValidationError as error:
            raise InputError(f"{place}: {cls._explain(error)}") from None

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        key = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            cure = suggest(str(first["loc"][-1]), cls._keys_beside(first["loc"]))
            return f"unknown key {key!r}. {cure}"
        if first["type"] == "missing":
            return f"the key {key!r} is missing. Add it."
        cause = (
            first["msg"]
            .removeprefix("Value error, ")
            .replace("Input should", "it should")
            .rstrip(".")
        )
        if first["type"] == "too_short":
            cause = "it should not be empty"
        if isinstance(first["input"], Mapping):
            return f"{key}: {cause}." if key else f"{cause}."
        return f"{key} = {first['input']!r}: {cause}."

    @classmethod
    def _keys_beside(cls, location: tuple[int | str, ...]) -> list[str]:
        """The keys that are allowed in the table that holds `location`."""
        node = schema = cls.model_json_schema()
        for key in location[:-1]:
            node = (
                node.get("properties", {}).get(key)
                or node.get("additionalProperties")
                or node["items"]
            )
            node = node.get("anyOf", [node])[0]
            node = schema["$defs"][node["$ref"].split("/")[-1]] if "$ref" in node else node
        return list(node["properties"])


def argument(name: str, value: Any, kind: Any) -> Any:
    """A question's argument as that type, or an error in the words of a study's."""
    try:
        return TypeAdapter(kind, config=ConfigDict(coerce_numbers_to_str=True)).validate_python(
            as_plain(value)
        )
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input should", "it should")
        raise InputError(f"{name} = {value!r}: {cause}.") from None


def converted(value: Any, old: str, new: str) -> Any:
    """Return a section as plain content that means in the unit `new` what it did in `old`."""
    if isinstance(value, Section):
        content = {key: converted(getattr(value, key), old, new) for key in value.model_fields_set}
        for key in content.keys() & value.durations:
            content[key] = _each(content[key], lambda time: _with_unit(time, old))
        for key in content.keys() & value.per_time:
            content[key] = _each(content[key], lambda rate: rate * factor(new, old))
        return content
    if isinstance(value, Mapping):
        return {key: converted(item, old, new) for key, item in value.items()}
    return [converted(item, old, new) for item in value] if isinstance(value, tuple) else value


def _with_unit(time: float | str, unit: str) -> str:
    return str(time) if time in CALENDAR_PERIODS else f"{to_duration(time, unit)!r} {unit}"


def _each(value: Any, change: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _each(item, change) for key, item in value.items()}
    return None if value is None else change(value)
