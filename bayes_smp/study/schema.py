"""Everything that can be said about an analysis. Study files, flags and keywords all end here."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import repeat
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import listed
from bayes_smp._shared.timeunits import DEFAULT_UNIT, require_convertible
from bayes_smp._shared.zones import zone_name
from bayes_smp.errors import listing
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process
from bayes_smp.study.service_hours import checked_hours
from bayes_smp.study.values import (
    Duration,
    Finite,
    Names,
    NotNegative,
    PeriodSetting,
    Positive,
    PositiveDuration,
    Probability,
    Section,
    TimeUnit,
    as_list,
    converted,
)


def _as_weights(value: Any) -> Any:
    names = as_list(value)
    if isinstance(names, list | tuple) and all(
        isinstance(name, str | int | float) for name in names
    ):
        return dict.fromkeys(map(str, names), 1.0)
    return value


def as_definition(value: Any) -> Any:
    """Let a plain list of states stand for the table that has only those."""
    return value if isinstance(value, Mapping | IndexDefinition) else {"states": value}


class IndexDefinition(Section):
    """The share of `states`, out of the states `of`, or else out of all but those in `exclude`."""

    states: Annotated[dict[str, Probability], BeforeValidator(_as_weights), Field(min_length=1)]
    of: Annotated[Names, Field(min_length=1)] | None = None
    exclude: Names = ()

    @model_validator(mode="after")
    def _within_its_whole(self) -> Self:
        if not any(self.states.values()):
            raise ValueError("every weight is 0. Give some state a weight above that")
        if excluded := [name for name in self.states if name in self.exclude]:
            raise ValueError(
                f"it counts {listing(excluded)}, which `exclude` leaves out of its whole. Remove "
                "it from one of them"
            )
        if outside := [name for name in self.states if self.of and name not in self.of]:
            raise ValueError(
                f"it counts {listing(outside)}, which is not within its whole. Add it to `of`"
            )
        return self

    @model_serializer
    def _as_written(self) -> Any:
        states = self.states if self.has_weights else list(self.states)
        whole = {key: list(names) for key in ("of", "exclude") if (names := getattr(self, key))}
        return {"states": states, **whole} if whole or self.has_weights else states

    @property
    def has_weights(self) -> bool:
        """Whether some state has another weight than 1."""
        return any(weight != 1 for weight in self.states.values())

    @property
    def names(self) -> tuple[str, ...]:
        """Every state that the definition names."""
        return (*self.states, *(self.of or ()), *self.exclude)

    def respelled(self, spell: Callable[[Iterable[str]], Sequence[str]]) -> "IndexDefinition":
        """Return the definition with its states' names as `spell` gives them, perhaps fewer."""
        weights = self.states.values() if self.has_weights else repeat(1.0)
        return self.model_copy(
            update={
                "states": dict(zip(spell(self.states), weights, strict=False)),
                "of": self.of and tuple(spell(self.of)),
                "exclude": tuple(spell(self.exclude)),
            }
        )

    def among(self, is_kept: Callable[[str], bool]) -> "IndexDefinition":
        """Return the definition without some states. It may then have none."""
        return self.model_copy(
            update={
                "states": {name: weight for name, weight in self.states.items() if is_kept(name)},
                "of": self.of and tuple(filter(is_kept, self.of)),
                "exclude": tuple(filter(is_kept, self.exclude)),
            }
        )

    def on(self, states: Sequence[str]) -> Index:
        """Return the index of a system that has these states."""
        weights = np.array([self.states.get(name, 0.0) for name in states])
        in_whole = [name in (self.of or states) and name not in self.exclude for name in states]
        return Index(weights, np.array(in_whole))

    def long_run(self, process: Process) -> Floats:
        """Return draws of the index in the long run, with every hour counted."""
        return self.on(process.states).of(process.shares)


def excluding(indices: Mapping[str, Any], left_out: Any, only: Iterable[str]) -> dict[str, Any]:
    """Leave some states out of the whole of those written indices that have no `of`."""
    written = dict(indices)
    for name in only:
        entry = as_definition(written[name])
        if isinstance(entry, Mapping) and "of" not in entry:
            written[name] = {**entry, "exclude": _together(entry.get("exclude", ()), left_out)}
    return written


def _together(names: Any, more: Any) -> Any:
    """Join two written lists of states. One that is no list is left for the schema to refuse."""
    lists = (as_list(names), as_list(more))
    for each in lists:
        if not isinstance(each, list | tuple):
            return each
    return [*lists[0], *(name for name in lists[1] if name not in lists[0])]


