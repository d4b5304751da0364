"""Where the units are at one moment, which is where a forecast starts."""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.history.log import Log
from bayes_smp.spelling import option
from bayes_smp.timeunits import factor

UNKNOWN = -1  # the state of a unit that is met at a random moment of its long run


@dataclass(frozen=True)
class Present:
    """The units whose state is known. Each array has one entry for each of them."""

    unit: Ints  # its position among the log's units
    state: Ints
    elapsed: Floats  # the time that it has been seen to spend in that state
    cut: Bools  # the stay began before watching did, so it is older than `elapsed`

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
    last = log.spells.groupby("unit", observed=False).tail(1).sort_values("unit")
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
