"""Point estimates of a semi-Markov process, from a log or from a study's own figures."""

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.inputs import Prepared
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import DoesNotApply
from bayes_smp.process.families import UNKNOWN
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.study.tabulation import tabulate


def transition_counts(prepared: Prepared) -> tuple[tuple[str, ...], Floats]:
    """Return the states, and the number of jumps from each (row) to each (column)."""
    require_exact_changes(prepared.log, "counting transitions")
    if prepared.log:
        return prepared.log.states, prepared.log.counts
    given = tabulate(prepared.study)
    if given.counts is None:
        raise DoesNotApply(
            "Standard errors need counts of transitions, and the study gives none. "
            "Add `counts`, or use a log."
        )
    return given.process.states, given.counts


def point_estimate(prepared: Prepared, by_destination: bool = False) -> Process:
    """Return a process of one draw: a study's own figures, or a log's frequencies and means.

    From a log, p_ij = n_ij / n_i, and E τ_i is all the time in state i over the number of stays
    that ended. With `by_destination`, E T_ij is the average of the stays that led from i to j.
    """
    log = prepared.log
    if log is None:
        return tabulate(prepared.study).process
    spells = log.spells.assign(count=log.stay_counts, time=log.spells["duration"] * log.stay_counts)
    require_exact_changes(log, "a classical estimate")
    exits = log.counts.sum(axis=1)
    stays: list[dict[int, Mixture]] = []
    for i in range(exits.size):
        if exits[i]:
            means = _mean_stays(spells[log.codes("state") == i], by_destination)
            stays.append({j: _known_by_mean(mean) for j, mean in means.items()})
        else:
            stays.append({ANY: placeholder(1)})
    jumps = log.counts / np.maximum(exits, 1)[:, None]
    return Process(log.states, jumps[None], tuple(stays))


def _mean_stays(spells: pd.DataFrame, by_destination: bool) -> dict[int, float]:
    if by_destination:
        totals = spells.groupby(spells["next_state"].cat.codes)[["time", "count"]].sum()
        means = totals["time"] / totals["count"]
        return {int(j): mean for j, mean in means.drop(-1, errors="ignore").items()}
    ended = spells["count"][np.isfinite(spells["upper"])].sum()
    return {ANY: spells["time"].sum() / max(ended, 1)}


def _known_by_mean(mean: float) -> Mixture:
    return Mixture.of(1, max(mean, 1e-12), 1, UNKNOWN)