_ABOUT = r"(?:(?:about|around|typically|usually|mean)\s+)?"
_AT_MOST = r"(?:(?:at\s+most|up\s+to|(?:surely\s+)?under|upper|max)\s+)"
_PATTERN = re.compile(
    rf"\s*{_ABOUT}(?P<mean>[\d.][^,;]*?)\s*(?:[,;]\s*{_AT_MOST}?|\s{_AT_MOST})(?P<upper>[\d.][^,;]*?)"
    r"(?:\s*[,;\s]\s*then\s+(?P<next>.+?))?\s*",
    re.IGNORECASE,
)


def prior_from_words(value: Any) -> Any:
    """Turn the words into the table that a study would give. Anything else is left as it is."""
    if not isinstance(value, str):
        return value
    found = _PATTERN.fullmatch(value)
    if found is None:
        raise ValueError(
            "write the likely average stay and what that average is almost surely under, as in "
            "'about 8 h, at most 2 d', and perhaps the state that follows, as in ', then Up'"
        )
    table: dict[str, Any] = {"mean": found["mean"], "upper": found["upper"]}
    if found["next"]:
        table |= {"next": {found["next"]: 1.0}, "strength": 1.0}
    return table


def prior_in_words(mean: str, upper: str) -> str:
    """Write a prior on the average stay as `prior_from_words` reads it."""
    return f"about {mean}, at most {upper}"


STUDY_FORMAT = 1
OPEN_SIDE = ("", "-", "start", "end")
ComponentCount = Annotated[int, Field(ge=1, le=16)]
FamilyName = Literal["weibull", "lognormal", "gamma"]


def _moment_as_text(value: Any) -> Any:
    """Write a date or a number of any library as text. What has no text of its own is refused."""
    if value is None:
        return ""
    return value if type(value).__repr__ is object.__repr__ else str(value)


Moment = Annotated[str, BeforeValidator(_moment_as_text)]


def _with_whole_periods(ends: Any) -> Any:
    """Let a stretch run from the start of one pandas Period to the end of another, or the same."""
    if hasattr(ends, "start_time"):
        ends = (ends, ends)
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        return ends
    first, last = ends
    if hasattr(last, "start_time"):
        last = (last + 1).start_time
    return getattr(first, "start_time", first), last


Ends = Annotated[tuple[Moment, Moment], BeforeValidator(_with_whole_periods)]


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_time_format(value: str) -> str:
    if value not in ("number", "epoch", "excel") and "%" not in value:
        raise ValueError(
            "it should be 'number', 'epoch', 'excel' or a pattern such as '%d/%m/%Y %H:%M'"
        )
    return value


