"""Each past period's achieved share, beside the underlying level and what chance alone allows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_smp.arrays import Floats
from bayes_smp.dynamics.levels import level_draws
from bayes_smp.effects.calendar.effect import CalendarEffect
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.counted_time import part_watched, time_by_period, time_by_state
from bayes_smp.history.open_time import AllHours
from bayes_smp.history.present import UNKNOWN, Present
from bayes_smp.process.indices import Index
from bayes_smp.questions.futures import MOST_STAYS, MOST_WORK, TooMuchWork, affordable_futures
from bayes_smp.questions.open_futures import CountedFutures
from bayes_smp.results.posterior import Posterior

_MOST_FUTURES = 4000
_PARTS = 12  # of a period, to which the length of an incomplete one is rounded


def levels_by_period(
    posterior: Posterior,
    period: str | float | None,
    index: str | None,
) -> pd.DataFrame:
    """Return a row for each period in which some time counts."""
    log = posterior.require_past("A table by period")
    measured = posterior.varying_index(index)
    chosen = posterior.period(period)
    stretches = chosen.past(log)
    axis = TimeAxis.of(log)
    bounds = np.array([stretches[0].first, *(stretch.last for stretch in stretches)])
    edges = bounds.clip(axis.first, axis.last)
    watched = time_by_period(log, AllHours(), edges).sum(axis=1)
    achieved = measured.of_time(time_by_period(log, posterior.clock, edges))
    seen = (watched > 1e-9 * watched.max()) & ~np.isnan(achieved)
    observed = achieved[seen]
    lengths = np.diff(edges)[seen]

    labels = pd.Index([stretch.label for stretch in stretches], name="period")[seen]
    table = posterior.summariser.table(
        level_draws(posterior.changing, measured, edges)[:, seen], labels
    )
    table.insert(0, "observed", observed)
    table["start"] = edges[:-1][seen]
    table["length"] = lengths
    table["part_seen"] = part_watched(log, posterior.clock, bounds)[seen]
    table["units"] = watched[seen] / lengths
    return table


def by_period(posterior: Posterior, period: str | float | None, index: str | None) -> pd.DataFrame:
    """Return the same rows, each set against what chance alone allows."""
    table = levels_by_period(posterior, period, index)
    measured = posterior.varying_index(index)
    try:
        steady = _steady_shares(
            posterior, measured, table["length"].to_numpy(), table["units"].to_numpy()
        )
    except TooMuchWork:
        return table.assign(chance_lower=np.nan, chance_upper=np.nan, p_value=np.nan, verdict="")
    observed = table["observed"].to_numpy()
    return table.assign(**_against_chance(observed, steady, posterior.summariser.tails))


def _steady_shares(posterior: Posterior, index: Index, lengths: Floats, units: Floats) -> Floats:
    """Return the shares of periods like these, had the rates kept to their average over the log.

    A period that n units were watched in takes n simulated ones, each met at a random moment.
    Doubt about the long run is no part of chance, since it moves all periods alike. So the odds of
    each future are scaled to make its long run the share that the whole log achieved.
    """
    dynamics = posterior.changing
    if calendar := dynamics.effect(CalendarEffect):
        dynamics = dynamics.with_effect(calendar.frozen())
    log = posterior.require_log("A table by period")
    achieved = index.of_time(time_by_state(log, posterior.clock))
    size = min(log.unit_total, round(max(units.max(), 1)))
    longest = float(lengths.max())
    futures = min(affordable_futures(dynamics, size, longest, MOST_WORK), _MOST_FUTURES)
    rng = posterior.rng("steady periods")
    present = Present.starting_in(np.full(size, UNKNOWN), partway=True)
    present = replace(present, unit=np.resize(rng.permutation(len(log.units)), size))
    parts = np.ceil(_PARTS * lengths / longest - 0.5).clip(1)
    counts = units.round().clip(1, size).astype(int)
    counter = CountedFutures(posterior, present, longest)
    chunks = []
    for paths in dynamics.simulate(present, longest, futures, rng, MOST_STAYS, posterior.cores):
        shares = np.empty((paths.shape[0], lengths.size))
        for part in np.unique(parts):
            length = longest * part / _PARTS
            of_first_units = counter.time_by_state(paths, 0, length).cumsum(axis=1)
            alike = parts == part
            shares[:, alike] = index.of_time(of_first_units[:, counts[alike] - 1])
        long_run = index.of(paths.units.shares().mean(axis=1), paths.draws)[:, None]
        long_run = long_run.clip(1e-12, 1 - 1e-12)
        shift = special.logit(np.clip(achieved, 1e-12, 1 - 1e-12)) - special.logit(long_run)
        chunks.append(special.expit(special.logit(shares.clip(0, 1)) + shift))
    return np.concatenate(chunks)


def _against_chance(observed: Floats, steady: Floats, tails: list[float]) -> dict[str, Floats]:
    """Return the range of chance, a two-sided Monte Carlo p-value, and what it amounts to."""
    futures = (~np.isnan(steady)).sum(axis=0)  # The others have no time that counts.
    known = futures > 0
    lower, upper = np.full((2, known.size), np.nan)
    lower[known], upper[known] = np.nanquantile(steady[:, known], tails, axis=0).clip(0, 1)
    as_low = (1 + (steady <= observed + 1e-9).sum(axis=0)) / (1 + futures)
    as_high = (1 + (steady >= observed - 1e-9).sum(axis=0)) / (1 + futures)
    verdicts = ["worse than chance", "better than chance", "within chance"]
    return {
        "chance_lower": lower,
        "chance_upper": upper,
        "p_value": np.minimum(2 * np.minimum(as_low, as_high), 1),
        "verdict": np.select([as_low < tails[0], as_high < tails[0], known], verdicts, ""),
    }
