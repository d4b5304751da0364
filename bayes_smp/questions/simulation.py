"""Logs drawn from a model, in layouts that `fit` reads back."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from bayes_smp._shared.arrays import Ints
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import to_duration
from bayes_smp.data.reading.limits import MOST_ROWS
from bayes_smp.data.sightings import Present
from bayes_smp.errors import InputError
from bayes_smp.process.process import Process
from bayes_smp.questions.fitted import Fitted
from bayes_smp.questions.long_run import StartAt, start_chances
from bayes_smp.study.values import argument

USUAL_STAYS = 1000


def _require_feasible(process: Process, units: int, stays: int, period: float | None) -> None:
    process.require_shapes()
    if period is None:
        if process.absorbing.any():
            raise InputError(
                "A unit may end in an absorbing state before so many stays. Give a time to "
                "simulate instead."
            )
        rows = float(units * stays)
    else:
        rate = (process.shares / process.means).sum() if process.has_long_run else 0.0
        rows = units * (1 + rate * period)
    if rows > MOST_ROWS:
        raise InputError(
            f"That would be about {rows:,.0f} rows, and the limit is {MOST_ROWS:,}. Simulate less."
        )


def _named(unit: Ints, state: Ints, process: Process, units: int) -> pd.DataFrame:
    digits = len(str(units))
    names = np.array([f"simulated-{number:0{digits}}" for number in range(1, units + 1)])
    return pd.DataFrame({"unit": names[unit], "state": np.array(process.states)[state]})


class SimulationAnswers(Fitted):
    """The methods of a result about simulated logs."""

    def simulate(
        self,
        *,
        units: int = 1,
        spells: int | None = None,
        time: float | str | None = None,
        start: StartAt = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Simulate a log that `fit` reads back.

        Parameters
        ----------
        units : int
            The number of units.
        spells : int
            The number of stays of each unit. Default 1000.
        time : float or str
            How long to watch each unit, instead of a number of stays.
        start : str or dict
            The state to start in, or a mix such as {"A": 0.7, "B": 0.3}.
        seed : int
            The same seed gives the same log.

        Returns
        -------
        DataFrame
            A row for each stay, with its `unit`, its `state`, and its length or its beginning.

        Examples
        --------
        >>> result.simulate(units=2, spells=5)["unit"].nunique()
        2
        """
        posterior = self._future
        time_unit = posterior.study.time_unit
        if time is not None and spells is not None:
            raise InputError("Give the number of stays or the time to simulate, not both.")
        period = None if time is None else to_duration(time, time_unit)
        units = argument("units", units, int)
        stays = argument("spells", USUAL_STAYS if spells is None else spells, int)
        seed = argument("seed", posterior.study.seed if seed is None else seed, NonNegativeInt)
        if units < 1 or stays < 1 or not (period is None or 0 < period < np.inf):
            raise InputError(
                "The number of units and stays, and the time, must be positive. Correct them."
            )
        rng = generator(seed, "simulate")
        draw = rng.integers(len(posterior.process), size=1)
        process = posterior.process[draw]
        _require_feasible(process, units, stays, period)

        # A reader takes units that all begin at once as caught partway through a stay, so they are.
        partway = period is not None and start is None and units > 1 and process.has_long_run
        chances = process.shares[0] if partway else start_chances(posterior, start)
        present = Present.starting_in(rng.choice(chances.size, units, p=chances), partway)
        dynamics = posterior.dynamics
        if dynamics.fleet:  # Each is like one of the fleet's own.
            like = np.resize(rng.permutation(len(dynamics.fleet.totals)), units)
            present = replace(present, unit=like)

        horizon = np.inf if period is None else np.nextafter(period, 0)
        paths = dynamics.futures_of(draw, present, horizon, rng, MOST_ROWS if period else stays)
        order = np.argsort(paths.path, kind="stable")
        unit = paths.path[order]
        state = paths.state[order]
        if period is None:
            table = _named(unit, state, process, units)
            return table.assign(**{f"duration_{time_unit}": (paths.end - paths.start)[order]})

        # A last row for each unit repeats its state, to show how long it was watched.
        after_last = np.searchsorted(unit, np.arange(units), side="right")
        unit = np.insert(unit, after_last, np.arange(units))
        state = np.insert(state, after_last, state[after_last - 1])
        entered = np.insert(paths.start[order], after_last, period)
        return _named(unit, state, process, units).assign(**{f"time_{time_unit}": entered})
