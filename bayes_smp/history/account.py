"""The account of how a log was read."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from bayes_smp.errors import Caution

# Results that were saved without a description have one of these layouts. The table never grows.
_DESCRIPTIONS_FOR_OLD_RESULTS = {
    "changes": "a row for each change of state",
    "samples": "periodic samples of the state",
    "intervals": "a start and an end on each row",
    "outages": "a list of outages, with up time between them",
    "durations": "a row for each stay",
    "transitions": "a row for each stay, with the state that followed",
}


@dataclass(frozen=True)
class Account:
    """What the reader found, chose and changed."""

    source: str
    layout: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # the header that plays each role
    choices: dict[str, str] = field(default_factory=dict)  # for display only
    rows: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)  # of unit-time in no stay, by cause
    zero_seconds: float = 0.0  # where `start` counts from, on the log's own axis
    number_unit: str | None = None  # of that axis, where it is plain numbers
    origin: str | None = None  # the moment from which `start` counts, where the log has dates
    resolution_seconds: float = 0.0
    stamped: bool = False  # durations are differences of rounded times
    simulated: bool = False
    cautions: list[Caution] = field(default_factory=list)
    layout_description: str = ""
    timezone: str | None = None  # in which a date without an offset is meant
    first_stays_assumed: bool = False  # nothing says whether they were running already

    def with_cautions(self, *cautions: Caution) -> Self:
        """Return a copy with these cautions after its own."""
        return replace(self, cautions=[*self.cautions, *cautions])

    def to_dict(self) -> dict[str, Any]:
        """Return the account as a result stores it."""
        return asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Rebuild the account that a result stored."""
        values = dict(content)
        values["cautions"] = [Caution(**caution) for caution in content["cautions"]]
        values.setdefault(
            "layout_description", _DESCRIPTIONS_FOR_OLD_RESULTS.get(content["layout"], "")
        )
        return cls(**values)
