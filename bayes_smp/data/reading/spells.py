"""From stretches of time in a state to stays: repeats merge, and each stay gets its bounds."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.reading.notes import Notes
from bayes_smp.errors import InputError

_CLOCK_STEPS = (86400.0, 3600.0, 60.0, 1.0)


_ENOUGH_VALUES = 8


def find_step(seconds: Floats, unit_seconds: float) -> float:
    """Return the greatest step in seconds that divides every value, or 0 if there is none."""
    values = np.unique(np.abs(seconds))
    values = values[values > 0]
    if not values.size:
        return 0.0
    grids = sorted(
        {1.0, 1e-3, *(unit_seconds * 10.0**-digits for digits in range(7))}, reverse=True
    )
    for grid in grids:
        if _divides(grid, values[:50]) and _divides(grid, values):
            multiples = np.unique(np.rint(values / grid).astype(np.int64))
            step = grid * int(np.gcd.reduce(multiples))
            if multiples.size >= _ENOUGH_VALUES:
                return step
            # A few values share a large divisor by chance, so believe only a step that clocks have.
            return next(
                (clock for clock in _CLOCK_STEPS if _divides(clock, np.array([step]))), step
            )
    return 0.0


def _divides(step: float, values: Floats) -> bool:
    ratio = values / step
    return bool(
        ratio.max() < 1e11 and ratio.min() > 0.5 and np.abs(ratio - np.rint(ratio)).max() < 1e-3
    )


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
    slack: Floats | None = None  # how far each length may be out, beyond any rounding

    def taken(self, positions: Ints) -> "Stretches":
        """Return the stretches at these positions. None follows one that was left out."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        chosen = {name: value[positions] for name, value in values.items() if np.ndim(value)}
        chosen["follows"] &= np.diff(positions, prepend=-2) == 1
        return replace(self, **chosen)


def build_spells(
    rows: Stretches,
    notes: Notes,
    *,
    step: float | None,
    unit_seconds: float,
    stamped: bool,
    up_state: str | None,
) -> tuple[pd.DataFrame, float]:
    """Return the columns of `Log.spells` and the step of their rounding, both in seconds.

    A `step` of None is found from the durations. `stamped` durations are differences of two
    rounded times, and so may be out by a whole step instead of half of one. The `up_state` is
    among the states even if no unit was ever in it.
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
    slack = _slack(duration, step, stamped)
    if rows.slack is not None:
        slack = np.maximum(slack, rows.slack[first])
    slack = np.where(censored, 0.0, slack)
    names = list(rows.state.categories)
    seen = {names[code] for code in np.union1d(codes, following[following >= 0])}
    used = sorted(seen | {up_state} & set(names) if up_state else seen)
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
