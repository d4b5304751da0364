"""An index as a study defines it: its states, their weights, and the whole that they are of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from bayes_smp.arrays import Floats
from bayes_smp.errors import listing
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process
from bayes_smp.studies.base import Names, Probability, Section, as_list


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
        """Return the definition with its states' names as `spell` gives them."""
        return self.model_copy(
            update={
                "states": dict(zip(spell(self.states), self.states.values(), strict=True)),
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
