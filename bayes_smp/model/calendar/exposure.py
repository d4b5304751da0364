"""Each channel's jumps and exposure, in cells of time and through the day and the week.

The expected number is the integral of the hazard over the time that units spent at risk. The hazard
depends on the age of the stay on its own clock, and on the unit. If those are right, seen minus
expected is then a martingale (Aalen, 1978): its cells are uncorrelated, and each has the variance
of a Poisson count, however regular or heavy-tailed the stays are. Any excess is the calendar's.

Each jump is weighted by the time that it puts at stake: how much longer the stay would have lasted.
A share depends on the few long stays more than on the many short ones, and their rates need not
move together.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import log_observations
from bayes_smp.model.model import Model
from bayes_smp.process.mixture import Mixture

LEAST_JUMPS = 30
NO_CHANNEL = 0  # of the transitions that are too rare to show a change
_MOST_CHANNELS = 30
_AGE_QUANTILES = np.array([0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 1.0])
_NARROWEST_BIN = 1e-6  # of its age. Stays of one length may differ in their last digits.
_HAZARD_DRAWS = 40
_SLOPE_AGES = 32  # at which the law's hazard is taken to change
_REACH = 0.1  # of the log: the most time that one jump can put at stake


def channels_of(log: Log, model: Model | None = None) -> Ints:
    """Number the sets of transitions whose rates may change together, as (states, states).

    A common destination has a channel of its own. The rare ones of a state share one if together
    they are common, and otherwise follow its commonest. Stays of fixed length have none.
    """
    counts = log.counts
    can_change = counts.sum(axis=1) >= LEAST_JUMPS
    if model is not None:
        can_change &= [stay.form == "mixture" for stay in model.stays]
    by_destination = (counts[can_change] >= LEAST_JUMPS).sum() <= _MOST_CHANNELS
    channel_of = np.full(counts.shape, NO_CHANNEL)
    for i in np.flatnonzero(can_change):
        own = (counts[i] >= LEAST_JUMPS) & by_destination
        if counts[i, ~own].sum() < LEAST_JUMPS:
            own[counts[i].argmax()] = False
        shared = channel_of.max() + 1
        channel_of[i] = np.where(own, shared + own.cumsum(), shared)
    return channel_of


@dataclass(frozen=True)
class Cells:
    """Equal cells of time, of which the last ends with the log."""

    last: float
    step: float
    count: int

    @property
    def first(self) -> float:
        """The start of the first cell, which may lie before the log's."""
        return self.last - self.step * self.count

    @property
    def edges(self) -> Floats:
        """The start of each cell, and the end of the last."""
        return self.first + self.step * np.arange(self.count + 1)

    @property
    def middles(self) -> Floats:
        """The middle of each cell."""
        return self.first + self.step * (np.arange(self.count) + 0.5)

    def position(self, moments: Floats) -> Floats:
        """Return the moments in cells from the first one's start."""
        return ((moments - self.first) / self.step).clip(0, self.count * (1 - 1e-12))

    def events(self, moments: Floats, weights: Floats) -> Floats:
        """Add up the weights of the moments in each cell."""
        return np.bincount(self.position(moments).astype(int), weights, self.count)

    def ramps(self, moments: Floats, rates: Floats) -> Floats:
        """Return each cell's integral of rows of rates, which begin at moments and never end."""
        position = self.position(moments)
        cell = position.astype(int)
        missed = position - cell
        running = np.array([np.bincount(cell, row, self.count) for row in rates]).cumsum(axis=1)
        before_start = np.array([np.bincount(cell, row * missed, self.count) for row in rates])
        return self.step * (running - before_start)


@dataclass(frozen=True)
class Exposure:
    """One channel's weighted counts by cell, and how its hazard depends on the age of a stay."""

    seen: Floats
    expected: Floats
    squares: Floats  # the sum of the squared weights: the variance of `seen`, as it turned out
    ages: Floats  # at which the hazard changes
    ageing: Floats  # each age's part in the weighted mean of a h′(a) / h(a)
    known: Floats | float = 0.0  # by cell: the log hazard ratio that `expected` allows for already
    change_scale: float = 1.0  # of a lasting change's log hazard, over its log speed

    def about(self, channel: Floats, state: Floats, sensitivity: float) -> "Exposure":
        """Return the exposure about a channel's log hazards, of which its state's are in it."""
        expected = self.expected * np.exp(channel - state)
        expected *= self.seen.sum() / expected.sum()
        return replace(self, expected=expected, known=channel, change_scale=max(sensitivity, 1.0))

    def sensitivity(self, memory: Floats | float) -> Floats:
        """Return how far the log hazard moves when the stays' clock has long run 1% faster, in %.

        A faster clock raises the hazard directly, and also ages the stay. The ageing counts only as
        far as the change has lasted through the stay: by (1 − e⁻ᶻ) / z for z = age / memory. For a
        lasting change of Weibull stays, the result is their shape.
        """
        z = np.maximum(self.ages / np.asarray(memory)[..., None], 1e-9)
        return (1 + (-np.expm1(-z) / z) @ self.ageing).clip(0.3, 10)


