"""Everything that can be said about an analysis. Study files, flags and keywords all end here."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from bayes_smp.errors import InputError, suggest
from bayes_smp.timeunits import DEFAULT_UNIT, canonical_unit, to_duration

STUDY_FORMAT = 1


def as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int) else value


def _is_duration(value: float | str) -> float | str:
    if not 0 <= to_duration(value, DEFAULT_UNIT) < float("inf"):
        raise ValueError("a duration must be finite and not negative")
    return value


def _is_positive(value: float | str) -> float | str:
    if to_duration(value, DEFAULT_UNIT) == 0:
        raise ValueError("this duration must be longer than zero")
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(as_list), AfterValidator(lambda names: tuple(dict.fromkeys(names)))]
TimeUnit = Annotated[str, AfterValidator(canonical_unit)]
Duration = Annotated[float | str, AfterValidator(_is_duration)]
PositiveDuration = Annotated[Duration, AfterValidator(_is_positive)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Probability = Annotated[float, Field(ge=0, le=1)]
ComponentCount = Annotated[int, Field(ge=1, le=16)]
FamilyName = Literal["weibull", "lognormal", "gamma"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)
    durations: ClassVar[tuple[str, ...]] = ()  # the keys whose plain numbers are in the study's time unit


class Reading(Section):
    """How a log is read."""

    durations = ("resolution",)

    file: str | None = None
    unit: str | None = None
    state: str | None = None
    start: str | None = None
    duration: str | None = None
    input_unit: TimeUnit | None = None
    resolution: Duration | None = None
    first_spell: Literal["auto", "whole", "cut"] = "auto"


class Sojourns(Section):
    """The form of a sojourn law, for every state or for one."""

    law: Literal["auto", "mixture", "discrete"] | None = None
    components: ComponentCount | None = None
    max_components: ComponentCount | None = None
    family: FamilyName | None = None
    by_destination: bool | None = None


class Model(Sojourns):
    sampler: Literal["rj", "nuts"] = "rj"
    prior_mass: Positive = 1.0


class Prior(Section):
    """What is known of a state before the log: its average stay, and where it leads."""

    durations = ("mean", "upper")

    mean: PositiveDuration | None = None
    upper: PositiveDuration | None = None
    next: dict[str, Probability] = {}
    strength: Positive | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.mean is None) != (self.upper is None):
            raise ValueError(
                "give both `mean`, the likely average stay, and `upper`, which that average is almost surely under"
            )
        if self.next and self.strength is None:
            raise ValueError("add `strength`: the number of observations that `next` is worth")
        if sum(self.next.values()) > 1 + 1e-6:
            raise ValueError(f"the probabilities in `next` add up to {sum(self.next.values()):g}. Keep them within 1")
        return self


class State(Sojourns):
    label: str | None = None
    to: Names | None = None
    prior: Prior = Field(default_factory=Prior)


class Sampling(Section):
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1000
    ess: Annotated[int, Field(ge=1)] | None = None
    max_sweeps: Annotated[int, Field(ge=1)] = 80_000
    cores: Annotated[int, Field(ge=1)] | None = None
    groups: Annotated[
        tuple[Literal["prior", "posterior_predictive", "log_likelihood"], ...], BeforeValidator(as_list)
    ] = ()

    @property
    def target_ess(self) -> int:
        return self.ess or min(1000, self.chains * self.draws // 4)

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.chains * self.draws < 1.5 * self.target_ess:
            raise ValueError("chains × draws must be at least 1.5 times the target `ess`. Raise `draws`")
        return self


class Study(Section):
    format: int = STUDY_FORMAT
    title: str | None = None
    description: str | None = None
    simulated: bool = False
    time_unit: TimeUnit = DEFAULT_UNIT
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    seed: Annotated[int, Field(ge=0)] = 0
    log: Reading = Field(default_factory=Reading)
    indices: dict[str, Annotated[Names, Field(min_length=1)]] = {}
    states: dict[str, State] = {}
    model: Model = Field(default_factory=Model)
    sampling: Sampling = Field(default_factory=Sampling)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, content: Any) -> Any:
        found = content.get("format") if isinstance(content, Mapping) else None
        if isinstance(found, int) and found > STUDY_FORMAT:
            raise ValueError(f"it has format {found}, and this release reads up to {STUDY_FORMAT}. Upgrade bayes-smp")
        return content

    @classmethod
    def checked(cls, content: Mapping[str, Any], place: str) -> Self:
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(f"{place}: {_explain(error)}") from None

    def in_unit(self, time_unit: str) -> Self:
        """The same study with results in another unit. Its plain numbers keep their meaning."""
        content = _with_units(self, self.time_unit)
        if self.log.file and not self.log.input_unit:
            content["log"]["input_unit"] = self.time_unit
        return self.model_validate({**content, "time_unit": time_unit})

    def state(self, name: str) -> State:
        """A state's settings, with the model's filling what it leaves unsaid."""
        own = self.states.get(name, State())
        unsaid = {key: getattr(self.model, key) for key in Sojourns.model_fields if getattr(own, key) is None}
        if own.max_components is not None:
            unsaid.pop("components", None)
        return own.model_copy(update=unsaid)


def _with_units(value: Any, unit: str) -> Any:
    """A section as plain content, with the unit spelled out in each duration."""
    if isinstance(value, Section):
        content = {key: _with_units(getattr(value, key), unit) for key in value.model_fields_set}
        return content | {key: _spelled(content[key], unit) for key in value.durations if key in content}
    if isinstance(value, Mapping):
        return {key: _with_units(item, unit) for key, item in value.items()}
    return [_with_units(item, unit) for item in value] if isinstance(value, tuple) else value


def _spelled(value: Any, unit: str) -> Any:
    if isinstance(value, Mapping):
        return {key: _spelled(item, unit) for key, item in value.items()}
    return value if value is None else f"{to_duration(value, unit)!r} {unit}"


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    """The keys that are allowed in the table that holds `location`."""
    schema = Study.model_json_schema()
    node = schema
    for key in location[:-1]:
        node = node.get("properties", {}).get(key) or node.get("additionalProperties") or node["items"]
        node = node.get("anyOf", [node])[0]
        node = schema["$defs"][node["$ref"].split("/")[-1]] if "$ref" in node else node
    return list(node["properties"])


def _explain(error: ValidationError) -> str:
    first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in first["loc"] if part not in ("float", "str"))
    if first["type"] == "extra_forbidden":
        return f"unknown key {key!r}. {suggest(str(first['loc'][-1]), _keys_beside(first['loc']))}"
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if first["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    if first["type"] == "too_short":
        cause = "it should not be empty"
    if isinstance(first["input"], Mapping):
        return f"{key}: {cause}." if key else f"{cause}."
    return f"{key} = {first['input']!r}: {cause}."
