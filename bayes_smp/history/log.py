"""The table of stays that every layout ends in, with the account of how it was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import Caution
from bayes_smp.history.account import Account
from bayes_smp.timeunits import factor

__all__ = ["TIME_COLUMNS", "Account", "Attribute", "Log"]

TIME_COLUMNS = ["start", "duration", "lower", "upper"]


@dataclass(frozen=True)
class Attribute:
    """A spare column's value for each unit that has one, or why it cannot describe units."""

    values: dict[str, str]
    problem: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A validated log. `read_log` makes one.

    `spells` has a row for each stay, in order within each unit:

    - unit, state, next_state: categories; next_state is missing where the log does not show it
    - start: the time since the log began, or NaN where the log has only durations
    - duration: the time that was observed
    - lower, upper: bounds of that time after rounding; upper is infinite for a running stay
    - cut: the stay was already running when observation began
    - row: where it began in the input; −1 for up time between outages
    - age, if the input gives it: the time already spent in the state when observation began
    - count, if some row stands for several: how many like stays this one stands for. Unless a
      column names the units, its unit then stands for as many like units

    A log of inspections also has `inspections`, with a row for each. Its `spells` are then only
    the runs of one state, each held until the inspection that found another.

    - unit, state, time: what was seen, and when
    - follows: the unit was in the record ever since the row before
    - entered: it follows no row, and the state is known to have begun at that moment
    """

    spells: pd.DataFrame
    time_unit: str
    account: Account
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    inspections: pd.DataFrame | None = None

    def __repr__(self) -> str:
        size = f"{self.stay_counts.sum():,} stays, {self.unit_total:,} units"
        if self.inspections is not None:
            size = f"{len(self.inspections):,} inspections, {len(self.units):,} units"
        return f"<Log: {size}, states {list(self.states)}>"

    def _repr_html_(self) -> str:
        return self.summary().to_html(classes="tex2jax_ignore mathjax_ignore")

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.spells["state"].cat.categories)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self.spells["unit"].cat.categories)

    def moment(self, start: float) -> str:
        """Write a value of `start` as the input would write it."""
        seconds = start * factor(self.time_unit, "s")
        account = self.account
        if account.origin:
            return f"{pd.Timestamp(account.origin) + pd.Timedelta(seconds=seconds):%Y-%m-%d %H:%M}"
        return (
            f"time {(account.zero_seconds + seconds) * factor('s', account.number_unit or 's'):.6g}"
        )

    def codes(self, column: str) -> Ints:
        return self.spells[column].cat.codes.to_numpy(dtype=np.int64)

    @property
    def is_counted(self) -> bool:
        """Whether some rows stand for several stays."""
        return "count" in self.spells

    @cached_property
    def stay_counts(self) -> Ints:
        """How many stays each row of `spells` stands for."""
        if not self.is_counted:
            return np.ones(len(self.spells), np.int64)
        return self.spells["count"].to_numpy(np.int64)

    @cached_property
    def unit_counts(self) -> Ints:
        """How many like units each of `units` stands for."""
        counts = np.ones(len(self.units), np.int64)
        if self.is_counted and "unit" not in self.account.columns:
            counts[self.codes("unit")] = self.stay_counts
        return counts

    @property
    def unit_total(self) -> int:
        """The number of units, with each counted one as many times as it stands for."""
        return int(self.unit_counts.sum())

    def tally(self, cells: Ints, size: int, chosen: Bools) -> Ints:
        """Count the chosen stays that fall in each of `size` cells."""
        return np.bincount(cells[chosen], self.stay_counts[chosen], size).astype(np.int64)

    @cached_property
    def counts(self) -> Ints:
        size = len(self.states)
        following = self.codes("next_state")
        pairs = self.codes("state") * size + following
        return self.tally(pairs, size**2, following >= 0).reshape(size, size)

    @cached_property
    def time_by_state(self) -> Floats:
        time = self.spells["duration"].to_numpy() * self.stay_counts
        return np.bincount(self.codes("state"), time, len(self.states)).astype(float)

    def transitions(self) -> pd.DataFrame:
        """Count how often each state (row) was followed by each other (column)."""
        return pd.DataFrame(
            self.counts.copy(), pd.Index(self.states, name="from"), pd.Index(self.states, name="to")
        )

    def summary(self) -> pd.DataFrame:
        """Count each state's stays by how they were seen, and give its time and observed share."""
        censored = np.isinf(self.spells["upper"].to_numpy())
        cut = self.spells["cut"].to_numpy()
        kinds = {
            "visits": np.ones(cut.size, bool),
            "completed": ~censored & ~cut,
            "censored": censored,
            "cut": cut,
        }
        state = self.codes("state")
        table = pd.DataFrame(
            {name: self.tally(state, len(self.states), chosen) for name, chosen in kinds.items()},
            pd.Index(self.states, name="state"),
        )
        return table.assign(
            time=self.time_by_state, observed_share=self.time_by_state / self.time_by_state.sum()
        )

    def in_unit(self, time_unit: str) -> "Log":
        if time_unit == self.time_unit:
            return self
        scale = factor(self.time_unit, time_unit)
        times = [name for name in [*TIME_COLUMNS, "age"] if name in self.spells]
        inspections = self.inspections
        if inspections is not None:
            inspections = inspections.assign(time=inspections["time"] * scale)
        return replace(
            self,
            inspections=inspections,
            spells=self.spells.assign(**{name: self.spells[name] * scale for name in times}),
            time_unit=time_unit,
        )

    def with_cautions(self, *cautions: Caution) -> "Log":
        """Return the log with more cautions in its account."""
        return replace(self, account=self.account.with_cautions(*cautions))

    def with_states(self, states: tuple[str, ...], spellings: Mapping[str, str]) -> "Log":
        """Respell the states, and put them in this order, which may name some never entered."""
        recoded = {
            c: self.spells[c]
            .cat.rename_categories(dict(spellings))
            .cat.set_categories(list(states))
            for c in ("state", "next_state")
        }
        inspections = self.inspections
        if inspections is not None:
            respelled = inspections["state"].cat.rename_categories(dict(spellings))
            inspections = inspections.assign(state=respelled.cat.set_categories(list(states)))
        return replace(self, spells=self.spells.assign(**recoded), inspections=inspections)
