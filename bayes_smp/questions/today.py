"""A forecast from the end of the log: how many units will be ready, given where each is now."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.natural_order import natural_key
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log, unit_by_unit
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import Present, present_of
from bayes_smp.errors import Caution
from bayes_smp.inference.posterior import Posterior
from bayes_smp.model.paths import UNREACHED
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.over_time import Times, parse_times


def units_left_out(posterior: Posterior, present: Present) -> Iterator[Caution]:
    """Warn if a record reaches the log's end only where its unit was lately out."""
    log = posterior.require_log("A forecast")
    ends_with_rows = posterior.study.log.watch == "own" and log.account.layout == "outages"
    if ends_with_rows and len(present) < len(log.units):
        yield Caution(
            "few-present",
            f"With {option('watch', 'own')} each record stops at its unit's last outage, so this "
            f"forecast is of only {len(present):,} of {len(log.units):,} units: those that were "
            f"lately out. To say which are still in service, give a {option('roster')} instead.",
        )


_MOST_RETURN_STAYS = 12  # that a unit may pass through before it is up
_RETURN_PATHS = 20_000
_LEAST_FUTURES = 400
_MOST_FUTURES = 2000
_HORIZON = 2  # in lengths of the log


def _waits(posterior: Posterior, present: Present, up: Bools, horizon: float) -> Floats:
    """Draw the time until each unit is up, given how long it has been out; infinite if too far."""
    futures = int(np.clip(_RETURN_PATHS / len(present), _LEAST_FUTURES, _MOST_FUTURES))
    rng = posterior.rng("returns")
    dynamics = posterior.changing
    parts = []
    for paths in dynamics.simulate(present, horizon, futures, rng, _MOST_RETURN_STAYS):
        wait = np.full(np.prod(paths.shape), np.inf)
        is_up = up[paths.state]
        np.minimum.at(wait, paths.path[is_up], paths.start[is_up])
        parts.append(wait.reshape(paths.shape))
    return np.concatenate(parts)


USUAL_TIMES = ("1 d", "7 d", "30 d")
_PATHS = 400_000
_MOST_STAYS = 3000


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
    if dynamics.calendar:
        dynamics = replace(dynamics, calendar=dynamics.calendar.at_instants())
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


class TodayAnswers(Fitted):
    """The methods of a result about the units as they are when the log ends."""

    def down_now(self, index: str | None = None) -> pd.DataFrame:
        """Give the units that are not up when the log ends, with the time until each is back.

        Parameters
        ----------
        index : str
            The index to ask about. Default: the first.

        Returns
        -------
        DataFrame
            A row for each such `unit`: its `state`, the time `elapsed` in it, and the `mean`,
            `median`, `lower` and `upper` limit of the time that is left.

        Notes
        -----
        Its times count from the log's end.

        Examples
        --------
        >>> set(fleet.down_now()["state"]) <= {"down"}
        True
        """
        posterior = self._posterior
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

    def from_today(
        self,
        times: Times = USUAL_TIMES,
        index: str | None = None,
        *,
        at_least: int | None = None,
        by_unit: bool = False,
    ) -> pd.DataFrame:
        """Predict the number of ready units, from each one's state at the end of the log.

        Parameters
        ----------
        times : time or list of times
            Numbers in the result's unit, or text such as "2 d".
        index : str
            The index to ask about. Default: the first.
        at_least : int
            The number of units that must be ready.
        by_unit : bool
            Whether to give each unit's chance instead of the count.

        Returns
        -------
        DataFrame
            A row for each `time`, with `mean`, `median`, `lower` and `upper`, and `shared_sd`,
            `ready_now`, `units`, `unknown_units` and, if asked, `chance_at_least`. With `by_unit`,
            a row for each unit, with its chance at each time, its `state` and its `elapsed` time.

        Examples
        --------
        >>> len(fleet.from_today(["1 d", "7 d"]))
        2
        """
        posterior = self._posterior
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
