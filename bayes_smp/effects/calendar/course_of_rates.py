"""Joint draws of how every channel's rate moved through the log, and where it stands now."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.effects.calendar.channel_posterior import (
    NO_CHANGE,
    TREND,
    ChannelPosterior,
    Regressors,
)
from bayes_smp.effects.calendar.exposure import Exposure
from bayes_smp.effects.calendar.kalman import draw_level

PATH_DRAWS = 500
_CHANCE_OF_STEADY = 0.45
_CHANCE_OF_TREND = 0.05
_CHANCE_OF_STEP = 0.05
_MOST_KNOTS = 100


class ChannelDraws(NamedTuple):
    """Draws of one channel's log hazard, about its average over the log. Times are in cells."""

    level: Floats  # (draws, knots): without the shocks
    centre: Floats  # where the level is drawn back to, now that any change has happened
    wander: Floats  # how far it is from that centre at the end of the log
    level_sd: Floats
    memory: Floats
    shock_sd: Floats  # of a factor whose mean is 1
    lasts: Floats  # how long this draw's changes last, the wandering and the others together
    slope: Floats  # of any trend, for one cell
    season: Floats  # (draws, 2 × harmonics)


@dataclass(frozen=True)
class RateDraws:
    """Every channel's draws. The channel is the last axis of each array of `channels`."""

    channels: ChannelDraws
    long_run_shift: Floats  # (all draws, channels): the long run's log hazard over the log's
    shift_lasts: Floats  # likewise: the memory of the level that it comes from
    correlation: Floats  # (channels, channels): of their movements
    knots: Floats  # the edges of the stretches over which `level` is averaged, in cells
    chance_steady: float
    chance_of_changes: Floats  # of nothing, a trend, and each step


def draw_rates(
    exposures: list[Exposure],
    regressors: Regressors,
    draws: int,
    rng: np.random.Generator,
    in_order: bool = True,
    with_trend: bool = False,
) -> RateDraws:
    """Draw every channel. They share the chance of being steady, and the kind and date of a change.

    Averaging over steady and changing systems, instead of testing between them, keeps intervals
    honest where a log is too short to tell. Cells that are not `in_order` of time can show no
    lasting change, and say nothing of the present. `with_trend` gives every channel a trend.
    """
    posteriors = [ChannelPosterior(each, regressors) for each in exposures]
    chances = _chances_of_systems(posteriors, regressors, in_order)
    is_steady, change = np.divmod(
        rng.choice(chances.size, draws, p=chances.ravel()), chances.shape[1]
    )
    drawn = [posterior.draw_sets(is_steady, change, rng) for posterior in posteriors]
    if with_trend:
        drawn = [(sets, np.full(draws, TREND)) for sets, _ in drawn]
    correlation = _correlation(posteriors, [sets for sets, _ in drawn])
    scores = rng.standard_normal((draws, len(exposures))) @ np.linalg.cholesky(correlation).T

    cells = len(regressors.changes)
    knots = np.unique(np.linspace(0, cells, _MOST_KNOTS + 1).round().astype(int))
    shift_sds = []
    memories = []
    channels = []
    for posterior, exposure, (sets, own_change) in zip(posteriors, exposures, drawn, strict=True):
        shift_sds.append(np.sqrt(posterior.variance_of_average(sets)))
        memories.append(posterior.grid.memory[sets])
        some = slice(PATH_DRAWS)
        channels.append(
            _draw_channel(posterior, exposure, sets[some], own_change[some], knots, rng)
        )
    joined = ChannelDraws(*(np.stack(part, axis=-1) for part in zip(*channels, strict=True)))
    if not in_order:
        joined = joined._replace(wander=joined.level_sd * rng.standard_normal(joined.wander.shape))
    return RateDraws(
        channels=joined,
        long_run_shift=np.column_stack(shift_sds) * scores,
        shift_lasts=np.column_stack(memories),
        correlation=correlation,
        knots=knots,
        chance_steady=float(chances[1, NO_CHANGE]),
        chance_of_changes=chances.sum(axis=0),
    )