@dataclass(frozen=True)
class StateClocks:
    """How fast the clocks of one state's stays ran, as far as that is known."""

    cells: Cells
    speed: Floats  # in each cell, for all units
    unit_pace: Floats
    unit_rows: Floats  # (units, states): each unit's chances of the jumps
    law: Mixture
    is_serviced: bool  # The law is then that of the lives, and cannot tell of cut stays.

    @cached_property
    def _some_draws(self) -> Mixture:
        return self.law[:: max(1, len(self.law) // _HAZARD_DRAWS)]

    def survival(self, ages: Floats) -> Floats:
        """Return the chance that a stay of no fixed length outlasts each age."""
        return self._some_draws.continuous().survival(ages).mean(axis=0)

    def survival_of_cut(self, times: Floats) -> Floats:
        """Return the chance that a stay of unknown age lasts each time more, which is ∫ S / E τ."""
        law = self._some_draws
        return (law.excess(times) / law.mean[:, None]).mean(axis=0)

    @cached_property
    def _shown(self) -> Floats:
        return self.cells.step * np.append(0, self.speed.cumsum())

    def shown_at(self, moments: Floats) -> Floats:
        """Return what a clock of the pace 1 shows at some moments of the log."""
        return np.interp(moments, self.cells.edges, self._shown)

    def moments_of(self, shown: Floats) -> Floats:
        """Return the moments at which it shows these times."""
        return np.interp(shown, self._shown, self.cells.edges)


@dataclass(frozen=True)
class _AtRisk:
    """Stays that share one table of hazards by age. Ages are in operational time."""

    unit: Ints
    pace: Floats
    born: Floats  # what the common clock showed at age zero
    entry: Floats  # the age at which watching began
    exit: Floats
    ages: Floats  # the edges of the table's bins

    def pieces(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield, for each bin of age, the stays in it, and their first and last age there."""
        for low, high in zip(self.ages[:-1], self.ages[1:], strict=True):
            inside = np.flatnonzero((self.exit > low) & (self.entry < high))
            yield inside, np.maximum(self.entry[inside], low), np.minimum(self.exit[inside], high)

    def bin_of(self, ages: Floats) -> Ints:
        return (np.searchsorted(self.ages, ages) - 1).clip(0, self.ages.size - 2)

    def integral(self, hazard: Floats, ages: Floats) -> Floats:
        return np.interp(ages, self.ages, np.append(0, (hazard * np.diff(self.ages)).cumsum()))

    def time_at_stake(self, hazard: Floats, reach: float) -> Floats:
        """Return how much longer a stay in each bin would last, as far as `reach`, on average."""
        middles = (self.ages[:-1] + self.ages[1:]) / 2
        ahead = np.append(0, np.geomspace(1e-6, 1, 80)) * reach
        ages = middles[:, None] + ahead
        integral = self.integral(hazard, ages) + hazard[-1] * (ages - self.ages[-1]).clip(0)
        return np.trapezoid(np.exp(integral[:, :1] - integral), ahead)

    def steps(self, survival: Callable[[Floats], Floats], weights: Floats) -> tuple[Floats, Floats]:
        """Return some ages a, and a Δh at each, times the weight of the stays that old.

        The hazard h is that of the fitted law. The counts cannot give its slope, since they leap
        wherever many stays have one length, as they do in a rounded log and at a service.
        """
        oldest = self.ages[-1]
        edges = np.append(0, np.geomspace(min(self.ages[1], oldest / 100), oldest, _SLOPE_AGES + 1))
        ages = edges[1:-1]
        entered = np.searchsorted(np.sort(self.entry), ages)
        at_risk = entered - np.searchsorted(np.sort(self.exit), ages)
        changes = np.diff(_hazard_between(edges, survival))
        return ages, at_risk * weights[self.bin_of(ages)] * ages * changes


def exposures_of_state(
    log: Log,
    axis: TimeAxis,
    unrounded_ends: Floats,
    state: int,
    channel_of: Ints,
    clocks: StateClocks,
    cells: Cells,
) -> dict[int, Exposure]:
    """Return the exposure of each channel that leaves a state. `channel_of` is the state's row."""
    cut = log.spells["cut"].to_numpy()
    in_state = (log.codes("state") == state) & ~(cut & clocks.is_serviced)
    following = log.codes("next_state")
    ends_by = np.where(following >= 0, channel_of[following], NO_CHANNEL)
    aged = _at_risk(log, axis, unrounded_ends, in_state & ~cut, clocks)
    unaged = _at_risk(log, axis, unrounded_ends, in_state & cut, clocks)
    time_by_age = np.array([(last - first).sum() for _, first, last in aged.pieces()])
    unaged_hazard = _hazard_between(unaged.ages, clocks.survival_of_cut)

    def hazard_by_age(ending: Bools) -> Floats:
        """Return the occurrence-exposure rate in each bin of age."""
        bins = aged.bin_of(aged.exit[ending[in_state & ~cut]])
        return np.bincount(bins, minlength=time_by_age.size) / np.maximum(time_by_age, 1e-300)

    hazard = hazard_by_age(following >= 0)
    reach = _REACH * axis.span
    aged_weights = aged.time_at_stake(hazard, reach)
    unaged_weights = unaged.time_at_stake(unaged_hazard, reach)
    weight = np.zeros(cut.size)
    weight[in_state & ~cut] = aged_weights[aged.bin_of(aged.exit)]
    weight[in_state & cut] = unaged_weights[unaged.bin_of(unaged.exit)]
    ages, steps = np.hstack(
        [
            aged.steps(clocks.survival, aged_weights),
            unaged.steps(clocks.survival_of_cut, unaged_weights),
        ]
    )
    ageing = steps / weight[in_state & (following >= 0)].sum()

    channels = np.unique(channel_of)
    endings = [in_state & (ends_by == channel) for channel in channels]
    parts = np.array([ending.sum() for ending in endings]) / (in_state & (following >= 0)).sum()
    by_unit = (clocks.unit_rows @ (channel_of[:, None] == channels) / parts).T
    of_aged = np.array([hazard_by_age(ending) * aged_weights for ending in endings])
    of_unaged = np.outer(parts, unaged_hazard * unaged_weights)
    by_channel = _by_cell(aged, of_aged, by_unit, clocks, cells)
    by_channel += _by_cell(unaged, of_unaged, by_unit, clocks, cells)

    exposures = {}
    for channel, ending, expected in zip(
        channels.tolist(), endings, by_channel.clip(0), strict=True
    ):
        # On this scale the variance of a weighted count is its mean, as that of a plain one is.
        own = weight[ending] * weight[ending].sum() / (weight[ending] ** 2).sum()
        exposures[channel] = Exposure(
            seen=cells.events(axis.end[ending], own),
            expected=expected * own.sum() / expected.sum(),
            squares=cells.events(axis.end[ending], own**2),
            ages=ages,
            ageing=ageing,
        )
    return exposures


def _unrounded_ends(log: Log, axis: TimeAxis) -> Floats:
    """Return the end of each stay, with a rounded length spread over its rounding.

    Two clocks would put the ties at different ages, and the hazards by age would then take up a
    part of the change between the clocks.
    """
    seen = log_observations(log)
    return np.maximum(axis.end + seen.unrounded() - seen.time, axis.start)


def _at_risk(log: Log, axis: TimeAxis, ends: Floats, chosen: Bools, clocks: StateClocks) -> _AtRisk:
    unit = log.codes("unit")[chosen]
    pace = clocks.unit_pace[unit]
    began = clocks.shown_at(axis.start[chosen])
    lasted = clocks.shown_at(ends[chosen]) - began
    entry = log.spells["age"].to_numpy()[chosen] if "age" in log.spells else np.zeros(unit.size)
    exit_age = pace * (entry + lasted)
    return _AtRisk(
        unit=unit,
        pace=pace,
        born=began - entry,
        entry=pace * entry,
        exit=exit_age,
        ages=_edges_of_bins(exit_age),
    )


def _edges_of_bins(exit_age: Floats) -> Floats:
    """Return zero and some quantiles of the ages, with no two so close that a bin is a sliver."""
    quantiles = np.quantile(exit_age, _AGE_QUANTILES) if exit_age.any() else np.ones(1)
    is_apart = np.append(quantiles[:-1] < (1 - _NARROWEST_BIN) * quantiles[1:], True)
    return np.append(0, quantiles[is_apart & (quantiles > 0)])


def _hazard_between(ages: Floats, survival: Callable[[Floats], Floats]) -> Floats:
    """Return the mean hazard between each two ages."""
    return -np.diff(np.log(np.maximum(survival(ages), 1e-12))) / np.diff(ages)


def _by_cell(
    stays: _AtRisk, hazards: Floats, by_unit: Floats, clocks: StateClocks, cells: Cells
) -> Floats:
    """Integrate each channel's hazard by operational age over each cell, as (channels, cells).

    A faster clock multiplies it.
    """
    expected = np.zeros((len(hazards), cells.count))
    if not np.ptp(by_unit, axis=1).any():  # With like units, one integral serves every channel.
        hazards = hazards * by_unit[:, :1]
        by_unit = np.ones((1, by_unit.shape[1]))
    for of_bin, (inside, first, last) in zip(hazards.T, stays.pieces(), strict=True):
        pace = stays.pace[inside]
        born = stays.born[inside]
        rates = pace * by_unit.take(stays.unit[inside], axis=1)
        opens = clocks.moments_of(born + first / pace)
        closes = clocks.moments_of(born + last / pace)
        expected += of_bin[:, None] * (cells.ramps(opens, rates) - cells.ramps(closes, rates))
    return expected * np.repeat(clocks.speed, cells.count // clocks.speed.size)


HOURS_IN_WEEK = 168
_LEAST_REPEATS = 6
_LEVEL = 0.001  # of the test that a cycle must pass
# Every way to cut the day in two. A night shift is what lies outside one of these.
_SHIFTS = np.array(
    [[first <= hour < last for hour in range(24)] for first, last in combinations(range(24), 2)]
)


def weekly_profile(seen: Floats, expected: Floats) -> Floats:
    """Return the factor on the rate in each hour of the week that follows the log.

    The counts are by hour. Each cycle refines the one before: a shift with one rate in it and
    another outside, then a factor for each hour of the day, then one for every six of the week.
    """
    hour = np.arange(-seen.size, 0) % HOURS_IN_WEEK
    shift = np.tile(_shift(seen, expected), 7)
    daily = shift * np.tile(_cycle(seen, expected * shift[hour], length=24, block=1), 7)
    weekly = _cycle(seen, expected * daily[hour], length=HOURS_IN_WEEK, block=6)
    profile = daily * weekly
    return profile * expected.sum() / (expected @ profile[hour])


def _shift(seen: Floats, expected: Floats) -> Floats:
    """Return the factors of the likeliest daily shift, or all 1 if the log does not show one.

    Two rates can be learned from a few dozen jumps, which 24 cannot. Each is a seen over an
    expected count, with one jump added to both. So that bursts are no shift, the score test's
    variance is that of the days' own scores, and at least that of each hour's jumps falling in or
    out together. Its level is divided among all the shifts tried.
    """
    days = seen.size // 24
    if days < _LEAST_REPEATS or not (seen[-24 * days :].any() and expected[-24 * days :].any()):
        return np.ones(24)
    counts = seen[-24 * days :].reshape(days, 24)
    exposure = expected[-24 * days :].reshape(days, 24)
    exposure = exposure * counts.sum() / exposure.sum()

    sides = np.stack([_SHIFTS, ~_SHIFTS], axis=1)  # (shifts, in or out, hours)
    seen_by_side = sides @ counts.sum(axis=0)
    expected_by_side = sides @ exposure.sum(axis=0)
    factors = (seen_by_side + 1) / (expected_by_side + 1)
    log_likelihood = (seen_by_side * np.log(factors) - expected_by_side * factors).sum(axis=1)
    best = int(log_likelihood.argmax())
    within = _SHIFTS[best]

    part_expected = exposure @ within / np.maximum(exposure.sum(axis=1), 1e-300)
    scores = counts @ within - part_expected * counts.sum(axis=1)
    by_chance = (part_expected * (1 - part_expected)) @ (counts**2).sum(axis=1)
    statistic = scores.sum() ** 2 / max(scores @ scores, by_chance, 1e-300)
    if special.chdtrc(1, statistic) > _LEVEL / len(_SHIFTS):
        return np.ones(24)
    return np.where(within, *factors[best])


def _cycle(seen: Floats, expected: Floats, length: int, block: int) -> Floats:
    """Return one cycle's factors, shrunk toward 1, or all 1 if the log does not show the cycle.

    A phase's factor is its seen over its expected count. Its variance is taken from how the repeats
    of the cycle differ, so that one burst is no cycle. It is at least a Poisson count's times the
    dispersion of all phases, so that a phase which the bursts have missed is none either. Factors
    are shrunk by τ² / (τ² + variance), for the moment estimate τ² of their true variance.
    """
    repeats = seen.size // length
    if repeats < _LEAST_REPEATS:
        return np.ones(length)
    shape = (repeats, length // block, block)
    counts = seen[-repeats * length :].reshape(shape).sum(axis=2)
    exposure = expected[-repeats * length :].reshape(shape).sum(axis=2)
    total = np.maximum(exposure.sum(axis=0), 1e-9)
    ratio = counts.sum(axis=0) / total
    between_repeats = ((counts - ratio * exposure) ** 2).sum(axis=0) * repeats / (repeats - 1)
    dispersion = max(between_repeats.sum() / total.sum(), 1.0)
    variance = np.maximum(between_repeats, dispersion * total) / total**2
    statistic = ((ratio - 1) ** 2 / variance).sum()
    if special.chdtrc(ratio.size - 1, statistic) > _LEVEL:
        return np.ones(length)
    true_variance = max(np.average((ratio - 1) ** 2 - variance, weights=total), 0.0)
    shrunk = 1 + (ratio - 1) * true_variance / (true_variance + variance)
    return np.repeat(np.maximum(shrunk, 0.01), block)


_JUMPS_PER_CELL = 6  # of the busiest channel
_LEAST_CELLS = 16
_MOST_CELLS = 400
_MOST_HOURS = 200_000
_ROUND_STEPS_IN_HOURS = (1, 2, 6, 12, 24, 48, 96, 168)


class Counted(NamedTuple):
    """Each channel's exposure by cell, and what the log shows of it within cells."""

    exposures: list[Exposure]  # with the short cycles allowed for
    profile: Floats  # (hours of the week after the log, channels)
    flicker: Floats  # the variance of a cell's hazard ratio that comes from shocks of an hour


def cells_for(log: Log, axis: TimeAxis, channel_of: Ints, hour: float) -> Cells:
    """Choose cells that hold a few jumps each. On a clock they are whole hours, days or weeks."""
    busiest = np.bincount(channel_of.ravel(), log.counts.ravel())[1:].max()
    step = axis.span / np.clip(busiest / _JUMPS_PER_CELL, _LEAST_CELLS, _MOST_CELLS)
    if axis.has_clock and step >= hour:
        weeks = math.ceil(step / hour / HOURS_IN_WEEK)
        round_steps = [hours for hours in _ROUND_STEPS_IN_HOURS if hours * hour >= step]
        step = hour * min(round_steps, default=weeks * HOURS_IN_WEEK)
    return Cells(axis.last, step, math.ceil(axis.span / step * (1 - 1e-9)))


def count_jumps(
    log: Log,
    axis: TimeAxis,
    channel_of: Ints,
    cells: Cells,
    hour: float,
    clocks: Mapping[int, StateClocks],
) -> Counted:
    """Count by the hour where the log has a clock, and add the hours up into cells."""
    hours_in_cell = round(cells.step / hour)
    by_hour = axis.has_clock and cells.step >= hour and hours_in_cell * cells.count <= _MOST_HOURS
    fine = Cells(cells.last, hour, hours_in_cell * cells.count) if by_hour else cells
    ends = _unrounded_ends(log, axis)
    found: dict[int, Exposure] = {}
    for state, own in clocks.items():
        found |= exposures_of_state(log, axis, ends, state, channel_of[state], own, fine)
    exposures = []
    profiles = []
    flickers = []
    for _, exposure in sorted(found.items()):
        profile = np.ones(HOURS_IN_WEEK)
        if by_hour:
            profile = weekly_profile(exposure.seen, exposure.expected)
        expected = exposure.expected * profile[np.arange(-fine.count, 0) % HOURS_IN_WEEK]
        hourly = replace(exposure, expected=expected)
        by_cell = replace(
            hourly,
            seen=hourly.seen.reshape(cells.count, -1).sum(axis=1),
            expected=hourly.expected.reshape(cells.count, -1).sum(axis=1),
            squares=hourly.squares.reshape(cells.count, -1).sum(axis=1),
        )
        exposures.append(by_cell)
        profiles.append(profile)
        # Shocks of an hour are n times as variable in an hour as in a cell of n hours.
        within = _variance_of_ratio(hourly) - _variance_of_ratio(by_cell)
        flickers.append(max(within, 0.0) / max(fine.count // cells.count - 1, 1))
    return Counted(exposures, np.column_stack(profiles), np.array(flickers))


def _variance_of_ratio(exposure: Exposure) -> float:
    """Return the moment estimate of the hazard ratio's variance, beyond the counts' own noise."""
    excess = ((exposure.seen - exposure.expected) ** 2 - exposure.squares).sum()
    return float(excess / (exposure.expected**2).sum())
