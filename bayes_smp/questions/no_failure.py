"""The limits that a log without a failure supports. No other question looks at that case itself.

Such a log says that failures are rarer than so much, and cannot say how much rarer. So every
interval of the long run must reach to the answer for a system that never fails. Where the model
has no outage at all, an index is 1 in every draw, and has no limits.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import classical_bound
from bayes_smp.errors import DoesNotApply
from bayes_smp.inference.posterior import Estimate, Posterior
from bayes_smp.process.changes import scale_time
from bayes_smp.process.service import System

_ENDLESS = 1e15  # A stay that is this many times as long leaves no time for any other.
_DECIMALS = 10  # What is left of the other states is rounded away.


def never_failing(posterior: Posterior) -> Posterior:
    """Return the system whose stays without a failure are endless. Any other stays as it is."""
    if not posterior.model.nothing_fails:
        return posterior
    i = posterior.model.unfailed_state
    process = posterior.dynamics.average.unserviced
    dynamics = replace(
        posterior.dynamics, average=System(scale_time(process, process.states[i], _ENDLESS))
    )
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


def difference_estimate(
    before: Posterior, after: Posterior, draws_of: Callable[[Posterior], Floats]
) -> Estimate:
    """Return the paired difference that a change makes to a quantity of the long run."""
    estimate = before.summariser.estimate(draws_of(after) - draws_of(before))
    if not before.model.nothing_fails:
        return estimate
    at_limit = draws_of(never_failing(after)) - draws_of(never_failing(before))
    return reaching(estimate, before.summariser.limits(at_limit))


def of_mean_stay(posterior: Posterior, i: int, estimate: Estimate) -> dict[str, Any]:
    """Return a state's entry for its mean stay, with the classical bound if none has ended."""
    if not _waits_for_failure(posterior, np.arange(len(posterior.by_state)) == i):
        return {"mean_sojourn": estimate}
    watched = float(posterior.require_log("A bound").time_by_state[i])
    return {
        "mean_sojourn": one_sided(estimate, rises=True, limit=None),
        "classical_bound": classical_bound(watched, posterior.summariser.tails[0]),
    }


def _waits_for_failure(posterior: Posterior, states: Bools) -> bool:
    return posterior.model.nothing_fails and bool(states[posterior.model.unfailed_state])


def of_times(posterior: Posterior, table: pd.DataFrame, through: Bools) -> pd.DataFrame:
    """Take the upper limit from times that may pass `through` the state that was never left."""
    return table.assign(upper=np.inf) if _waits_for_failure(posterior, through) else table


def of_up_and_down(posterior: Posterior, table: pd.DataFrame, up: Bools) -> pd.DataFrame:
    """Open the mean time on the side that was never left, and the frequency of failures."""
    if posterior.model.nothing_fails:
        unbounded = "mean_up_time" if _waits_for_failure(posterior, up) else "mean_down_time"
        table.loc[unbounded, "upper"] = np.inf
        table.loc["failure_frequency", "lower"] = 0.0
    return table


def with_bounds_named(posterior: Posterior, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Name the one limit of each row of that table that has only one."""
    for row in rows if posterior.model.nothing_fails else ():
        if row["upper"] is None and row["lower"] is not None:
            row["bound"] = "lower"
        elif row["quantity"] == "failure_frequency":
            row["bound"] = "upper"
    return rows


def bounds_of_figures(posterior: Posterior) -> dict[str, str]:
    """Return the one limit of each failure figure that has only one."""
    if posterior.model.nothing_fails:
        return {"mtbf": "lower", "failures_per_operating_hour": "upper"}
    return {}


def require_an_outage(posterior: Posterior) -> None:
    """Refuse a forecast if nothing says how long a failure would last."""
    if posterior.model.nothing_fails and not posterior.process.has_long_run:
        raise DoesNotApply(
            "The log shows no failure, so it cannot say how long one would keep a unit down. "
            f"Fit again with a {option('prior')} for that."
        )