def _chances_of_systems(
    posteriors: list[ChannelPosterior], regressors: Regressors, may_change: bool
) -> Floats:
    """Return the posterior of (wandering or steady, change). Given it, channels are independent."""
    steps = regressors.step_cells.size
    no_change = 1 - _CHANCE_OF_TREND - _CHANCE_OF_STEP
    change_prior = np.array([no_change, _CHANCE_OF_TREND, *[_CHANCE_OF_STEP / steps] * steps])
    log_joint = np.log(np.outer([1 - _CHANCE_OF_STEADY, _CHANCE_OF_STEADY], change_prior))
    for posterior in posteriors:
        log_joint += [posterior.evidence_of_changes(steady) for steady in (False, True)]
    if not may_change:
        log_joint[:, TREND:] = -np.inf
    return special.softmax(log_joint)


def _correlation(posteriors: list[ChannelPosterior], sets: list[Ints]) -> Floats:
    """Estimate how the channels' rates move together.

    The counts' own noises are uncorrelated, so the covariance of two channels' data is that of
    their rates. It is divided by the rates' standard deviations, and shrunk by r² / (r² + its
    variance), for r = 1, toward no correlation.
    """
    weights = []
    deviations = []
    signal = []
    for posterior, drawn in zip(posteriors, sets, strict=True):
        grid = posterior.grid.take(drawn)
        variance = np.mean(grid.level_sd**2 + grid.shock_sd**2) + 1e-6
        weight = posterior.weight / (1 + posterior.weight * variance)
        weights.append(weight)
        deviations.append(posterior.ratio - np.average(posterior.ratio, weights=weight))
        signal.append(np.sqrt(variance))
    weight = np.array(weights)
    weighted = weight * np.array(deviations)
    information = np.maximum(weight @ weight.T, 1e-12)  # one over the covariance's variance
    scale = np.outer(signal, signal)
    correlation = (weighted @ weighted.T) * scale / (1 + information * scale**2)
    np.fill_diagonal(correlation, 1.0)
    # Estimates for each pair need not fit together. The nearest that do are taken.
    values, vectors = np.linalg.eigh(correlation.clip(-1, 1))
    proper = (vectors * values.clip(0.02)) @ vectors.T
    sd = np.sqrt(np.diag(proper))
    return proper / np.outer(sd, sd)


def _draw_channel(
    posterior: ChannelPosterior,
    exposure: Exposure,
    sets: Ints,
    change: Ints,
    knots: Ints,
    rng: np.random.Generator,
) -> ChannelDraws:
    """Draw the course of the log hazard."""
    regressors = posterior.regressors
    cells = len(regressors.changes)
    grid = posterior.grid.take(sets)
    coefficients = posterior.draw_coefficients(sets, change, rng)
    size = coefficients[:, -1:]
    season = coefficients[:, 1:-1]
    centre = coefficients[:, :1] + size * regressors.changes.T[change]
    seasonal = season @ regressors.season.T
    lasting = centre + seasonal
    wander = draw_level(grid, posterior.ratio - lasting, posterior.weight, rng)

    # The baseline's draws hold the doubt about the log's own average, so each course is made to
    # average one over the time at risk.
    level = lasting + wander
    offset = np.log(np.exp(level) @ exposure.expected / exposure.expected.sum())

    part_wandering = grid.level_sd**2 / (grid.level_sd**2 + lasting.var(axis=1) + 1e-12)
    return ChannelDraws(
        level=np.add.reduceat(level, knots[:-1], axis=1) / np.diff(knots) - offset[:, None],
        centre=centre[:, -1] - offset,
        wander=wander[:, -1],
        level_sd=grid.level_sd,
        memory=grid.memory,
        shock_sd=grid.shock_sd,
        lasts=grid.memory**part_wandering * cells ** (1 - part_wandering),
        slope=np.where(change == TREND, size[:, 0] / cells, 0.0),
        season=season,
    )
