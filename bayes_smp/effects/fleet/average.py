"""The fleet's average, as one process. Flows that balance for each unit balance in sum, so it is the process
whose flows between states, and time in each, are the units' added up.

A Bayesian bootstrap weights the units, which stand for a fleet of others like them.
"""

from dataclasses import dataclass

import numpy as np

from bayes_smp.arrays import Floats, normalised
from bayes_smp.effects.fleet.population import Population, draw_new_unit, unit_chunks
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals
from bayes_smp.process.chain import draw_masses, stationary
from bayes_smp.studies.schema import Study

_WEIGHT_VALUES = 500_000
_LEAST_RECORDS = 30
_STEADY_Z = 3.0


def records_suffice(log: Log, study: Study) -> bool:
    """Many units, watched until a date and not for a count of spells, and no stated prior to honour."""
    stated = study.model.prior_mass != 1 or any(
        s.prior.mean or s.prior.strength for s in study.states.values()
    )
    running = np.isinf(log.spells.groupby("unit", observed=True)["upper"].last())
    return len(log.units) >= _LEAST_RECORDS and running.mean() > 0.5 and not stated


def is_steady(log: Log) -> bool:
    """About as many records begin in each state as end in it."""
    visits = log.summary()["visits"].to_numpy()
    begin, end = visits - log.counts.sum(axis=0), visits - log.counts.sum(axis=1)
    return bool(((begin - end) ** 2 <= _STEADY_Z**2 * (begin + end)).all())


@dataclass(frozen=True)
class Averager:
    population: Population
    totals: Totals
    design: Floats
    concentration: Floats  # of the rows' prior
    rng: np.random.Generator
    weights_rng: np.random.Generator

    def _weights(self, draws: int) -> Floats:
        """With a mean of one. They give an average the variance of Student's t, which matters when units are few."""
        units = len(self.totals.time)
        concentration = max((units - 4) / units, 0.2)
        return (
            np.maximum(self.weights_rng.standard_gamma(concentration, (draws, units)), 1e-100)
            / concentration
        )

    def _prior_jumps(self) -> Floats:
        return draw_masses(self.rng, self.concentration, len(self.population))

    def of_model(self) -> tuple[Floats, Floats]:
        """Jumps and mean stays, from draws of each unit's own process."""
        parts = []
        for some, units in unit_chunks(self.population, self.totals, self.design, self.rng):
            time = units.shares() * self._weights(len(some))[:, :, None]
            # A state that nothing returns to has no flow, and keeps the units' plain average.
            exits = np.maximum(time / units.means, 1e-200)
            flows = np.einsum("du...,du...j->d...j", exits, units.jumps)
            parts.append((normalised(flows), (exits * units.means).sum(axis=1) / exits.sum(axis=1)))
        jumps, means = (np.concatenate(part) for part in zip(*parts, strict=True))
        counts = self.totals.counts
        return normalised(
            jumps * counts.sum(axis=1, keepdims=True) + self._prior_jumps() * (counts == 0)
        ), means

    def of_records(self, steady: bool) -> tuple[Floats, Floats]:
        """Jumps and mean stays, from what each unit did. No law of how units differ is assumed.

        A bootstrap alone is too sure of a rare state. So the rows get their prior, and each jump that it adds brings
        a stay with it: that of a new unit of the population, as far as a record could hold it.
        """
        totals, draws, size = self.totals, len(self.population), len(self.concentration)
        watched = totals.time.sum(axis=1)
        typical = np.median(watched)
        # Units count alike, but for those watched so briefly that their records would only add noise.
        scale = typical / np.maximum(watched, typical / 2)
        records = scale[:, None] * np.hstack(
            [totals.time, totals.ended, totals.jumps.reshape(len(scale), -1)]
        )
        chunks = np.array_split(
            np.arange(draws), min(draws, 1 + draws * len(scale) // _WEIGHT_VALUES)
        )
        sums = np.concatenate([self._weights(len(chunk)) @ records for chunk in chunks])
        added = self._prior_jumps()
        new_mean = draw_new_unit(self.population, totals, self.design, self.rng).means[:, 0]
        stay = np.minimum(
            new_mean * self.rng.gamma(1 / totals.dispersion, totals.dispersion, new_mean.shape),
            typical,
        )
        time, ended = (
            sums[:, :size] + added.sum(axis=1) * stay,
            sums[:, size : 2 * size] + added.sum(axis=1),
        )
        flows = sums[:, 2 * size :].reshape(added.shape) + added
        jumps = normalised(flows)
        # In a steady fleet the observed shares estimate the long run, and these visits make the process give them.
        visits = stationary(jumps) * ended.sum(axis=1, keepdims=True)
        return jumps, time / np.where(steady & (visits > 0), visits, ended)
