"""Logs drawn from a model, in layouts that `fit` reads back."""

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from bayes_smp.arrays import Ints
from bayes_smp.dynamics.paths import simulate_paths
from bayes_smp.errors import InputError
from bayes_smp.history.present import Present
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.process import Process
from bayes_smp.questions.starts import StartAt, start_chances
from bayes_smp.reading.limits import MOST_ROWS
from bayes_smp.results.posterior import Posterior
from bayes_smp.streams import generator
from bayes_smp.studies.base import argument
from bayes_smp.timeunits import to_duration

USUAL_STAYS = 1000


def simulate(
    posterior: Posterior,
    units: int,
    spells: int | None,
    time: float | str | None,
    start: StartAt,
    seed: int | None,
) -> pd.DataFrame:
    """Return a simulated log. All units share one draw of the parameters, chosen by the seed."""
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
    process = posterior.process[[rng.integers(len(posterior.process))]]
    _require_feasible(process, units, stays, period)

    # A reader takes units that all begin at once as caught partway through a stay, so they are.
    partway = period is not None and start is None and units > 1 and process.has_long_run
    chances = process.shares[0] if partway else start_chances(posterior, start)
    present = Present.starting_in(rng.choice(chances.size, units, p=chances), partway)
    alike = UnitProcesses.alike(process)
    if period is None:
        paths = simulate_paths(process, alike, present, np.inf, stays, rng)
        table = _named(paths.path, paths.state, process, units)
        return table.assign(**{f"duration_{time_unit}": paths.end - paths.start})

    paths = simulate_paths(process, alike, present, np.nextafter(period, 0), MOST_ROWS, rng)
    # A last row for each unit repeats its state, to show how long it was watched.
    after_last = np.searchsorted(paths.path, np.arange(units), side="right")
    unit = np.insert(paths.path, after_last, np.arange(units))
    state = np.insert(paths.state, after_last, paths.state[after_last - 1])
    entered = np.insert(paths.start, after_last, period)
    return _named(unit, state, process, units).assign(**{f"time_{time_unit}": entered})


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
