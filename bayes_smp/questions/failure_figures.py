"""MTBF, MTTR, mean down time and failures per operating hour."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.inspected import TOO_FAR_APART
from bayes_smp.process.indices import Index
from bayes_smp.process.passage import failure_rate
from bayes_smp.results.posterior import Posterior
from bayes_smp.timeunits import factor

NAMES = {
    "mtbf": "MTBF",
    "mttr": "MTTR",
    "mean_down_time": "mean down time",
    "failures_per_operating_hour": "failures per operating hour",
}


def figure_draws(posterior: Posterior, index_name: str | None) -> dict[str, Floats]:
    """Return draws of each figure in the long run.

    A *stop* is any jump out of the up states. It is a *failure* if it leads to a down state before
    the unit is up again, and not only through states that the index leaves out.

        MTBF            up time / failures      within service hours, if there are any
        MTTR            time in the down states / failures
        mean down time  all time that is not up / stops
    """
    process = posterior.process
    up = posterior.up_states(index_name)
    index = posterior.index(index_name)
    shares = process.shares
    failures = failure_rate(process, up, index.down)
    stops = failure_rate(process, up, ~up)
    if not failures.all():
        raise DoesNotApply("In the long run nothing fails, so there is no MTBF.")
    counted_failures = failures * _part_in_open_hours(posterior, index)
    mtbf = index.counted(shares) @ up / counted_failures
    return {
        "mtbf": mtbf,
        "mttr": shares @ index.down / failures,
        "mean_down_time": shares @ ~up / stops,
        "failures_per_operating_hour": 1 / (mtbf * factor(posterior.study.time_unit, "h")),
    }


def _part_in_open_hours(posterior: Posterior, index: Index) -> Floats | float:
    """Draw the part of the failures that come in service hours, from a beta law.

    Its prior is worth one failure that is as likely at one moment of up time as at another.
    """
    if index.open_part is None:
        return 1.0
    log = posterior.require_log("Service hours")
    following = log.codes("next_state")
    fails = (following >= 0) & index.failures[log.codes("state"), following]
    moments = TimeAxis.of(log).end[fails]
    second = factor("s", log.time_unit)
    is_open = posterior.clock(moments + second) - posterior.clock(moments) > second / 2
    counts = log.stay_counts[fails]
    expected = float(index.open_part[:, index.up].mean())
    shapes = (counts @ is_open + expected, counts @ ~is_open + 1 - expected)
    drawn = posterior.rng("open failures").beta(*shapes, len(posterior.process))
    return np.maximum(drawn, 1e-12)


def figure_content(posterior: Posterior, index: str | None) -> dict[str, Any]:
    """Return each figure's estimate, or None for each where they do not apply."""
    try:
        draws = figure_draws(posterior, index)
    except DoesNotApply:
        return dict.fromkeys(NAMES)
    found = {key: posterior.summariser.limits(values) for key, values in draws.items()}
    for key, bound in _one_sided(posterior).items():
        found[key] |= {"bound": bound} | ({"upper": None} if bound == "lower" else {"lower": 0.0})
    return found


def figure_table(posterior: Posterior, index: str | None) -> pd.DataFrame:
    """Return a row for each figure, under its usual name."""
    draws = np.column_stack(list(figure_draws(posterior, index).values()))
    table = posterior.summariser.table(draws, pd.Index(NAMES.values(), name="quantity"))
    for key, bound in _one_sided(posterior).items():
        if bound == "lower":
            table.loc[NAMES[key], "upper"] = np.inf
        else:
            table.loc[NAMES[key], "lower"] = 0.0
    return table


def _one_sided(posterior: Posterior) -> dict[str, str]:
    """Return the one limit that the log sets, for each figure whose other is the prior's."""
    if posterior.model.nothing_fails:
        return {"mtbf": "lower", "failures_per_operating_hour": "upper"}
    if any(caution.code == TOO_FAR_APART for caution in posterior.cautions):
        times = dict.fromkeys(("mtbf", "mttr", "mean_down_time"), "upper")
        return times | {"failures_per_operating_hour": "lower"}
    return {}
