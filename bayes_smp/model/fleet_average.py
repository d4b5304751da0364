"""The fleet's average, as one process.

In the long run, unit u leaves state i at the rate Π_ui / m_ui, where Π is its share of time and m
its mean stay, and goes on to j with the chance p_uij. These flows balance for each unit, so they
balance in sum. The process with

    p_ij ∝ Σ_u w_u p_uij Π_ui / m_ui        m_i = Σ_u w_u Π_ui / Σ_u w_u Π_ui / m_ui

therefore has the shares Σ_u w_u Π_ui / Σ_u w_u: the units' average. The weights w are a Bayesian
bootstrap (Rubin, 1981), because the units stand for a fleet of others like them.
"""

from typing import NamedTuple

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.streams import generator
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.totals import Totals
from bayes_smp.model.effects import EffectTask
from bayes_smp.model.population import Fleet
from bayes_smp.process.chain import draw_masses, stationary
from bayes_smp.study.schema import Study

_WEIGHT_VALUES = 500_000
_LEAST_RECORDS = 30
_STEADY_Z = 3.0


class Average(NamedTuple):
    """The average process's jumps, (draws, states, states), and mean stays, (draws, states)."""

    jumps: Floats
    means: Floats


def fleet_average(fleet: Fleet, task: EffectTask) -> Average:
    """Average the units' own records where they suffice, and otherwise the model's draws."""
    if _records_suffice(task.log, task.study):
        return _average_of_records(fleet, task)
    return average_of_model(fleet, task)


def _records_suffice(log: Log, study: Study) -> bool:
    """Return whether the records alone can stand for the fleet.

    There must be many, and no stated prior that they would ignore. They must also have been
    watched until a date: records that stop after a count of stays give biased shares. Bare
    durations do not say how they were stopped, though each unit's last is taken as running.
    """
    priors = [state.prior for state in study.states.values()]
    if study.model.prior_mass != 1 or any(prior.mean or prior.strength for prior in priors):
        return False
    says_how_stays_ended = bool({"censored", "ended", "next_state"} & log.account.columns.keys())
    if not (says_how_stays_ended or TimeAxis.of(log).has_clock):
        return False
    still_running = np.isinf(log.spells.groupby("unit", observed=True)["upper"].last())
    return len(log.units) >= _LEAST_RECORDS and bool(still_running.mean() > 0.5)


def _is_steady(log: Log) -> bool:
    """Return whether about as many records begin in each state as end in it (McNemar's test)."""
    visits = log.summary()["visits"].to_numpy()
    begin = visits - log.counts.sum(axis=0)
    end = visits - log.counts.sum(axis=1)
    return bool(((begin - end) ** 2 <= _STEADY_Z**2 * (begin + end)).all())


def _bootstrap_weights(rng: np.random.Generator, draws: int, units: int) -> Floats:
    """Draw gamma weights with a mean of one.

    With the shape α, a weighted mean of n values has the variance s² (n − 1) / (n (n α + 1)).
    The shape α = (n − 4) / n makes that s² (n − 1) / (n (n − 3)), the variance of Student's t,
    which matters when units are few. The plain Bayesian bootstrap has α = 1.
    """
    shape = max((units - 4) / units, 0.2)
    return np.maximum(rng.standard_gamma(shape, (draws, units)), 1e-100) / shape


def average_of_model(fleet: Fleet, task: EffectTask) -> Average:
    """Average draws of each unit's own process."""
    rng = generator(task.study.seed, "units")
    weights_rng = generator(task.pairing_seed, "unit weights")
    draws = len(fleet.population)
    counts = fleet.totals.counts
    jumps = np.empty((draws, *counts.shape))
    means = np.empty((draws, len(counts)))
    for some in fleet.chunks(np.arange(draws)):
        units = fleet.at_draws(some).draw_units(rng)
        weights = _bootstrap_weights(weights_rng, some.size, len(fleet.totals))
        time = units.shares() * weights[:, :, None]
        # A state that nothing returns to has no flow, and keeps the units' plain average.
        exits = np.maximum(time / units.means, 1e-200)
        jumps[some] = normalised(np.einsum("dui,duij->dij", exits, units.jumps))
        means[some] = (exits * units.means).sum(axis=1) / exits.sum(axis=1)
    # Units make only the jumps that were seen. The rows' prior gives the others their weight.
    unseen = draw_masses(rng, task.model.concentration, draws) * (counts == 0)
    jumps = normalised(jumps * counts.sum(axis=1, keepdims=True) + unseen)
    return _keeping_unfinished(Average(jumps, means), fleet.totals, task)


def _average_of_records(fleet: Fleet, task: EffectTask) -> Average:
    """Average what each unit did. No law of how units differ is assumed.

    A bootstrap alone is too sure of a rare state. So the rows get their prior, and each jump that
    the prior adds brings a stay with it: one of a new unit of the population, as far as a record
    of the usual length could hold it.
    """
    rng = generator(task.study.seed, "units")
    totals = fleet.totals
    time, ended, flows = _resampled_totals(fleet, generator(task.pairing_seed, "unit weights"))

    added_flows = draw_masses(rng, task.model.concentration, len(fleet.population))
    added_stays = added_flows.sum(axis=1)
    new_mean = fleet.draw_new_unit(rng).means[:, 0]
    new_stay = new_mean * rng.gamma(1 / totals.dispersion, totals.dispersion, new_mean.shape)
    usual_record = np.median(totals.time.sum(axis=1))
    time = time + added_stays * np.minimum(new_stay, usual_record)
    ended = ended + added_stays
    jumps = normalised(flows + added_flows)

    if _is_steady(task.log):
        # The observed shares then estimate the long run. Dividing by the visits that the chain
        # implies, and not by those that were counted, makes the process give those shares.
        implied = stationary(jumps) * ended.sum(axis=1, keepdims=True)
        ended = np.where(implied > 0, implied, ended)
    return _keeping_unfinished(Average(jumps, time / ended), totals, task)


def _keeping_unfinished(average: Average, totals: Totals, task: EffectTask) -> Average:
    """Keep the pooled mean of a state that no unit has left, since totals say nothing of it."""
    was_left = totals.ended.any(axis=0)
    return average._replace(means=np.where(was_left, average.means, task.process.means))


def _resampled_totals(fleet: Fleet, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Return the fleet's time, ended stays and jumps, under each draw of the bootstrap."""
    totals = fleet.totals
    units, states = totals.time.shape
    draws = len(fleet.population)
    watched = totals.time.sum(axis=1)
    usual = np.median(watched)
    # Units count alike, but for those watched so briefly that their records would only add noise.
    scale = usual / np.maximum(watched, usual / 2)
    records = np.hstack([totals.time, totals.ended, totals.jumps.reshape(units, -1)])
    records *= scale[:, None]
    chunks = np.array_split(np.arange(draws), min(draws, 1 + draws * units // _WEIGHT_VALUES))
    sums = np.concatenate([_bootstrap_weights(rng, some.size, units) @ records for some in chunks])
    time, ended, flows = np.split(sums, [states, 2 * states], axis=1)
    return time, ended, flows.reshape(draws, states, states)
