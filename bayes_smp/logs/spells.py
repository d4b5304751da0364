"""From stretches of time in a state to spells: repeats merge, and each spell gets its bounds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.errors import InputError
from bayes_smp.logs.log import Account
from bayes_smp.logs.rounding import find_step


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


def build_spells(rows: Stretches, account: Account, step: float | None, unit_seconds: float) -> pd.DataFrame:
    """The columns of `Log.spells`, in seconds. A `step` of None is found from the durations."""
    codes = rows.state.codes
    repeats = rows.follows & (codes == np.roll(codes, 1))
    account.count("merged", repeats.sum())
    first = np.flatnonzero(~repeats)
    last = np.append(first[1:], codes.size) - 1
    duration = np.add.reduceat(rows.duration, first)
    if not duration.any():
        raise InputError(f"{account.source}: the log covers no time. It needs rows at different times.")
    continues = np.roll(rows.follows[first], -1)
    censored = ~continues & rows.censored[last]
    account.resolution_seconds = find_step(duration[~censored], unit_seconds) if step is None else step
    slack = _slack(duration, account) * ~censored
    return pd.DataFrame(
        {
            "unit": rows.unit[first],
            "state": rows.state[first],
            "next_state": pd.Categorical.from_codes(
                np.where(continues, np.roll(codes[first], -1), -1), dtype=rows.state.dtype
            ),
            "start": rows.start[first],
            "duration": duration,
            "lower": np.maximum(duration - slack, 0),
            "upper": np.where(censored, np.inf, duration + slack),
            "cut": ~rows.follows[first] & rows.cut[first],
            "row": rows.row[first],
        }
    )


def _slack(duration: Floats, account: Account) -> Floats:
    """How far each true duration may be from the recorded one."""
    if account.resolution_seconds:
        return np.full(duration.size, account.resolution_seconds / (1 if account.stamped else 2))
    # With no rounding, a length of zero means shorter than any that was recorded.
    return np.where(duration == 0, duration[duration > 0].min(), 0.0)
