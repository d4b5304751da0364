"""Logs drawn from a model, in layouts that `fit` reads back."""

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from bayes_smp.dynamics import paths
from bayes_smp.errors import InputError
from bayes_smp.questions.starts import StartAt, start_chances
from bayes_smp.reading.limits import MOST_ROWS
from bayes_smp.results.posterior import Posterior
from bayes_smp.streams import stream
from bayes_smp.studies.base import argument
from bayes_smp.timeunits import to_duration

USUAL_SPELLS = 1000


def simulate(
    posterior: Posterior,
    units: int,
    spells: int | None,
    time: float | str | None,
    start: StartAt,
    seed: int | None,
) -> pd.DataFrame:
    """All units share one draw of the parameters, chosen by the seed."""
    unit = posterior.study.time_unit
    period = None if time is None else to_duration(time, unit)
    if period is not None and spells is not None:
        raise InputError("Give the number of spells or the time to simulate, not both.")
    units, spells = (
        argument("units", units, int),
        argument("spells", USUAL_SPELLS if spells is None else spells, int),
    )
    seed = argument("seed", posterior.study.seed if seed is None else seed, NonNegativeInt)
    if units < 1 or spells < 1 or not (period is None or 0 < period < np.inf):
        raise InputError(
            "The number of units and spells, and the time, must be positive. Correct them."
        )
    rng = np.random.default_rng(stream(seed, "simulate"))
    process = posterior.process[[rng.integers(len(posterior.process))]]
    process.require_shapes()
    if period is None and process.absorbing.any():
        raise InputError(
            "A unit may end in an absorbing state before so many spells. Give a time to simulate instead."
        )
    rate = (process.shares / process.means).sum() if process.has_long_run else 0.0
    if (rows := units * (spells if period is None else 1 + rate * period)) > MOST_ROWS:
        raise InputError(
            f"That would be about {rows:,.0f} rows, and the limit is {MOST_ROWS:,}. Simulate less."
        )
    firsts = rng.choice(len(process.states), units, p=start_chances(posterior, start)).tolist()
    if period is None:
        walks = [paths.walk(process, rng, first, spells) for first in firsts]
        parts, column = [(states[:-1], lengths) for states, lengths in walks], f"duration_{unit}"
    else:
        # A reader takes units that all begin at once as caught partway through a spell, so they are.
        settled = start is None and units > 1 and process.has_long_run
        parts = [
            paths.watch(process, rng, None if settled else first, period, MOST_ROWS)
            for first in firsts
        ]
        parts, column = (
            [(np.append(s, s[-1]), np.append(t, period)) for s, t in parts],
            f"time_{unit}",
        )
    names = [f"simulated-{n + 1:0{len(str(units))}}" for n in range(units)]
    states, values = (np.concatenate(column_parts) for column_parts in zip(*parts, strict=True))
    return pd.DataFrame(
        {
            "unit": np.repeat(names, [len(s) for s, _ in parts]),
            "state": np.array(process.states)[states],
            column: values,
        }
    )
