"""A forecast from the end of the log: how many units will be ready, given where each is now."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_smp.arrays import Bools, Floats
from bayes_smp.dynamics import outlook
from bayes_smp.effects.fleet.population import Units, draw_units
from bayes_smp.effects.fleet.swings import shared_variance
from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.process.process import Process
from bayes_smp.questions.over_time import Times, parse_times
from bayes_smp.questions.units import Fleet
from bayes_smp.results.estimates import LIMITS
from bayes_smp.results.posterior import Posterior

USUAL_TIMES = ("1 d", "7 d", "30 d")
_CHUNK_VALUES = 4_000_000


def present_of(log: Log) -> tuple[outlook.Present, Bools]:
    """The units whose last spell is still running when the log ends."""
    last = log.spells.groupby("unit", observed=False).tail(1).sort_values("unit")
    end = (last["start"] + last["duration"]).to_numpy()
    known = np.isinf(last["upper"]).to_numpy() & ~(end < np.max(end) * (1 - 1e-9))
    if not known.any():
        raise InputError(
            "No unit's last spell is still running at the end of the log, so the present is not known. Use a log "
            "with times, or mark the open spells with --censored."
        )
    last = last[known]
    return outlook.Present(
        last["state"].cat.codes.to_numpy(int), last["duration"].to_numpy(), last["cut"].to_numpy()
    ), known


def _draws(posterior: Posterior, known: Bools, count: int) -> Iterator[tuple[Process, Units]]:
    rng, size = posterior.rng("units today"), len(posterior.process.states)
    fleet = None if posterior.population is None else Fleet(posterior)
    picks = np.linspace(0, len(posterior.process) - 1, count).astype(int)
    for some in np.array_split(
        picks, min(count, 1 + count * known.size * size**2 // _CHUNK_VALUES)
    ):
        process = posterior.process[some]
        if fleet:
            each = draw_units(
                fleet.population[some], fleet.totals, fleet.design.matrix, fleet.totals.counts, rng
            )
            yield process, Units(each.jumps[:, known], each.means[:, known])
        else:
            yield (
                process,
                Units(
                    *(
                        np.repeat(a[:, None], known.sum(), axis=1)
                        for a in (process.jumps, process.means)
                    )
                ),
            )


def _ready(
    posterior: Posterior, times: Floats, index: str | None
) -> tuple[Bools, outlook.Present, Bools]:
    """By draw, unit and time."""
    present, known = present_of(posterior.require_log("A forecast from today"))
    inside, rng = posterior.process.mask(posterior.index_states(index)), posterior.rng("today")
    parts = []
    for process, units in _draws(posterior, known, int(np.clip(400_000 / known.sum(), 500, 4000))):
        states = outlook.states_ahead(
            process, units.jumps, units.means / process.means[:, None], present, times, rng
        )
        ready = inside[states]
        if (states < 0).any():  # so many changes away that the present is forgotten
            ready = np.where(
                states < 0, rng.random(states.shape) < (units.shares() @ inside)[..., None], ready
            )
        parts.append(ready)
    return np.concatenate(parts), present, known


def from_today(
    posterior: Posterior, times: Times, index: str | None, at_least: int | None, by_unit: bool
) -> pd.DataFrame:
    ahead = parse_times(times, posterior.study.time_unit)
    ready, present, known = _ready(posterior, ahead, index)
    if by_unit:
        units = pd.Index(posterior.require_log("A forecast from today").units, name="unit")[known]
        table = pd.DataFrame(ready.mean(axis=0), units, ahead.tolist())
        return table.assign(
            state=np.array(posterior.process.states)[present.state], elapsed=present.elapsed
        )
    counts, tail = ready.sum(axis=1), (1 - posterior.study.level) / 2
    mean, inside = counts.mean(axis=0), posterior.process.mask(posterior.index_states(index))
    shared = np.sqrt(shared_variance(posterior.require_log("A forecast from today"), inside, ahead))
    counts = (
        (counts + shared * posterior.rng("shared").standard_normal(counts.shape))
        .round()
        .clip(0, known.sum())
        .astype(int)
    )
    limits = np.quantile(counts, [0.5, tail, 1 - tail], axis=0, method="inverted_cdf")
    table = pd.DataFrame(
        dict(zip(LIMITS, [mean, *limits], strict=True)), pd.Index(ahead, name="time")
    )
    table["shared_sd"], table["ready_now"] = shared, inside[present.state].sum()
    table["units"], table["unknown_units"] = known.sum(), (~known).sum()
    return (
        table
        if at_least is None
        else table.assign(chance_at_least=(counts >= at_least).mean(axis=0))
    )
