"""The table of stays that every layout ends in, with the account of how it was read."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.timeunits import factor
from bayes_smp.errors import Caution, DoesNotApply
from bayes_smp.process.observations import Observations
from bayes_smp.study.refusals import refusal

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
    booked: list[dict[str, str]] = field(default_factory=list)  # rows that begin after `as_of`

    def with_cautions(self, *cautions: Caution) -> Self:
        """Return a copy with these cautions after its own."""
        return replace(self, cautions=[*self.cautions, *cautions])

    def to_dict(self) -> dict[str, Any]:
        """Return the account as a result stores it."""
        content = asdict(self)
        for caution in content["cautions"]:
            del caution["question"]
        return content

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Rebuild the account that a result stored."""
        values = dict(content)
        values["cautions"] = [Caution(**caution) for caution in content["cautions"]]
        values.setdefault(
            "layout_description", _DESCRIPTIONS_FOR_OLD_RESULTS.get(content["layout"], "")
        )
        return cls(**values)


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
            moment = pd.Timestamp(account.origin) + pd.Timedelta(seconds=round(seconds))
            if moment.tz and account.timezone:
                moment = moment.tz_convert(account.timezone)
            return f"{moment:%Y-%m-%d %H:%M}"
        return (
            f"time {(account.zero_seconds + seconds) * factor('s', account.number_unit or 's'):.6g}"
        )

    def codes(self, column: str) -> Ints:
        """Return each stay's position among the units or the states, or −1 where it has none."""
        if column not in self._codes:
            codes = self.spells[column].cat.codes.to_numpy(dtype=np.int64, copy=True)
            codes.flags.writeable = False
            self._codes[column] = codes
        return self._codes[column]

    @cached_property
    def _codes(self) -> dict[str, Ints]:
        return {}

    @property
    def is_counted(self) -> bool:
        """Whether some rows stand for several stays."""
        return "count" in self.spells

    @cached_property
    def is_in_order(self) -> bool:
        """Whether the rows show how each unit's stays follow one another, as a tally's do not.

        Without times, most rows must lead to the state of the unit's next row.
        """
        if self.spells["start"].notna().all():
            return True
        following = self.codes("next_state")[:-1]
        has_next_row = (np.diff(self.codes("unit")) == 0) & (following >= 0)
        leads_on = following[has_next_row] == self.codes("state")[1:][has_next_row]
        return not self.is_counted and 2 * leads_on.sum() >= leads_on.size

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

    def at_pace(self, pace: Floats | None) -> "Log":
        """Return the log with the pace of each stay's clock, for a fit in operational time."""
        return self if pace is None else replace(self, spells=self.spells.assign(pace=pace))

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


TOTALS = "totals"  # the name of its layout


def require_stays(log: Log, what: str) -> None:
    """Refuse a question about stays if the log holds only totals."""
    if log.account.layout == TOTALS:
        raise refusal("totals", what, log.account.source)


def only_state(log: Log) -> str | None:
    """Return that state, or None if the log shows another, or shows a stay ending."""
    if np.isfinite(log.spells["upper"]).any():
        return None
    shown = log.spells["state"].unique()
    return str(shown[0]) if len(shown) == 1 else None


def classical_bound(watched: float, tail: float) -> float:
    """Return the exponential mean under which no failure in that time has the chance `tail`."""
    return watched / -float(np.log(tail))


MOST_COPIES = 20_000


class TooManyCopies(DoesNotApply):
    """The counted rows stand for more units than can be followed one by one."""


def picked_by_count(counts: Floats | Ints) -> Ints:
    """Return each row's position as often as its count says.

    Where that would be over `MOST_COPIES`, and more than the rows, the copies are picked at even
    steps instead. That is a systematic sample, in which each row has its share.
    """
    total = int(counts.sum())
    size = min(total, max(MOST_COPIES, counts.size))
    ranks = (np.arange(size) + 0.5) * total / max(size, 1)
    return np.searchsorted(counts.cumsum(), ranks)


def single_stays(seen: Observations) -> Observations:
    """Return stays that each count once, as `picked_by_count` picks them."""
    picked = seen[picked_by_count(seen.count)]
    return replace(picked, count=np.ones(len(picked)))


def in_pieces(seen: Observations) -> Observations:
    """Divide each row's count among copies of it, which can be spread over its rounding.

    Unlike a sample, the pieces keep every row's whole weight, however small it is.
    """
    part = min(1.0, MOST_COPIES / max(seen.count.sum(), 1))
    pieces = np.ceil(seen.count * part).astype(int)
    return replace(seen, count=seen.count / pieces)[np.repeat(np.arange(len(seen)), pieces)]


def unit_by_unit(log: Log, what: str) -> Log:
    """Return the log with a unit for each one that a counted row stands for: "2 #1", "2 #2"."""
    copies = log.unit_counts
    if copies.max() == 1:
        return log
    if log.unit_total > max(MOST_COPIES, 2 * copies.size):
        raise TooManyCopies(
            f"{what} follows the units one by one, and the counted rows stand for "
            f"{log.unit_total:,}, where the limit is {MOST_COPIES:,}. The curves over time, such "
            "as the reliability after some time has elapsed, give the share of so many units."
        )
    names = [
        f"{name} #{copy + 1}"
        for name, count in zip(log.units, copies, strict=True)
        for copy in range(count)
    ]
    stays = log.spells.iloc[np.repeat(np.arange(len(log.spells)), log.stay_counts)]
    first_copy = (copies.cumsum() - copies)[stays["unit"].cat.codes]
    unit = first_copy + stays.groupby(level=0).cumcount().to_numpy()
    stays = stays.assign(unit=pd.Categorical.from_codes(unit, pd.Index(names)))
    stays = stays.drop(columns="count").sort_values("unit", kind="stable")
    return replace(log, spells=stays.reset_index(drop=True), attributes={})
