"""From stretches of time in a state to stays: repeats merge, and each stay gets its bounds."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.reading.assembly.rounding import find_step
from bayes_smp.reading.notes import Notes


@dataclass(frozen=True)
class Stretches:
    """Rows in order within each unit. Times are seconds."""

    unit: pd.Categorical
    state: pd.Categorical
    start: Floats
    duration: Floats
    row: Ints
    follows: Bools  # it begins where the stretch before it ends
    cut: Bools  # if it follows none: the state was entered earlier
    censored: Bools  # if none follows it: the state went on
    leads_to: Ints  # if none follows it: the code of the next state, or −1 where none is named
    zero: float | None = None  # the moment from which `start` counts, where there is a clock
    sampling_step: float | None = None
    count: Ints | None = None  # how many like stretches each stands for

    def taken(self, positions: Ints) -> "Stretches":
        """Return the stretches at these positions. None follows one that was left out."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen = {name: value[positions] for name, value in values.items() if np.ndim(value)}
        chosen["follows"] &= np.diff(positions, prepend=-2) == 1
        return replace(self, **chosen)


def build_spells(
    rows: Stretches, notes: Notes, *, step: float | None, unit_seconds: float, stamped: bool
) -> tuple[pd.DataFrame, float]:
    """Return the columns of `Log.spells` and the step of their rounding, both in seconds.

    A `step` of None is found from the durations. `stamped` durations are differences of two
    rounded times, and so may be out by a whole step instead of half of one.
    """
    if not rows.duration.any():
        raise InputError(
            f"{notes.source}: the log covers no time. It needs rows at different times."
        )
    codes = rows.state.codes
    repeats = rows.follows & (codes == np.roll(codes, 1))
    notes.count("merged", (repeats & (rows.row >= 0) & (rows.row != np.roll(rows.row, 1))).sum())
    first = np.flatnonzero(~repeats)
    last = np.append(first[1:], codes.size) - 1
    duration = np.add.reduceat(rows.duration, first)
    followed = np.roll(rows.follows[first], -1)
    cut = ~rows.follows[first] & rows.cut[first]
    censored = ~followed & rows.censored[last]
    following = np.where(followed, np.roll(codes[first], -1), rows.leads_to[last])
    if step is None:
        # The edges of a window need not keep to the log's rounding.
        whole = ~censored & ~cut
        step = find_step(duration[whole if whole.any() else ~censored], unit_seconds)
    slack = np.where(censored, 0.0, _slack(duration, step, stamped))
    names = list(rows.state.categories)
    used = sorted(names[code] for code in np.union1d(codes, following[following >= 0]))
    spells = pd.DataFrame(
        {
            "unit": rows.unit[first].remove_unused_categories(),
            "state": rows.state[first].set_categories(used),
            "next_state": pd.Categorical.from_codes(
                following, dtype=rows.state.dtype
            ).set_categories(used),
            "start": rows.start[first],
            "duration": duration,
            "lower": np.maximum(duration - slack, 0),
            "upper": np.where(censored, np.inf, duration + slack),
            "cut": cut,
            "row": rows.row[first],
        }
    )
    if rows.count is not None and rows.count.max() > 1:
        spells["count"] = rows.count[first]
    return spells, step


def _slack(duration: Floats, step: float, stamped: bool) -> Floats:
    """Return how far each true duration may be from the recorded one."""
    if step:
        return np.full(duration.size, step if stamped else step / 2)
    # With no rounding, a length of zero means shorter than any that was recorded.
    return np.where(duration == 0, duration[duration > 0].min(), 0.0)
