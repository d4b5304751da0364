"""How many jumps of each kind were seen in each cell of time, and how many were to be expected.

The expected number is the integral of the hazard over the time that units spent at risk. The hazard
depends on the age of the stay and on the unit, but not on the date. In a steady system, seen minus
expected is then a martingale (Aalen, 1978): its cells are uncorrelated, and each has the variance
of a Poisson count, however regular or heavy-tailed the stays are. Any excess is the calendar's.

Each jump is weighted by the time that it puts at stake: how much longer the stay would have lasted.
A share depends on the few long stays more than on the many short ones, and their rates need not
move together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Bools, Floats, Ints
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.stays.mixture import Mixture

LEAST_JUMPS = 30
NO_CHANNEL = 0  # of the transitions that are too rare to show a change
_MOST_CHANNELS = 30
_AGE_QUANTILES = np.array([0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 1.0])
_HAZARD_DRAWS = 40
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
        """Return each cell's integral of rates that begin at these moments and never end."""
        position = self.position(moments)
        cell = position.astype(int)
        running = np.bincount(cell, rates, self.count).cumsum()
        return self.step * (running - np.bincount(cell, rates * (position - cell), self.count))


@dataclass(frozen=True)
class Exposure:
    """One channel's weighted counts by cell, and how its hazard depends on the age of a stay."""

    seen: Floats
    expected: Floats
    squares: Floats  # the sum of the squared weights: the variance of `seen`, as it turned out
    jumps: int  # unweighted, and in all
    ages: Floats  # at which the hazard changes
    ageing: Floats  # each age's part in the weighted mean of a h′(a) / h(a)

    def sensitivity(self, memory: Floats | float) -> Floats:
        """Return how far the log hazard moves when the stays' clock has long run 1% faster, in %.

        A faster clock raises the hazard directly, and also ages the stay. The ageing counts only as
        far as the change has lasted through the stay: by (1 − e⁻ᶻ) / z for z = age / memory. For a
        lasting change of Weibull stays, the result is their shape.
        """
        z = np.maximum(self.ages / np.asarray(memory)[..., None], 1e-9)
        return (1 + (-np.expm1(-z) / z) @ self.ageing).clip(0.3, 10)


@dataclass(frozen=True)
class _AtRisk:
    """Stays that share one table of hazards by age."""

    unit: Ints
    born: Floats  # the moment of age zero
    entry: Floats  # the age at which watching began
    exit: Floats
    ages: Floats  # the edges of the table's bins

    def pieces(self) -> Iterator[tuple[Bools, Floats, Floats]]:
        """Yield, for each bin of age, the stays in it, and their first and last age there."""
        for low, high in zip(self.ages[:-1], self.ages[1:], strict=True):
            inside = (self.exit > low) & (self.entry < high)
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

    def steps(self, hazard: Floats, weights: Floats) -> Floats:
        """Return a Δh at each age a between two bins, times the weight of the stays that old."""
        ages = self.ages[1:-1]
        entered = np.searchsorted(np.sort(self.entry), ages)
        at_risk = entered - np.searchsorted(np.sort(self.exit), ages)
        return at_risk * np.sqrt(weights[:-1] * weights[1:]) * ages * np.diff(hazard)

    def by_unit(self, hazard: Floats, units: int) -> Floats:
        each = self.integral(hazard, self.exit) - self.integral(hazard, self.entry)
        return np.bincount(self.unit, each, units)


def exposures_of_state(
    log: Log,
    axis: TimeAxis,
    state: int,
    channel_of: Ints,
    law: Mixture,
    cells: Cells,
) -> dict[int, Exposure]:
    """Return the exposure of each channel that leaves a state. `channel_of` is the state's row."""
    in_state = log.codes("state") == state
    cut = log.spells["cut"].to_numpy()
    following = log.codes("next_state")
    ends_by = np.where(following >= 0, channel_of[following], NO_CHANNEL)
    aged = _at_risk(log, axis, in_state & ~cut)
    unaged = _at_risk(log, axis, in_state & cut)
    time_by_age = np.array([(last - first).sum() for _, first, last in aged.pieces()])
    unaged_hazard = _hazard_of_cut_stays(law, unaged.ages)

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
    steps = [aged.steps(hazard, aged_weights), unaged.steps(unaged_hazard, unaged_weights)]
    ageing = np.concatenate(steps) / weight[in_state & (following >= 0)].sum()

    exposures = {}
    for channel in np.unique(channel_of).tolist():
        ending = in_state & (ends_by == channel)
        part = ending.sum() / (in_state & (following >= 0)).sum()
        aged_rates = hazard_by_age(ending)
        unaged_rates = part * unaged_hazard
        units = len(log.units)
        frailty = _frailties(
            seen=np.bincount(log.codes("unit")[ending], minlength=units),
            expected=aged.by_unit(aged_rates, units) + unaged.by_unit(unaged_rates, units),
        )
        expected = _by_cell(aged, aged_rates * aged_weights, frailty, cells)
        expected += _by_cell(unaged, unaged_rates * unaged_weights, frailty, cells)
        expected = np.maximum(expected, 0)
        # On this scale the variance of a weighted count is its mean, as that of a plain one is.
        own = weight[ending] * weight[ending].sum() / (weight[ending] ** 2).sum()
        exposures[channel] = Exposure(
            seen=cells.events(axis.end[ending], own),
            expected=expected * own.sum() / expected.sum(),
            squares=cells.events(axis.end[ending], own**2),
            jumps=own.size,
            ages=np.append(aged.ages[1:-1], unaged.ages[1:-1]),
            ageing=ageing,
        )
    return exposures


def _at_risk(log: Log, axis: TimeAxis, chosen: Bools) -> _AtRisk:
    duration = log.spells["duration"].to_numpy()[chosen]
    entry = log.spells["age"].to_numpy()[chosen] if "age" in log.spells else np.zeros(duration.size)
    exit_age = entry + duration
    quantiles = np.quantile(exit_age, _AGE_QUANTILES) if exit_age.any() else np.ones(1)
    return _AtRisk(
        unit=log.codes("unit")[chosen],
        born=axis.start[chosen] - entry,
        entry=entry,
        exit=exit_age,
        ages=np.unique(np.append(0, quantiles)),
    )


def _hazard_of_cut_stays(law: Mixture, ages: Floats) -> Floats:
    """Return the hazard of a stay of unknown age, by time since watching began.

    What is left of it has the survival function ∫ S / E τ, which the fitted law gives.
    """
    some = law[:: max(1, len(law) // _HAZARD_DRAWS)]
    survival = (some.excess(ages) / some.mean[:, None]).mean(axis=0)
    return -np.diff(np.log(np.maximum(survival, 1e-12))) / np.diff(ages)


def _frailties(seen: Floats, expected: Floats) -> Floats:
    """Return each unit's own factor on the hazard, as the mean of a gamma posterior.

    The prior's variance v comes from E (seen − expected)² = expected + v expected².
    """
    variance = (((seen - expected) ** 2).sum() - expected.sum()) / (expected**2).sum()
    variance = max(variance, 0.0)
    return (1 + variance * seen) / (1 + variance * expected)


def _by_cell(stays: _AtRisk, hazard: Floats, frailty: Floats, cells: Cells) -> Floats:
    expected = np.zeros(cells.count)
    for rate, (inside, first, last) in zip(hazard, stays.pieces(), strict=True):
        rates = rate * frailty[stays.unit[inside]]
        born = stays.born[inside]
        expected += cells.ramps(born + first, rates) - cells.ramps(born + last, rates)
    return expected
