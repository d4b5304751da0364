"""The table of spells that every layout ends in, with the account of how it was read."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, SupportsInt

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import Caution
from bayes_smp.timeunits import factor

TIME_COLUMNS = ["start", "duration", "lower", "upper"]


@dataclass
class Account:
    """What the reader found, chose and changed."""

    source: str
    layout: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(
        default_factory=dict
    )  # of unit-time that is in no spell, by cause
    zero_seconds: float = 0.0  # where `start` counts from, on the log's own axis
    number_unit: str | None = None  # of that axis, where it is plain numbers
    origin: str | None = None  # the moment from which `start` counts, where the log has dates
    resolution_seconds: float = 0.0
    stamped: bool = False  # durations are differences of rounded times
    simulated: bool = False
    cautions: list[Caution] = field(default_factory=list)

    def count(self, what: str, rows: SupportsInt) -> None:
        if rows:
            self.rows[what] = self.rows.get(what, 0) + int(rows)

    def add_time(self, what: str, seconds: float) -> None:
        if seconds > 1e-4:
            self.seconds[what] = self.seconds.get(what, 0.0) + float(seconds)

    def warn(self, code: str, message: str, state: str | None = None) -> None:
        self.cautions.append(Caution(code, message, state))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Account":
        return cls(
            **{**content, "cautions": [Caution(**caution) for caution in content["cautions"]]}
        )


@dataclass(frozen=True)
class Attribute:
    """A spare column's value for each unit that has one; or why the column cannot describe units."""

    values: dict[str, str]
    problem: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A validated log. `read_log` makes one.

    `spells` has a row for each spell, in order within each unit:

    - unit, state, next_state: categories; next_state is missing where the log does not show it
    - start: the time since the log began, or NaN where the log has only durations
    - duration: the time that was observed
    - lower, upper: bounds of that time after rounding; upper is infinite if the spell was still running
    - cut: the spell was already running when observation began
    - row: where it began in the input; −1 for up time between outages
    """

    spells: pd.DataFrame
    time_unit: str
    account: Account
    attributes: Mapping[str, Attribute] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Log: {len(self.spells):,} spells, {len(self.units):,} units, states {list(self.states)}>"

    def _repr_html_(self) -> str:
        return self.summary().to_html(classes="tex2jax_ignore mathjax_ignore")

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.spells["state"].cat.categories)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self.spells["unit"].cat.categories)

    def moment(self, start: float) -> str:
        """A value of `start`, as the input would write it."""
        seconds, account = start * factor(self.time_unit, "s"), self.account
        if account.origin:
            return f"{pd.Timestamp(account.origin) + pd.Timedelta(seconds=seconds):%Y-%m-%d %H:%M}"
        return (
            f"time {(account.zero_seconds + seconds) * factor('s', account.number_unit or 's'):.6g}"
        )

    def codes(self, column: str) -> Ints:
        return self.spells[column].cat.codes.to_numpy(dtype=np.int64)

    @cached_property
    def counts(self) -> Ints:
        size, state, following = len(self.states), self.codes("state"), self.codes("next_state")
        return np.bincount((state * size + following)[following >= 0], minlength=size**2).reshape(
            size, size
        )

    @cached_property
    def time_by_state(self) -> Floats:
        return np.bincount(self.codes("state"), self.spells["duration"], len(self.states)).astype(
            float
        )

    def transitions(self) -> pd.DataFrame:
        """How often each state (row) was followed by each other (column)."""
        return pd.DataFrame(
            self.counts.copy(), pd.Index(self.states, name="from"), pd.Index(self.states, name="to")
        )

    def summary(self) -> pd.DataFrame:
        """For each state: its visits, how many were seen whole, its total time and its observed share."""
        censored, cut = np.isinf(self.spells["upper"].to_numpy()), self.spells["cut"].to_numpy()
        kinds = {
            "visits": np.ones(cut.size, bool),
            "completed": ~censored & ~cut,
            "censored": censored,
            "cut": cut,
        }
        state = self.codes("state")
        table = pd.DataFrame(
            {
                name: np.bincount(state[chosen], minlength=len(self.states))
                for name, chosen in kinds.items()
            },
            pd.Index(self.states, name="state"),
        )
        return table.assign(
            time=self.time_by_state, observed_share=self.time_by_state / self.time_by_state.sum()
        )

    def in_unit(self, time_unit: str) -> "Log":
        if time_unit == self.time_unit:
            return self
        scale = factor(self.time_unit, time_unit)
        return replace(
            self,
            spells=self.spells.assign(**{c: self.spells[c] * scale for c in TIME_COLUMNS}),
            time_unit=time_unit,
        )

    def with_states(self, states: tuple[str, ...], spellings: Mapping[str, str]) -> "Log":
        """With the states respelled, and in this order; it may name states that were never visited."""
        recoded = {
            c: self.spells[c]
            .cat.rename_categories(dict(spellings))
            .cat.set_categories(list(states))
            for c in ("state", "next_state")
        }
        return replace(self, spells=self.spells.assign(**recoded))
