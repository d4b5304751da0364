"""A log of inspections shows each unit's state at some moments, and no stay's start or end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.log import Log

INSPECTIONS = "inspections"  # the name of its layout
TOO_FAR_APART = "too-far-apart"  # the code of the caution that a mean stay has no lower limit


def require_exact_changes(log: Log | None, what: str) -> None:
    """Refuse a question about single stays or dates if the log holds only inspections."""
    if log is not None and log.inspections is not None:
        raise DoesNotApply(
            f"{log.account.source}: {what} needs the moments at which states changed, and this log "
            "shows the states only at inspections. A fit gives long-run shares, mean stays, curves "
            "and what-ifs; for more, use a log with a row for each change of state."
        )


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
