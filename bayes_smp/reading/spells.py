"""From stretches of time in a state to spells: repeats merge, and each spell gets its bounds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.history.log import Account
from bayes_smp.reading.rounding import find_step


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
    leads_to: Ints | None = (
        None  # if none follows it: the code of the next state, where the row names one
    )


def build_spells(
    rows: Stretches, account: Account, step: float | None, unit_seconds: float
) -> pd.DataFrame:
    """The columns of `Log.spells`, in seconds. A `step` of None is found from the durations."""
    if not rows.duration.any():
        raise InputError(
            f"{account.source}: the log covers no time. It needs rows at different times."
        )
    codes = rows.state.codes
    repeats = rows.follows & (codes == np.roll(codes, 1))
    account.count("merged", (repeats & (rows.row >= 0) & (rows.row != np.roll(rows.row, 1))).sum())
    first = np.flatnonzero(~repeats)
    last = np.append(first[1:], codes.size) - 1
    duration = np.add.reduceat(rows.duration, first)
    continues, cut = np.roll(rows.follows[first], -1), ~rows.follows[first] & rows.cut[first]
    censored = ~continues & rows.censored[last]
    following = np.where(
        continues, np.roll(codes[first], -1), -1 if rows.leads_to is None else rows.leads_to[last]
    )
    # The edges of a window need not keep to the log's rounding.
    whole = ~censored & ~cut
    account.resolution_seconds = (
        find_step(duration[whole if whole.any() else ~censored], unit_seconds)
        if step is None
        else step
    )
    slack = _slack(duration, account) * ~censored
    names = list(rows.state.categories)
    used = sorted(names[code] for code in np.union1d(codes, following[following >= 0]))
    return pd.DataFrame(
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


def _slack(duration: Floats, account: Account) -> Floats:
    """How far each true duration may be from the recorded one."""
    if account.resolution_seconds:
        return np.full(duration.size, account.resolution_seconds / (1 if account.stamped else 2))
    # With no rounding, a length of zero means shorter than any that was recorded.
    return np.where(duration == 0, duration[duration > 0].min(), 0.0)