def _as_several(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_one_text(value: Any) -> Any:
    """Write a list of columns as 'A,B'.

    The reader splits it again, unless a header is just that.
    """
    return listed(value) if isinstance(value, list | tuple) else value


def _as_pairs(value: Any) -> Any:
    """Let one pair stand for a list of one."""
    is_list = isinstance(value, list | tuple)
    if is_list and value and not isinstance(value[0], list | tuple):
        return [value]
    return value


ColumnList = Annotated[str, BeforeValidator(_as_one_text)]


class Reading(Section):
    """How a log is read."""

    durations = ("resolution", "max_gap")

    file: Annotated[tuple[str, ...], BeforeValidator(_as_several)] = ()
    complete: bool = False  # the columns that are named here are the only ones in use
    unit_names: tuple[str, ...] = ()  # the units that the study knows
    state_names: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    layout: str | None = None  # the reader checks it
    unit: ColumnList | None = None
    state: ColumnList | None = None
    previous_state: str | None = None
    next_state: str | None = None
    start: str | None = None
    end: str | None = None
    date: str | None = None
    end_date: str | None = None
    duration: ColumnList | None = None
    censored: str | None = None
    ended: str | None = None
    count: str | None = None
    age: str | None = None
    mode: str | None = None
    between: Annotated[tuple[str, str], BeforeValidator(as_list)] | None = None
    key: Names = ()
    time_in: Names = ()
    total_time: str | None = None
    up_above: Finite | None = None
    fill_down: Names = ()
    columns: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    where: Annotated[tuple[str, ...], BeforeValidator(_as_several)] = ()
    input_unit: TimeUnit | None = None
    time_format: Annotated[str, AfterValidator(_is_time_format)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: Annotated[str, AfterValidator(zone_name)] | None = None
    resolution: Duration | None = None
    window: Ends | None = None
    as_of: Moment | None = None
    watch: Literal["common", "own"] | None = None
    arrived: Names = ()
    retired: Names = ()
    skip: Annotated[tuple[Ends, ...], BeforeValidator(_as_pairs)] = ()
    max_gap: PositiveDuration | None = None
    first_spell: Literal["auto", "whole", "cut"] = "auto"
    up_state: str | None = None
    units: Annotated[int, Field(ge=1)] | None = None
    roster: Annotated[str, BeforeValidator(_path_as_text)] | None = None
    priority: Names = ()
    rename: dict[str, str] = {}
    unobserved: Names = ()
    split_units: Annotated[str, Field(min_length=1)] | None = None
    rename_unit: dict[str, str] = {}
    bad_rows: Literal["refuse", "skip"] = "refuse"

    @property
    def has_stated_end(self) -> bool:
        """Whether the user says when watching ended. If not, the log's last time stands in."""
        return bool(self.as_of) or (self.window is not None and self.window[1] not in OPEN_SIDE)


class Sojourns(Section):
    """The form of the law of a stay, for every state or for one."""

    law: Literal["auto", "mixture", "discrete"] | None = None
    components: ComponentCount | None = None
    max_components: ComponentCount | None = None
    family: FamilyName | None = None
    by_destination: bool | None = None
    stages: ComponentCount | None = None


class ModelSettings(Sojourns):
    sampler: Literal["rj", "nuts"] = "rj"
    pooling: Literal["auto", "pooled", "hierarchical"] = "auto"
    calendar: Literal["auto", "steady"] = "auto"
    covariates: Names = ()
    categorical: Names = ()
    service: Names = ()
    crews: Annotated[int, Field(ge=1)] | None = None
    workshop: Names = ()
    waiting: Names = ()
    prior_mass: Positive = 1.0
    spread: Positive | None = None  # sd over mean, for a study's stays that give none
    log_seconds: bool = False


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
                "give both `mean`, the likely average stay, and `upper`, which that average is "
                "almost surely under"
            )
        if self.next and self.strength is None:
            raise ValueError("add `strength`: the number of observations that `next` is worth")
        if sum(self.next.values()) > 1 + 1e-6:
            raise ValueError(
                f"the probabilities in `next` add up to {sum(self.next.values()):g}. Keep them "
                "within 1"
            )
        return self


class Stay(Section):
    """A stay in a study without a log, or one component of it. `shape` and `scale` are SciPy's."""

    durations = ("mean", "sd", "scale")

    family: Literal["weibull", "lognormal", "gamma", "exponential", "fixed"] | None = None
    weight: Positive = 1.0
    mean: PositiveDuration | None = None
    sd: Duration | None = None
    shape: Positive | None = None
    scale: PositiveDuration | None = None

    @model_validator(mode="after")
    def _determined(self) -> Self:
        spreads = len([given for given in (self.sd, self.shape) if given is not None])
        if (self.mean is None) == (self.scale is None):
            raise ValueError("give `mean` or `scale`, and not both")
        if self.family in ("exponential", "fixed"):
            if spreads:
                raise ValueError(
                    f"the mean alone sets a law of the family {self.family!r}. Remove `sd` and "
                    "`shape`"
                )
        elif self.family is None and (self.shape or self.scale):
            raise ValueError("`shape` and `scale` need a `family`")
        elif self.family and (spreads != 1 or (self.scale and not self.shape)):
            raise ValueError("give `mean` with `sd` or `shape`, or `scale` with `shape`")
        return self


def _as_components(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    return [value if isinstance(value, Mapping) else {"mean": value}]


Stays = Annotated[tuple[Stay, ...], BeforeValidator(_as_components)]


class State(Sojourns):
    per_time = ("rates", "income")

    label: str | None = None
    to: Names | None = None
    absorbing: bool = False
    planned: bool | None = None  # whether it is planned work; by default its name decides
    prior: Annotated[Prior, BeforeValidator(prior_from_words)] = Field(default_factory=Prior)
    income: Finite = 0.0
    amounts: dict[str, Finite] = {}
    counts: dict[str, Annotated[int, Field(ge=0)]] = {}
    probabilities: dict[str, Probability] = {}
    rates: dict[str, NotNegative] = {}
    stay: Stays = ()
    stay_to: dict[str, Stays] = {}

    @property
    def exits(self) -> dict[str, Mapping[str, float]]:
        """Whichever of counts, probabilities and rates are given."""
        return {
            kind: row
            for kind in ("counts", "probabilities", "rates")
            if (row := getattr(self, kind))
        }


CHANGES_OF_STATES = ("scale_time", "jump", "rate", "scale_rate")


class Scenario(Section):
    """A change to the system. Tables of transitions are keyed by source, then destination."""

    per_time = ("rate",)
    durations = ("interval",)

    scale_time: dict[str, NotNegative] = {}
    jump: dict[str, dict[str, Probability]] = {}
    rate: dict[str, dict[str, NotNegative]] = {}
    scale_rate: dict[str, dict[str, NotNegative]] = {}
    crews: Annotated[int, Field(ge=1)] | None = None
    interval: PositiveDuration | None = None  # the age at service

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """The changes that name states, by their kind."""
        return {kind: getattr(self, kind) for kind in CHANGES_OF_STATES}


class Sampling(Section):
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1000
    ess: Annotated[int, Field(ge=1)] | None = None
    max_sweeps: Annotated[int, Field(ge=1)] = 80_000
    shape_spells: Annotated[int, Field(ge=1000)] = 10_000
    cores: Annotated[int, Field(ge=1)] | None = None
    groups: Annotated[
        tuple[Literal["prior", "posterior_predictive", "log_likelihood", "log_prior"], ...],
        BeforeValidator(as_list),
    ] = ()

    @property
    def target_ess(self) -> int:
        return self.ess or min(1000, self.chains * self.draws // 4)

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.chains * self.draws < 1.5 * self.target_ess:
            raise ValueError(
                "chains × draws must be at least 1.5 times the target `ess`. Raise `draws`"
            )
        return self


def _as_dates(value: Any) -> Any:
    """Let any collection of dates, or of moments, stand for the days that they fall on."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return value
    return [str(each)[:10] for each in value]


class Study(Section):
    durations = ("period",)

    format: int = STUDY_FORMAT
    title: str | None = None
    description: str | None = None
    simulated: bool = False
    time_unit: TimeUnit = DEFAULT_UNIT
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    period: PeriodSetting | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    log: Reading = Field(default_factory=Reading)
    indices: dict[str, Annotated[IndexDefinition, BeforeValidator(as_definition)]] = {}
    hours: Annotated[str, AfterValidator(checked_hours)] | None = None
    holidays: Annotated[tuple[date, ...], BeforeValidator(_as_dates)] = ()
    targets: dict[str, Probability] = {}
    start: str | None = None
    states: dict[str, State] = {}
    scenarios: dict[str, Scenario] = {}
    model: ModelSettings = Field(default_factory=ModelSettings)
    sampling: Sampling = Field(default_factory=Sampling)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, content: Any) -> Any:
        found = content.get("format") if isinstance(content, Mapping) else None
        if isinstance(found, int) and found > STUDY_FORMAT:
            raise ValueError(
                f"it has format {found}, and this release reads up to {STUDY_FORMAT}. Upgrade "
                "bayes-smp"
            )
        return content

    @model_validator(mode="before")
    @classmethod
    def _with_states_excluded(cls, content: Any) -> Any:
        """Move `exclude` from the top of a study into each of its indices."""
        if not isinstance(content, Mapping) or "exclude" not in content:
            return content
        rest = dict(content)
        left_out = rest.pop("exclude")
        indices = rest.get("indices")
        if not (indices and isinstance(indices, Mapping)):
            raise ValueError(
                "`exclude` needs an index to leave its states out of. Name the ready states"
            )
        return rest | {"indices": excluding(indices, left_out, only=indices)}

    @property
    def has_hours(self) -> bool:
        """Whether only some hours count."""
        return bool(self.hours or self.holidays)

    @property
    def tabulated(self) -> bool:
        """Whether the study gives its figures itself, in place of a log."""
        return any(state.exits or state.stay or state.stay_to for state in self.states.values())

    def in_unit(self, time_unit: str) -> Self:
        """The same study with results in another unit. Its plain numbers keep their meaning."""
        require_convertible(self.time_unit, time_unit, "time_unit")
        content = converted(self, self.time_unit, time_unit)
        return self.model_validate({**content, "time_unit": time_unit})

    def state(self, name: str) -> State:
        """A state's settings, with the model's filling what it leaves unsaid."""
        own = self.states.get(name, State())
        unsaid = {
            key: getattr(self.model, key)
            for key in Sojourns.model_fields
            if getattr(own, key) is None
        }
        if own.max_components is not None:
            unsaid.pop("components", None)
        return own.model_copy(update=unsaid)
