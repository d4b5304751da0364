"""Each unit's pace, drawn in turn with the shape of a state's law.

A shape is that of the stays in operational time: each stay times the pace of its unit's clock. If
paces were estimated once and then taken as known, a unit with two stays would look like clockwork.
So the sampler alternates, as a Gibbs sampler does: the law given the paces, and the paces given
the law. A pace has the population's gamma prior on the rate of leaving that it brings about.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp._shared.kernels import Kernel
from bayes_smp.model.fleet import Fleet
from bayes_smp.process.mixture import Mixture, log_time
from bayes_smp.process.observations import Observations

_ADD_UP = Kernel("bayes_smp.inference.pace_likelihood", "add_up_by_unit")
_STEPS = 12  # of Metropolis's walk, which starts near its target
_GRID = 400
_WIDEST_LOG_PACE = 7.0


class PlacedStays(NamedTuple):
    """Stays on an even grid of log time, at which each kind of stay has a table of its term."""

    unit: Ints
    weight: Floats  # how many stays it stands for; negative for a late entry
    kind: Ints  # the row of the tables: 0 censored, 1 whole, 2 cut and censored, 3 cut
    place: Floats  # in steps of the grid
    grid: Floats

    @classmethod
    def of(cls, stays: Observations, unit: Ints) -> "PlacedStays":
        """Place the stays that tell anything. A rounded stay counts as its middle."""
        seen = Observations.join([stays, stays.entries()])
        unit = np.append(unit, unit[stays.entry > 0])
        is_entry = np.arange(len(seen)) >= len(stays)
        time = np.maximum(seen.time, seen.slack / 2)
        telling = time > 0
        log_times = log_time(time[telling])
        grid = np.linspace(log_times.min() - 3, log_times.max() + 3, _GRID)
        return cls(
            unit=unit[telling].astype(np.int64),
            weight=np.where(is_entry, -seen.count, seen.count)[telling].astype(float),
            kind=(seen.has_ended + 2 * seen.cut)[telling].astype(np.int64),
            place=(log_times - grid[0]) / (grid[1] - grid[0]),
            grid=grid,
        )

    def tables(self, law: Mixture) -> Floats:
        """Return the log of each kind's term on the grid, for one draw of the law.

        At the pace c, a whole stay t has the term c t f(c t), and a censored one S(c t). One that
        was cut has c t S(c t), or E (τ − c t)⁺ if it is censored too.
        """
        times = np.exp(self.grid)
        # Taken as draws of one component each, the components are computed together.
        parts = Mixture(law.weight.T, law.log_mean.T, law.sigma.T, law.family.T)
        survival = parts.survival(times).sum(axis=0)
        density = parts.log_time_density(times).sum(axis=0)
        excess = parts.excess(times).sum(axis=0) if (self.kind == 2).any() else survival
        return np.log(np.maximum([survival, density, excess, times * survival], 1e-100))

    def log_likelihood(self, tables: Floats, log_pace: Floats) -> Floats:
        """Return the log-likelihood of each unit's stays at its pace."""
        totals = np.zeros(log_pace.size)
        _ADD_UP(self, tables, log_pace / (self.grid[1] - self.grid[0]), totals)
        return totals


def compile_paces() -> None:
    """Score one stay, which leaves the machine code in the cache."""
    placed = PlacedStays.of(Observations.exact(np.ones(1)), np.zeros(1, np.int64))
    placed.log_likelihood(np.zeros((4, _GRID)), np.zeros(1))


@dataclass(frozen=True)
class UnitPaces:
    """What the paces in one state are drawn from."""

    fleet: Fleet
    state: int
    stays: Observations  # those that vary
    unit: Ints  # of each
    service_age: float = np.inf  # the usual one

    @cached_property
    def _placed(self) -> PlacedStays:
        return PlacedStays.of(self.stays, self.unit)

    @cached_property
    def _time_by_unit(self) -> Floats:
        return np.bincount(self.unit, self.stays.time * self.stays.count, len(self.fleet.totals))

    def draw(self, law: Mixture | None, rng: np.random.Generator) -> Floats:
        """Draw every unit's pace, given one draw of the law, or with none from the totals alone.

        The paces are scaled to leave the stays' total time as it is.
        """
        fleet = self.fleet.at_draws(rng.integers(len(self.fleet.population), size=1))
        prior_shape, prior_exposure = (each[0, :, self.state] for each in fleet.rate_priors())
        totals = fleet.totals.in_effect()
        shape = prior_shape + totals.ended[:, self.state]
        rate = rng.standard_gamma(shape) / (prior_exposure + totals.time[:, self.state])
        log_rate = np.log(np.maximum(rate, 1e-300))

        if law is None:
            log_pace = log_rate - np.median(log_rate) if np.isinf(self.service_age) else 0 * rate
        else:
            log_paces = np.linspace(-_WIDEST_LOG_PACE, _WIDEST_LOG_PACE, _GRID)
            log_rates = self._log_rates(law, log_paces)
            tables = self._placed.tables(law)

            def log_posterior(log_rate: Floats) -> Floats:
                log_prior = prior_shape * log_rate - prior_exposure * np.exp(log_rate)
                log_pace = np.interp(log_rate, log_rates, log_paces)
                return log_prior + self._placed.log_likelihood(tables, log_pace)

            height = log_posterior(log_rate)
            for _ in range(_STEPS):
                proposal = log_rate + 2 * rng.standard_normal(rate.size) / np.sqrt(shape + 1)
                new_height = log_posterior(proposal)
                accept = -rng.standard_exponential(rate.size) < new_height - height
                log_rate = np.where(accept, proposal, log_rate)
                height = np.where(accept, new_height, height)
            log_pace = np.interp(log_rate, log_rates, log_paces)

        pace = np.exp(log_pace.clip(-_WIDEST_LOG_PACE, _WIDEST_LOG_PACE))
        return pace * self._time_by_unit.sum() / (self._time_by_unit @ pace)

    def _log_rates(self, law: Mixture, log_paces: Floats) -> Floats:
        """Return the rate of leaving, or of failing before the service, that each pace gives.

        At the pace c and the age of service D, that is c F(c D) / E min(X, c D).
        """
        if np.isinf(self.service_age):
            return log_paces - np.log(law.mean)
        due = self.service_age * np.exp(log_paces)
        fails = np.maximum(1 - law.survival(due)[0], 1e-15)
        stay = np.clip(law.mean - law.excess(due)[0], 1e-9 * due, due)
        return np.maximum.accumulate(log_paces + np.log(fails / stay))
