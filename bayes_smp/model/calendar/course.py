"""The posterior of how each channel's hazard moved through the log, and where it stands now.

    hazard ratio = exp(constant + season + change + wandering level) × (1 + shock)

A *change* is nothing, a trend, or a step at one of some dates. The constant, the season and the
change are normal coefficients, and are integrated out. The level's size and memory and the shocks'
size are summed over a grid, which includes zero for each size. What is left is Kalman's model

    y_t = level_t + shock_t + noise_t        level_t = ρ level_(t−1) + innovation_t

The level is a stationary AR(1) with the standard deviation σ. Shocks are independent, and the noise
of cell t has the variance 1 / weight_t. Each function runs many sets of parameters at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Floats, Ints, normalised
from bayes_smp._shared.kernels import Kernel
from bayes_smp.model.calendar.exposure import Exposure


class Wandering(NamedTuple):
    """Sets of parameters. The arrays have one entry for each set."""

    level_sd: Floats
    memory: Floats  # in cells: ρ = exp(−1 / memory)
    shock_sd: Floats

    @property
    def persistence(self) -> Floats:
        """ρ, the correlation of the level from one cell to the next."""
        return np.exp(-1 / self.memory)

    def take(self, positions: Floats) -> "Wandering":
        """Return the sets at these positions."""
        return Wandering(*(values[positions] for values in self))


class _Filter(NamedTuple):
    """The part of the filter that does not depend on the data, as (cells, sets)."""

    predicted: Floats  # the variance of the level, given the cells before
    excess: Floats  # the variance of the cell's prediction error, over that of its noise
    precision: Floats  # of that error
    gain: Floats

    @classmethod
    def of(cls, parameters: Wandering, weights: Floats) -> "_Filter":
        kept = parameters.persistence**2
        stationary = parameters.level_sd**2
        innovation = (1 - kept) * stationary
        with_shocks = 1 + np.outer(weights, parameters.shock_sd**2)
        information = weights[:, None] / with_shocks
        predicted = np.empty(with_shocks.shape)
        variance = stationary
        for cell, in_cell in enumerate(information):
            predicted[cell] = variance
            variance = kept * variance / (1 + in_cell * variance) + innovation
        excess = with_shocks + weights[:, None] * predicted
        precision = weights[:, None] / excess
        return cls(predicted, excess, precision, gain=predicted * precision)


_WHITEN = Kernel("bayes_smp.model.calendar.whitening", "whiten")
_SETS_AT_ONCE = 8  # so that their errors stay in the processor's cache


def cross_products(parameters: Wandering, series: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return Zᵀ V⁻¹ Z and log det V, up to a constant, for the series Z of shape (cells, series).

    V is the covariance of y. Filtering every series with the same gains whitens them all, which is
    all that generalised least squares needs (de Jong, 1991).
    """
    steps = _Filter.of(parameters, weights)
    persistence = parameters.persistence
    gain = np.ascontiguousarray(steps.gain.T)
    scale = np.ascontiguousarray(np.sqrt(steps.precision).T)
    series = np.ascontiguousarray(series, float)
    level = np.empty(series.shape[1])
    products = np.empty((persistence.size, level.size, level.size))
    for first in range(0, persistence.size, _SETS_AT_ONCE):
        sets = slice(first, first + _SETS_AT_ONCE)
        whitened = np.empty((persistence[sets].size, *series.shape))
        _WHITEN(series, persistence[sets], gain[sets], scale[sets], level, whitened)
        products[sets] = whitened.transpose(0, 2, 1) @ whitened
    return products, np.log(steps.excess).sum(axis=0)


def compile_filter() -> None:
    """Filter one cell, which leaves the machine code in the cache."""
    cross_products(Wandering(*np.ones((3, 1))), np.ones((1, 1)), np.ones(1))


