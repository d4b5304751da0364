"""Whether an index changes so much over the log that one long-run figure misleads."""

from collections.abc import Iterator

import numpy as np

from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.process.process import Process
from bayes_smp.studies.schema import Study

_STANDARD_ERRORS = 3.0
_LEAST_CHANGE = 0.001


def drift_cautions(log: Log, pooled: Process, reported: Process, study: Study) -> Iterator[Caution]:
    """Each unit's own record is halved, so units that join or leave are not taken for a change."""
    if not reported.has_long_run:
        return
    duration = log.spells["duration"]
    by_unit = duration.groupby(log.codes("unit"))
    early = (by_unit.transform("sum") / 2 - (by_unit.cumsum() - duration)).clip(0, duration)
    for name, states in study.indices.items():
        inside = log.spells["state"].isin(states)
        first, second = (half[inside].sum() / half.sum() for half in (early, duration - early))
        # Each half has twice the variance of the whole, so their difference has four times.
        noise, width = (
            2 * pooled.index(states).std(),
            np.ptp(np.quantile(reported.index(states), [0.025, 0.975])),
        )
        if abs(second - first) > max(_STANDARD_ERRORS * noise, width, _LEAST_CHANGE):
            yield Caution(
                "drift",
                f"The index {name!r} was {first:.1%} in the first half of the units' records and {second:.1%} in the "
                "second, further apart than chance explains. One long-run figure may describe neither. Compare "
                "periods with --split.",
            )
