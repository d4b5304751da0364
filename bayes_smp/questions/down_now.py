"""The units that are not up when the log ends, and when each is likely to be back."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.copies import unit_by_unit
from bayes_smp.history.present import Present, present_of
from bayes_smp.natural_order import natural_key
from bayes_smp.results.posterior import Posterior

_MOST_STAYS = 12  # that a unit may pass through before it is up
_PATHS = 20_000
_LEAST_FUTURES = 400
_MOST_FUTURES = 2000
_HORIZON = 2  # in lengths of the log


def down_now(posterior: Posterior, index: str | None) -> pd.DataFrame:
    """Return a row for each such unit, the longest out first.

    Its times count from the log's end.
    """
    what = "The list of units that are down"
    log = unit_by_unit(posterior.require_log(what), what)
    up = posterior.varying_index(index).up
    everyone = present_of(log)
    out = ~up[everyone.state]
    present = Present(
        everyone.unit[out], everyone.state[out], everyone.elapsed[out], everyone.cut[out]
    )
    waits = np.empty((2, 0))
    if len(present):
        waits = _waits(posterior, present, up, _HORIZON * TimeAxis.of(log).span)
    names = pd.Index(log.units, name="unit")[present.unit]
    table = posterior.summariser.table(waits, names)
    table.insert(0, "state", np.array(log.states, object)[present.state])
    table.insert(1, "elapsed", present.elapsed)
    in_order = table.loc[sorted(names, key=natural_key)]
    return in_order.sort_values("elapsed", ascending=False, kind="stable")


def _waits(posterior: Posterior, present: Present, up: Bools, horizon: float) -> Floats:
    """Draw the time until each unit is up, given how long it has been out; infinite if too far."""
    futures = int(np.clip(_PATHS / len(present), _LEAST_FUTURES, _MOST_FUTURES))
    rng = posterior.rng("returns")
    dynamics = posterior.changing
    parts = []
    for paths in dynamics.simulate(present, horizon, futures, rng, _MOST_STAYS):
        wait = np.full(np.prod(paths.shape), np.inf)
        is_up = up[paths.state]
        np.minimum.at(wait, paths.path[is_up], paths.start[is_up])
        parts.append(wait.reshape(paths.shape))
    return np.concatenate(parts)
