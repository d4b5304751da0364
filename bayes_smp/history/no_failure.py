"""A log in which nothing happens: every unit is in the same state for as long as it is watched."""

import numpy as np

from bayes_smp.history.log import Log


def only_state(log: Log) -> str | None:
    """Return that state, or None if the log shows another, or shows a stay ending."""
    if np.isfinite(log.spells["upper"]).any():
        return None
    shown = log.spells["state"].unique()
    return str(shown[0]) if len(shown) == 1 else None


def classical_bound(watched: float, tail: float) -> float:
    """Return the exponential mean under which no failure in that time has the chance `tail`."""
    return watched / -float(np.log(tail))
