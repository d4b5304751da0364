"""A forecast from the end of the log: how many units will be ready, given where each is now."""

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.dynamics.paths import UNREACHED
from bayes_smp.effects.calendar.effect import CalendarEffect
from bayes_smp.history.copies import unit_by_unit
from bayes_smp.history.log import Log
from bayes_smp.history.present import present_of
from bayes_smp.questions.over_time import Times, parse_times
from bayes_smp.results.posterior import Posterior

USUAL_TIMES = ("1 d", "7 d", "30 d")
_PATHS = 400_000
_MOST_STAYS = 3000


def from_today(
    posterior: Posterior,
    times: Times,
    index: str | None,
    at_least: int | None,
    by_unit: bool,
) -> pd.DataFrame:
    """Return the count of ready units at each time, or each unit's chance of being ready."""
    log = _log_of_single_units(posterior)
    ahead = parse_times(times, posterior.study.time_unit)
    present = present_of(log)
    inside = posterior.ready_states(index)
    ready = ready_units(posterior, index, ahead)
    if by_unit:
        names = pd.Index(log.units, name="unit")[present.unit]
        table = pd.DataFrame(ready.mean(axis=0), names, ahead.tolist())
        states = np.array(posterior.model.states)[present.state]
        return table.assign(state=states, elapsed=present.elapsed)

    counts = ready.sum(axis=1)
    expected = counts.mean(axis=0)
    # What units share, the course of the rates and the doubt about them, makes them covary.
    shared_sd = np.sqrt((counts.var(axis=0) - ready.var(axis=0).sum(axis=0)).clip(0))
    levels = [0.5, *posterior.summariser.tails]
    median, lower, upper = np.quantile(counts, levels, axis=0, method="inverted_cdf")
    columns = {
        "mean": expected,
        "median": median,
        "lower": lower,
        "upper": upper,
        "shared_sd": shared_sd,
        "ready_now": inside[present.state].sum(),
        "units": len(present),
        "unknown_units": len(log.units) - len(present),
    }
    if at_least is not None:
        columns["chance_at_least"] = (counts >= at_least).mean(axis=0)
    return pd.DataFrame(columns, pd.Index(ahead, name="time"))


def _log_of_single_units(posterior: Posterior) -> Log:
    what = "A forecast from today"
    return unit_by_unit(posterior.require_log(what), what)


def ready_units(posterior: Posterior, index: str | None, times: Floats) -> Bools:
    """Return whether each unit in service is ready, with shape (futures, units, times)."""
    present = present_of(_log_of_single_units(posterior))
    inside = posterior.ready_states(index)
    rng = posterior.rng("today")
    futures = int(np.clip(_PATHS / len(present), 500, 4000))
    parts = []
    dynamics = posterior.changing
    if calendar := dynamics.effect(CalendarEffect):
        dynamics = dynamics.with_effect(calendar.at_instants())
    for paths in dynamics.simulate(
        present, times.max(), futures, rng, _MOST_STAYS, posterior.cores
    ):
        states = paths.state_at(times)
        ready = inside[states]
        # After so many stays the present is forgotten, and a unit's long run holds.
        if (forgotten := states == UNREACHED).any():
            long_run = (paths.units.shares() @ inside)[..., None]
            ready = np.where(forgotten, rng.random(states.shape) < long_run, ready)
        parts.append(ready)
    return np.concatenate(parts)
