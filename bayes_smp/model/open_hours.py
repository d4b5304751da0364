"""The part of each state's time that falls within service hours.

A process has no clock, so this part r_i is read off the log, and the share of open hours is
Π_i r_i / Σ_j Π_j r_j. Stays keep their full lengths: a repair runs through the night. Each r_i
is drawn from a beta law with the mean and the variance of its ratio estimate. Long stays spill
into closed hours, so r_i and Π_i are correlated, and a normal copula joins their draws.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.streams import generator
from bayes_smp._shared.timeunits import factor
from bayes_smp.data.counted_time import AllHours, clock_of
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study

_TINY = 1e-9


class _OpenPart(NamedTuple):
    mean: float
    variance: float
    correlation: float  # with the state's share of all time


def open_parts(dynamics: Dynamics, log: Log | None, study: Study) -> Floats | None:
    """Draw each state's open part, as (draws, states). None means that all hours count."""
    if not study.has_hours or log is None:
        return None
    return stretched_open_parts(dynamics.baseline, log, study, stretch_of(dynamics))


def stretch_of(dynamics: Dynamics) -> Floats:
    """Return the factor by which the interventions have changed each state's stays."""
    return np.median(dynamics.long_run.means / dynamics.baseline.means, axis=0)


def stretched_open_parts(process: Process, log: Log, study: Study, stretch: Floats) -> Floats:
    """Draw the same, had each state's stays begun when they did and lasted `stretch` as long."""
    clock = clock_of(study, log)
    axis = TimeAxis.of(log)
    day = factor("d", log.time_unit)
    overall = _overall_part(axis, clock)
    weeks = (axis.start // (7 * day)).astype(int)
    groupings = [np.arange(weeks.size), weeks - weeks.min(), log.codes("unit")]
    rng = generator(study.seed, "open hours")
    parts = np.empty(process.means.shape)
    for i in range(len(log.states)):
        own = log.codes("state") == i
        start = axis.start[own]
        length = stretch[i] * (axis.end[own] - start)
        typical = stretch[i] * float(np.median(process.means[:, i]))
        found = _estimate(
            open_time=(clock(start + length) - clock(start)) * axis.abreast[own],
            time=length * axis.abreast[own],
            groupings=[grouping[own] for grouping in groupings],
            prior=(overall, typical, min(1.0, day / typical)),
        )
        amounts = process.shares[:, i] if process.has_long_run else process.means[:, i]
        parts[:, i] = _draw(found, amounts, rng)
    return parts


def _overall_part(axis: TimeAxis, clock: AllHours) -> float:
    first, last = clock(np.array([axis.first, axis.last]))
    return float((last - first) / axis.span)


def _estimate(
    open_time: Floats,
    time: Floats,
    groupings: list[Ints],
    prior: tuple[float, float, float],
) -> _OpenPart:
    """Estimate Σ open time / Σ time from a state's stays, and one more that stands for the prior.

    `prior` is the open part of all time, that stay's length, and how likely it is to lie wholly
    within open or closed hours. The variance is the sandwich estimate. Stays may resemble those of
    the same week or unit, so the largest over such groupings is taken.
    """
    overall, typical, all_or_nothing = prior
    total = time.sum() + typical
    mean = (open_time.sum() + overall * typical) / total
    residual = (open_time - mean * time) / total
    from_stays = max(float((np.bincount(each, residual) ** 2).sum()) for each in groupings)
    spread = (overall - mean) ** 2 + overall * (1 - overall) * all_or_nothing
    variance = from_stays + spread * (typical / total) ** 2
    share_variance = (time @ time + typical**2) / total**2
    covariance = residual @ time / total
    return _OpenPart(mean, variance, covariance / np.sqrt(variance * share_variance + 1e-300))


def _draw(part: _OpenPart, shares: Floats, rng: np.random.Generator) -> Floats:
    """Draw from the beta law, with a normal score that is correlated with that of the share."""
    share_score = special.ndtri((shares.argsort().argsort() + 0.5) / shares.size)
    own_score = rng.standard_normal(shares.size)
    score = part.correlation * share_score + np.sqrt(1 - part.correlation**2) * own_score
    mean = min(max(part.mean, _TINY), 1 - _TINY)
    size = np.clip(mean * (1 - mean) / max(part.variance, _TINY**2) - 1, 1.0, 1e9)
    drawn = special.betaincinv(mean * size, (1 - mean) * size, special.ndtr(score))
    return np.maximum(drawn, _TINY)
