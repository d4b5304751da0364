"""Each unit's pace, drawn in turn with the shape of a state's law.

A shape is that of the stays in operational time: each stay times the pace of its unit's clock. If
paces were estimated once and then taken as known, a unit with two stays would look like clockwork.
So the sampler alternates, as a Gibbs sampler does: the law given the paces, and the paces given
the law. A pace has the population's gamma prior on the rate of leaving that it brings about.
"""

from dataclasses import dataclass

import numpy as np

from bayes_smp._shared.arrays import Floats, Ints
from bayes_smp.model.fleet import Fleet
from bayes_smp.process.mixture import Mixture, log_time
from bayes_smp.process.observations import Observations

_STEPS = 12  # of Metropolis's walk, which starts near its target
_GRID = 400
_WIDEST_LOG_PACE = 7.0


@dataclass(frozen=True)
class UnitPaces:
    """What the paces in one state are drawn from."""

    fleet: Fleet
    state: int
    unit: Ints  # of each stay
    service_age: float = np.inf  # the usual one

    def draw(self, stays: Observations, law: Mixture | None, rng: np.random.Generator) -> Floats:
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
            likelihood = _Likelihood(law, stays, self.unit, rate.size)

            def log_posterior(log_rate: Floats) -> Floats:
                log_prior = prior_shape * log_rate - prior_exposure * np.exp(log_rate)
                return log_prior + likelihood(np.interp(log_rate, log_rates, log_paces))

            height = log_posterior(log_rate)
            for _ in range(_STEPS):
                proposal = log_rate + 2 * rng.standard_normal(rate.size) / np.sqrt(shape + 1)
                new_height = log_posterior(proposal)
                accept = -rng.standard_exponential(rate.size) < new_height - height
                log_rate = np.where(accept, proposal, log_rate)
                height = np.where(accept, new_height, height)
            log_pace = np.interp(log_rate, log_rates, log_paces)

        pace = np.exp(log_pace.clip(-_WIDEST_LOG_PACE, _WIDEST_LOG_PACE))
        time = stays.time * stays.count
        return pace * time.sum() / (time @ pace[self.unit])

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


class _Likelihood:
    """The log-likelihood of each unit's stays as a function of its pace, read from tables.

    At the pace c, a whole stay t has the term c t f(c t), and a censored one S(c t). One that was
    cut has c t S(c t), or E (τ − c t)⁺ if it is censored too. A rounded stay counts as its middle.
    """

    def __init__(self, law: Mixture, stays: Observations, unit: Ints, units: int) -> None:
        seen = Observations.join([stays, stays.entries()])
        unit = np.append(unit, unit[stays.entry > 0])
        is_entry = np.arange(len(seen)) >= len(stays)
        time = np.maximum(seen.time, seen.slack / 2)
        telling = time > 0

        self.units = units
        self.unit = unit[telling]
        self.count = np.where(is_entry, -seen.count, seen.count)[telling]
        log_times = log_time(time[telling])
        grid = np.linspace(log_times.min() - 3, log_times.max() + 3, _GRID)
        self.step = grid[1] - grid[0]
        self.place = (log_times - grid[0]) / self.step

        times = np.exp(grid)
        survival = law.survival(times)[0]
        terms = [survival, law.log_time_density(times)[0], law.excess(times)[0], times * survival]
        self.table = np.log(np.maximum(np.concatenate(terms), 1e-100))
        self.slope = np.diff(self.table, append=0.0)
        self.first = _GRID * (seen.has_ended + 2 * seen.cut)[telling]

    def __call__(self, log_pace: Floats) -> Floats:
        place = (self.place + (log_pace / self.step)[self.unit]).clip(0, _GRID - 1.001)
        left = place.astype(int)
        cell = self.first + left
        terms = self.table[cell] + (place - left) * self.slope[cell]
        return np.bincount(self.unit, self.count * terms, self.units)
