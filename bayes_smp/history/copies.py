"""Counted rows taken apart, for the few steps that need stays or units one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats, Ints
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.log import Log
from bayes_smp.stays.observations import Observations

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
