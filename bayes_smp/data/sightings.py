"""What a log shows of each stay's length, and of where its units are at one moment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.log import Log
from bayes_smp.errors import DoesNotApply
from bayes_smp.process.observations import Observations
from bayes_smp.study.refusals import refusal

INSPECTIONS = "inspections"  # the name of its layout
TOO_FAR_APART = "too-far-apart"  # the code of the caution that a mean stay has no lower limit


def require_exact_changes(log: Log | None, what: str) -> None:
    """Refuse a question about single stays or dates if the log holds only inspections."""
    if log is not None and log.inspections is not None:
        raise refusal("inspections", what, log.account.source)


@dataclass(frozen=True)
class Panel:
    """A log's inspections, in order within each unit. Each array has an entry for each."""

    states: tuple[str, ...]
    unit: Ints
    state: Ints
    time: Floats
    follows: Bools  # the unit was in the record ever since the inspection before
    entered: Bools  # if it follows none: the state is known to have begun at this moment

    @classmethod
    def of(cls, log: Log) -> "Panel":
        """Take the arrays from a log that has inspections."""
        table = log.inspections
        assert table is not None
        return cls(
            states=log.states,
            unit=table["unit"].cat.codes.to_numpy(np.int64),
            state=table["state"].cat.codes.to_numpy(np.int64),
            time=table["time"].to_numpy(),
            follows=table["follows"].to_numpy(),
            entered=table["entered"].to_numpy(),
        )

    def __len__(self) -> int:
        return self.state.size

    @cached_property
    def gap(self) -> Floats:
        """The time since the inspection before, or 0 where it follows none."""
        return np.where(self.follows, np.diff(self.time, prepend=0.0), 0.0)

    @cached_property
    def before(self) -> Ints:
        """The state at the inspection before. It has a meaning only where one `follows`."""
        return np.roll(self.state, 1)

    @cached_property
    def pairs(self) -> Ints:
        """How often each state (row) was followed by each (column) at the next inspection."""
        size = len(self.states)
        cell = (self.before * size + self.state)[self.follows]
        return np.bincount(cell, minlength=size**2).reshape(size, size)

    @cached_property
    def changes(self) -> Ints:
        """The pairs whose states differ."""
        return self.pairs - np.diag(np.diag(self.pairs))

    @cached_property
    def time_by_state(self) -> Floats:
        """The time in each state, if each held for half the gap on either side of a sighting."""
        size = len(self.states)
        ahead = np.bincount(self.before, self.gap, size)
        behind = np.bincount(self.state, self.gap, size)
        return (ahead + behind) / 2


def log_observations(log: Log) -> Observations:
    """Return how every stay of the log was seen, in the log's order."""
    require_exact_changes(log, "a question about single stays")
    seen = Observations.from_bounds(
        log.spells["duration"].to_numpy(),
        upper=log.spells["upper"].to_numpy(),
        cut=log.spells["cut"].to_numpy(),
        destination=log.codes("next_state"),
        stamped=log.account.stamped,
    )
    seen = replace(seen, count=log.stay_counts.astype(float))
    if "age" in log.spells:
        age = log.spells["age"].to_numpy()
        seen = replace(seen, time=seen.time + age, entry=age)
    return seen.at_pace(log.spells["pace"].to_numpy()) if "pace" in log.spells else seen


UNKNOWN = -1  # the state of a unit that is met at a random moment of its long run


@dataclass(frozen=True)
class Bookings:
    """Outages that are known in advance. Their times count from the present."""

    unit: Ints
    state: Ints
    start: Floats
    end: Floats
    overruns: Floats  # the real length over the booked one, for each earlier booking
    interrupts: Bools  # the states that a unit leaves when its booking is due

    def __len__(self) -> int:
        return self.unit.size

    @classmethod
    def none(cls, states: int) -> "Bookings":
        """Return no booking at all."""
        codes = np.zeros(0, np.int64)
        return cls(codes, codes, np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(states, bool))


@dataclass(frozen=True)
class Present:
    """The units whose state is known. Each array has one entry for each of them."""

    unit: Ints  # its position among the log's units
    state: Ints
    elapsed: Floats  # the time that it has been seen to spend in that state
    cut: Bools  # the stay began before watching did, so it is older than `elapsed`
    booked: Bookings | None = None

    def __len__(self) -> int:
        return self.state.size

    @classmethod
    def starting_in(cls, states: Ints, partway: bool = False) -> "Present":
        """Return units that enter these states now, or are met `partway` through a stay."""
        return cls(
            unit=np.arange(states.size),
            state=states,
            elapsed=np.zeros(states.size),
            cut=np.full(states.size, partway),
        )


def _leeway(log: Log, length: float) -> float:
    """Return how long before the log's end a record may stop, and its unit still be present.

    An export takes a while, so this is a thousandth of the log's length, but at most a day. A
    short log is allowed five minutes, up to a hundredth of its length. Samples are allowed a step.
    """
    minute = factor("min", log.time_unit)
    leeway = max(min(length / 1000, 24 * 60 * minute), min(length / 100, 5 * minute))
    if log.account.layout == "samples":
        return max(leeway, log.account.resolution_seconds * factor("s", log.time_unit))
    return leeway


def present_of(log: Log) -> Present:
    """Return the units whose last stay is still running when the log ends: not retired ones."""
    require_exact_changes(log, "a forecast from today")
    stays = log.spells
    if not log.is_in_order:  # A running stay is then a unit's last, wherever its row stands.
        stays = stays.iloc[np.argsort(np.isinf(stays["upper"].to_numpy()), kind="stable")]
    last = stays.groupby("unit", observed=False).tail(1).sort_values("unit")
    end = (last["start"] + last["duration"]).to_numpy()
    # A log of durations has no clock. Its ends are NaN, so no record counts as ending early.
    ends_early = end < np.max(end) - _leeway(log, float(np.max(end)))
    running = np.isinf(last["upper"].to_numpy())
    known = last[running & ~ends_early]
    if known.empty:
        raise DoesNotApply(
            "No unit's last stay is still running at the end of the log, so the present is not "
            f"known. Use a log with times, or mark the open stays with {option('censored')}."
        )
    return Present(
        unit=known["unit"].cat.codes.to_numpy(np.int64),
        state=known["state"].cat.codes.to_numpy(np.int64),
        elapsed=(known["duration"] + known.get("age", 0.0)).to_numpy(),
        cut=known["cut"].to_numpy(),
    )