def draw_level(
    parameters: Wandering,
    series: Floats,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Draw the level, given one series for each set, both of shape (sets, cells).

    This is forward filtering and backward sampling (Carter and Kohn, 1994).
    """
    # What does not depend on the series is worked out once for each distinct set.
    distinct, own = np.unique(np.column_stack(parameters), axis=0, return_inverse=True)
    own = own.ravel()
    sets = Wandering(*distinct.T)
    persistence = sets.persistence
    innovation = (1 - persistence**2) * sets.level_sd**2
    steps = _Filter.of(sets, weights)
    variances = steps.predicted * (1 - steps.gain)
    pull = persistence * variances / np.maximum(persistence**2 * variances + innovation, 1e-300)
    pull[-1] = 0
    kept = 1 - pull * persistence

    level = steps.gain.take(own, axis=1) * series.T
    carried = (persistence * (1 - steps.gain)).take(own, axis=1)
    for cell in range(1, len(level)):
        level[cell] += carried[cell] * level[cell - 1]
    level *= kept.take(own, axis=1)
    level += np.sqrt(variances * kept).take(own, axis=1) * rng.standard_normal(level.shape)
    pull = pull.take(own, axis=1)
    for cell in reversed(range(len(level) - 1)):
        level[cell] += pull[cell] * level[cell + 1]
    return level.T


NO_CHANGE = 0
TREND = 1  # The changes after this one are steps.
HARMONICS = 2
_LEVEL_SDS = np.array([0.06, 0.11, 0.19, 0.3, 0.47, 0.72, 1.1])
LEAST_LEVEL_SD = _LEVEL_SDS[0]
_SHOCK_SDS = np.array([0.1, 0.2, 0.4, 0.75, 1.4, 2.8])
_MEMORIES = 5
_LEAST_MEMORY = 1.5  # in cells
_MOST_MEMORY = 0.3  # of the log. What is slower is a trend or a step.
_MEMORY_DECAY = 0.5  # The prior of the log memory falls as this power of the memory.
_JUMPS_IN_MEMORY = 4
_CHANCE_OF_LEVEL = 0.8  # in a system that is not steady
_CHANCE_OF_SHOCKS = 0.5
_CHANCE_OF_SEASON = 0.3
_CHANCE_OF_SHARING = 0.5  # that a change of the system is one of this channel
_SEASON_SD = 0.25  # of each sine and cosine
_CHANGE_SD = 0.6  # of a step, or of a trend over the whole log, in log speed
_STEP_DATES = 24
_BURST = 2  # jumps. A smaller excess hardly changes its cell's weight.
_PILOT_CELLS = 2  # The smoother's sd is so many cells at least,
_PILOT_PARTS = 50  # and this part of the log,
_PILOT_JUMPS = 6  # and wide enough to hold so many jumps.
_FIXED = 1 + 2 * HARMONICS  # the constant's and the season's coefficients


@dataclass(frozen=True)
class Regressors:
    """What the log hazard may follow, with a row for each cell."""

    season: Floats  # (cells, 2 × HARMONICS); all zero where the log is too short for one
    changes: Floats  # (cells, changes), each centred; the first is all zero
    step_cells: Ints  # the cell at which each step begins

    @classmethod
    def of(cls, cells: int, season: Floats, also_at: Iterable[int] = ()) -> "Regressors":
        """Return a trend, and steps at evenly spaced dates and at some further cells."""
        inner = np.append(np.linspace(0, cells, _STEP_DATES + 2)[1:-1], list(also_at))
        step_cells = np.unique(inner.round().clip(1, cells - 1).astype(int))
        steps = np.arange(cells)[:, None] >= step_cells
        changes = np.column_stack([np.zeros(cells), np.arange(cells) / cells, steps])
        return cls(season, changes - changes.mean(axis=0), step_cells)

    def refined(self, chance_of_steps: Floats) -> "Regressors":
        """Return the regressors with a step at every cell near the likeliest step."""
        cells = len(self.changes)
        likeliest = int(self.step_cells[chance_of_steps.argmax()])
        reach = cells // _STEP_DATES
        return self.of(cells, self.season, range(likeliest - reach, likeliest + reach + 1))

    @property
    def step_priors(self) -> Floats:
        """The chance of each date, given a step: the part of the log that is nearest to it."""
        return normalised(np.gradient(self.step_cells.astype(float)))


def working_data(seen: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return each cell's log hazard ratio y and its weight w, as a normal likelihood needs them.

    They are the working values of a Poisson regression about a smoothed ratio μ: y = log μ +
    (seen − m) / w, for the mean m = μ × expected and w = m. The logarithm of each cell's own ratio
    would follow the geometric mean, which silences pull below the mean that sets a share. Above its
    mean, a cell's w is the logarithmic mean of seen and m, so that a burst is no vast outlier.
    """
    width = max(_PILOT_CELLS, seen.size / _PILOT_PARTS, _PILOT_JUMPS / expected.mean())
    cell = np.arange(seen.size)
    kernel = np.exp(-0.5 * ((cell[:, None] - cell) / width) ** 2)
    pilot = (kernel @ seen + 1) / (kernel @ expected + 1)
    mean = np.maximum(pilot * expected, 1e-9)
    excess = np.log((np.maximum(seen, mean) + _BURST) / (mean + _BURST))
    weight = (mean + _BURST) * special.exprel(excess) - _BURST
    weight = np.maximum(weight, mean)
    return np.log(pilot) + (seen - mean) / weight, weight


def _grid(exposure: Exposure, seasonal: bool) -> tuple[Wandering, Floats, Floats]:
    """Return the sets of parameters, each one's season's sd, and their prior.

    The first is steady.
    """
    # A level that forgets before a few jumps have been seen cannot be told from shocks.
    shortest = max(_LEAST_MEMORY, _JUMPS_IN_MEMORY / exposure.expected.mean())
    memories = np.geomspace(shortest, max(_MOST_MEMORY * exposure.seen.size, shortest), _MEMORIES)
    chances = normalised(memories**-_MEMORY_DECAY) * _CHANCE_OF_LEVEL / _LEVEL_SDS.size
    levels = [(0.0, 1.0, 1 - _CHANCE_OF_LEVEL)]
    levels += [(sd, *pair) for sd in _LEVEL_SDS for pair in zip(memories, chances, strict=True)]
    shocks = [(0.0, 1 - _CHANCE_OF_SHOCKS)]
    shocks += [(sd, _CHANCE_OF_SHOCKS / _SHOCK_SDS.size) for sd in _SHOCK_SDS]
    seasons = [(0.0, 1 - _CHANCE_OF_SEASON), (_SEASON_SD, _CHANCE_OF_SEASON)][: 1 + seasonal]
    rows = [
        (level_sd, memory, shock_sd, season_sd, level_chance * shock_chance * season_chance)
        for season_sd, season_chance in seasons
        for level_sd, memory, level_chance in levels
        for shock_sd, shock_chance in shocks
    ]
    level_sd, memory, shock_sd, season_sd, prior = np.array(rows).T
    return Wandering(level_sd, memory, shock_sd), season_sd, normalised(prior)


class ChannelPosterior:
    """The evidence for each set of parameters and each change, and draws given them."""

    def __init__(self, exposure: Exposure, regressors: Regressors) -> None:
        seen = exposure.seen
        self.regressors = regressors
        left_over, self.weight = working_data(seen, exposure.expected)
        self.ratio = exposure.known + left_over
        self.change_sd = _CHANGE_SD * exposure.change_scale
        self.squares = exposure.squares
        seasonal = bool(regressors.season.any())
        self.grid, self.season_sd, self.prior = _grid(exposure, seasonal)
        self.design = np.column_stack([np.ones(seen.size), regressors.season, regressors.changes])
        # The filter does not depend on the season, so it is run for one half of the grid.
        filtered = self.grid.take(np.flatnonzero(self.season_sd == 0))
        series = np.column_stack([self.design, self.ratio])
        products, log_determinant = cross_products(filtered, series, self.weight)
        self.products = np.vstack([products] * (1 + seasonal))
        self.log_determinant = np.tile(log_determinant, 1 + seasonal)

    def _prior_precision(self, sets: Ints) -> Floats:
        """Return the prior precision of the constant, which is flat, and of the season."""
        precision = np.zeros((sets.size, _FIXED))
        precision[:, 1:] = 1 / np.maximum(self.season_sd[sets, None], 1e-6) ** 2
        return precision

    @cached_property
    def log_evidence(self) -> Floats:
        """The log marginal likelihood, with shape (sets, changes).

        For the design X and its prior precision P, that is half of
        bᵀ A⁻¹ b − yᵀ V⁻¹ y − log det V − log det A + log det P, where A = Xᵀ V⁻¹ X + P and
        b = Xᵀ V⁻¹ y. The constant and the season are integrated first, and then each change.
        """
        prior_precision = self._prior_precision(np.arange(self.prior.size))
        fixed = self.products[:, :_FIXED, :_FIXED] + prior_precision[:, None] * np.eye(_FIXED)
        mixed = self.products[:, :_FIXED, _FIXED:]
        rest = self.products[:, _FIXED:, _FIXED:]
        rest = rest - mixed.transpose(0, 2, 1) @ np.linalg.solve(fixed, mixed)
        without_change = -0.5 * (
            rest[:, -1, -1]
            + self.log_determinant
            + np.linalg.slogdet(fixed)[1]
            - np.log(prior_precision[:, 1:]).sum(axis=1)
        )
        without_change -= self._lone_jumps()
        precision = np.diagonal(rest, axis1=1, axis2=2)[:, :-1] + self.change_sd**-2
        gain = 0.5 * (rest[:, -1, :-1] ** 2 / precision - np.log(precision * self.change_sd**2))
        return without_change[:, None] + gain

    def _lone_jumps(self) -> Floats:
        """Return the part of each set's log evidence for shocks that single jumps make.

        Where jumps are rare, any one of them is far out for a normal law. Only jumps that come
        together are evidence of a shock, so each one's square is replaced by its expectation, as
        in the adjusted score test of Dean and Lawless (1989).
        """
        sds, of_set = np.unique(self.grid.shock_sd, return_inverse=True)
        variance = sds[:, None] ** 2
        parts = variance * (self.squares - self.weight) / (1 + variance * self.weight)
        return 0.5 * parts.sum(axis=1)[of_set]

    def _log_joint(self, steady: bool) -> Floats:
        """Return log prior × evidence, as (changes of the system, sets, shared or not)."""
        with np.errstate(divide="ignore"):
            log_prior = np.log(np.eye(self.prior.size)[0] if steady else self.prior)
        shared = self.log_evidence.T + np.log(_CHANCE_OF_SHARING)
        unshared = self.log_evidence[:, NO_CHANGE] + np.log(1 - _CHANCE_OF_SHARING)
        return np.stack(np.broadcast_arrays(shared, unshared), axis=2) + log_prior[:, None]

    def evidence_of_changes(self, steady: bool) -> Floats:
        """Return the log evidence for each change of the system, steady or not otherwise."""
        return special.logsumexp(self._log_joint(steady), axis=(1, 2))

    def draw_sets(
        self, steady: Floats, change: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """Draw a set of parameters, and the channel's own change, for each draw of the system's."""
        sets = np.zeros(change.size, int)
        own_change = np.zeros(change.size, int)
        for is_steady in np.unique(steady):
            log_joint = self._log_joint(bool(is_steady))
            for each in np.unique(change[steady == is_steady]):
                draws = np.flatnonzero((steady == is_steady) & (change == each))
                chances = special.softmax(log_joint[each].ravel())
                sets[draws], unshared = np.divmod(
                    rng.choice(chances.size, draws.size, p=chances), 2
                )
                own_change[draws] = np.where(unshared, NO_CHANGE, each)
        return sets, own_change

    def variance_of_average(self, sets: Ints) -> Floats:
        """Return the variance of the log's average log hazard about that of the long run.

        The constant's variance is 1 / (1ᵀ V⁻¹ 1). The part that a steady system has too, 1 / Σ w,
        is in the baseline's draws already.
        """
        return np.maximum(1 / self.products[sets, 0, 0] - 1 / self.weight.sum(), 0)

    def draw_coefficients(self, sets: Ints, change: Ints, rng: np.random.Generator) -> Floats:
        """Draw the constant, the season's coefficients and the change's size, as (draws, 6)."""
        columns = np.column_stack([np.tile(np.arange(_FIXED), (sets.size, 1)), _FIXED + change])
        prior_precision = np.column_stack(
            [self._prior_precision(sets), np.full(sets.size, self.change_sd**-2)]
        )
        precision = self.products[sets[:, None, None], columns[:, :, None], columns[:, None, :]]
        precision = precision + prior_precision[:, None] * np.eye(_FIXED + 1)
        score = self.products[sets[:, None], columns, -1]
        noise = np.linalg.cholesky(precision) @ rng.standard_normal((*score.shape, 1))
        return np.linalg.solve(precision, score[..., None] + noise)[..., 0]


PATH_DRAWS = 500
_CHANCE_OF_STEADY = 0.45
_CHANCE_OF_TREND = 0.05
_CHANCE_OF_STEP = 0.05
_MOST_KNOTS = 100


class HazardDraws(NamedTuple):
    """Draws of the parts of one channel's log hazard. Times are in cells."""

    centres: Floats  # (draws, knots): the constant and any change
    wanders: Floats  # likewise: how far the level is from there, the season aside
    centre: Floats  # the same two at the end of the log
    wander: Floats
    level_sd: Floats
    memory: Floats
    shock_sd: Floats  # of a factor whose mean is 1
    slope: Floats  # of any trend, for one cell
    season: Floats  # (draws, 2 × harmonics)


@dataclass(frozen=True)
class RateDraws:
    """Every channel's draws. The channel is the last axis of each array of `channels`."""

    channels: HazardDraws
    lasting: Floats  # (cells, channels): the mean of all but the wandering and the shocks
    long_run_shift: Floats  # (all draws, channels): the long run's log hazard over the log's
    shift_memory: Floats  # likewise: the memory of the level that it comes from
    correlation: Floats  # (channels, channels): of their movements
    knots: Floats  # the edges of the stretches over which the paths are averaged, in cells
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
    knots = np.linspace(0, cells, _MOST_KNOTS + 1).round().astype(int)
    knots = np.union1d(knots, regressors.step_cells)
    shift_sds = []
    memories = []
    channels = []
    lasting = []
    for posterior, (sets, own_change) in zip(posteriors, drawn, strict=True):
        shift_sds.append(np.sqrt(posterior.variance_of_average(sets)))
        memories.append(posterior.grid.memory[sets])
        some = slice(PATH_DRAWS)
        course, mean = _draw_channel(posterior, sets[some], own_change[some], knots, rng)
        channels.append(course)
        lasting.append(mean)
    joined = HazardDraws(*(np.stack(part, axis=-1) for part in zip(*channels, strict=True)))
    if not in_order:
        joined = joined._replace(wander=joined.level_sd * rng.standard_normal(joined.wander.shape))
    return RateDraws(
        channels=joined,
        lasting=np.column_stack(lasting),
        long_run_shift=np.column_stack(shift_sds) * scores,
        shift_memory=np.column_stack(memories),
        correlation=correlation,
        knots=knots,
        chance_steady=float(chances[1, NO_CHANGE]),
        chance_of_changes=chances.sum(axis=0),
    )


def _chances_of_systems(
    posteriors: list[ChannelPosterior], regressors: Regressors, may_change: bool
) -> Floats:
    """Return the posterior of (wandering or steady, change). Given it, channels are independent."""
    no_change = 1 - _CHANCE_OF_TREND - _CHANCE_OF_STEP
    change_prior = np.array(
        [no_change, _CHANCE_OF_TREND, *_CHANCE_OF_STEP * regressors.step_priors]
    )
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
    posterior: ChannelPosterior, sets: Ints, change: Ints, knots: Ints, rng: np.random.Generator
) -> tuple[HazardDraws, Floats]:
    """Draw the course of the log hazard. Also return the mean of its lasting part, by cell."""
    regressors = posterior.regressors
    cells = len(regressors.changes)
    grid = posterior.grid.take(sets)
    coefficients = posterior.draw_coefficients(sets, change, rng)
    size = coefficients[:, -1:]
    season = coefficients[:, 1:-1]
    centre = coefficients[:, :1] + size * regressors.changes.T[change]
    lasting = centre + season @ regressors.season.T
    wander = draw_level(grid, posterior.ratio - lasting, posterior.weight, rng)

    def between_knots(path: Floats) -> Floats:
        return np.add.reduceat(path, knots[:-1], axis=1) / np.diff(knots)

    drawn = HazardDraws(
        centres=between_knots(centre),
        wanders=between_knots(wander),
        centre=centre[:, -1],
        wander=wander[:, -1],
        level_sd=grid.level_sd,
        memory=grid.memory,
        shock_sd=grid.shock_sd,
        slope=np.where(change == TREND, size[:, 0] / cells, 0.0),
        season=season,
    )
    return drawn, lasting.mean(axis=0)
