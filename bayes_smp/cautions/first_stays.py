"""Whether the units' first stays were running already is an assumption.

This says when it matters.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import Caution, counted, listing
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.model.model import Model
from bayes_smp.process.process import Process
from bayes_smp.spelling import option, options
from bayes_smp.stays.compression import compress
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import log_likelihood

_DRAWS = 400
_MATTERS = 0.5  # of a posterior standard deviation
_LEAST_CORRELATION = 0.2  # four times what chance gives among so many draws
_FINEST_SIGMA = 0.05
_NORMAL_QUARTILES = 1.349  # the distance between them, in standard deviations


def first_stay_cautions(log: Log, model: Model, process: Process) -> Iterator[Caution]:
    """Name the assumption about first stays, if the other one would move some state's law."""
    said = {caution.code for caution in log.account.cautions}
    if not log.account.first_stays_assumed or "new-units" in said:
        return
    first = np.diff(log.codes("unit"), prepend=-1) != 0
    cut = log.spells["cut"].to_numpy()
    opening = first & cut & (log.spells["start"].to_numpy() == 0)
    if moved := _states_moved(log, model, process, opening):
        yield _taken_as_cut(log, opening, moved)
    if moved := _states_moved(log, model, process, first & ~cut):
        yield _taken_as_whole(log, first & ~cut, moved)


def _taken_as_cut(log: Log, chosen: Bools, moved: list[str]) -> Caution:
    cure = {"first_spell": "whole"}
    stays = counted(int(log.stay_counts[chosen].sum()), "first stay")
    message = (
        f"The log opens with {stays}, taken to be running already, at an unknown age. The times in "
        f"{listing(moved)} depend on that. If the units were new then, give {options(cure)}."
    )
    if np.unique(log.codes("state")[chosen]).size == 1:  # New units would start in one state.
        return Caution("new-units", message, cure=cure)
    return Caution("first-stays", message, cure=cure)


def _taken_as_whole(log: Log, chosen: Bools, moved: list[str]) -> Caution:
    cure = {"first_spell": "cut"}
    stays = counted(int(log.stay_counts[chosen].sum()), "first stay")
    return Caution(
        "first-stays",
        f"The units' records have {stays}, taken to be seen from the very beginning. The times in "
        f"{listing(moved)} depend on that. If they were running already, name their ages with "
        f"{option('age')}, or give {options(cure)}.",
        cure=cure,
    )


def _states_moved(log: Log, model: Model, process: Process, chosen: Bools) -> list[str]:
    """Return the states whose law would move if the chosen stays were taken the other way."""
    stays = log.spells[chosen]
    as_read = replace(log, spells=stays)
    otherwise = replace(log, spells=stays.assign(cut=~stays["cut"]))
    moved = []
    for i in np.unique(as_read.codes("state")).tolist():
        if model.stays[i].form != "mixture":
            continue
        law = process.law(i)[:: max(1, len(process) // _DRAWS)]
        change = _log_likelihood(law, otherwise, i) - _log_likelihood(law, as_read, i)
        shifts = [_shift(quantity, change) for quantity in (law.mean, law.mean_log)]
        if max(shifts) > _MATTERS:
            moved.append(log.states[i])
    return moved


def _log_likelihood(law: Mixture, log: Log, state: int) -> Floats:
    seen = log_observations(log)[log.codes("state") == state]
    points = compress(seen.pooled(), _FINEST_SIGMA)
    return log_likelihood(law, points) @ points.count


def _shift(quantity: Floats, change: Floats) -> float:
    """Return how far a change of the log-likelihood moves a quantity, in its standard deviations.

    To first order, a posterior mean moves by the covariance with that change. Ranks and quartiles
    take the place of moments here, since a few draws can make a stay all but impossible.
    """
    spread = np.subtract(*np.quantile(change, [0.75, 0.25])) / _NORMAL_QUARTILES
    if spread == 0 or np.ptp(quantity) == 0:
        return 0.0
    correlation = abs(pd.Series(quantity).rank().corr(pd.Series(change).rank()))
    return float(correlation * spread) if correlation > _LEAST_CORRELATION else 0.0
