"""The limits that a log without a failure supports.

Such a log says that failures are rarer than so much, and cannot say how much rarer. So every
interval of the long run must reach to the answer for a system that never fails. Where the model
has no outage at all, an index is 1 in every draw, and has no limits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.inference.posterior import Estimate, Posterior

_ENDLESS = 1e15  # A stay that is this many times as long leaves no time for any other.
_DECIMALS = 10  # What is left of the other states is rounded away.


def never_failing(posterior: Posterior) -> Posterior:
    """Return the system whose stays without a failure are endless. Any other stays as it is."""
    if not posterior.model.nothing_fails:
        return posterior
    i = posterior.model.unfailed_state
    baseline = posterior.dynamics.baseline
    endless = {key: law.scaled(_ENDLESS) for key, law in baseline.stays[i].items()}
    dynamics = replace(posterior.dynamics, baseline=baseline.with_stays(i, endless))
    return replace(posterior, dynamics=dynamics)


def reaching(estimate: Estimate, at_limit: Estimate) -> Estimate:
    """Widen an interval until it holds that of the same quantity in a system that never fails."""
    return estimate | {
        "lower": min(estimate["lower"], round(at_limit["lower"], _DECIMALS)),
        "upper": max(estimate["upper"], round(at_limit["upper"], _DECIMALS)),
    }


def without_limits(estimate: Estimate) -> Estimate:
    """Return an estimate whose interval is not known."""
    return estimate | {"lower": None, "upper": None}


def long_run_table(
    posterior: Posterior, draws_of: Callable[[Posterior], Floats], labels: pd.Index
) -> pd.DataFrame:
    """Summarise some quantities of the long run, which stay finite if nothing ever fails."""
    table = posterior.summariser.table(draws_of(posterior), labels)
    if posterior.model.nothing_fails:
        at_limit = posterior.summariser.table(draws_of(never_failing(posterior)), labels)
        table["lower"] = np.minimum(table["lower"], at_limit["lower"].round(_DECIMALS))
        table["upper"] = np.maximum(table["upper"], at_limit["upper"].round(_DECIMALS))
    return table


def index_table(
    posterior: Posterior,
    index: str | None,
    draws_of: Callable[[Posterior], Floats],
    labels: pd.Index,
) -> pd.DataFrame:
    """Do the same for values of an index, or for changes in it."""
    table = long_run_table(posterior, draws_of, labels)
    if posterior.has_met_no_outage(index):
        table[["lower", "upper"]] = np.nan
    return table


def index_estimate(posterior: Posterior, name: str) -> Estimate:
    """Return the long run of an index."""
    has_long_run = posterior.process.has_long_run
    found = posterior.summariser.estimate(posterior.long_run(name) if has_long_run else None)
    if posterior.has_met_no_outage(name):
        return without_limits(found)
    if posterior.model.nothing_fails:
        rises = bool(posterior.index(name).up[posterior.model.unfailed_state])
        return one_sided(found, rises, limit=1.0)
    return found


def share_estimate(posterior: Posterior, i: int) -> Estimate:
    """Return the long-run share of a state."""
    has_long_run = posterior.process.has_long_run
    found = posterior.summariser.estimate(posterior.shares[:, i] if has_long_run else None)
    if posterior.model.nothing_fails:
        return one_sided(found, rises=i == posterior.model.unfailed_state, limit=1.0)
    return found


def one_sided(estimate: Estimate, rises: bool, limit: float | None) -> Estimate:
    """Open one side of an interval, and name the other as its `bound`.

    `rises` says that the quantity grows with the time between failures, up to `limit`.
    """
    if estimate["median"] is None:
        return estimate
    if rises:
        return estimate | {"upper": limit, "bound": "lower"}
    return estimate | {"lower": 0.0, "bound": "upper"}
