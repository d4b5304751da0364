"""Fitting how units differ, and the fleet's average.

The average is one process. In the long run, unit u spends the share Π_ui of its time in state i,
and jumps from i to j at the rate ν_uij. These flows balance for each unit, so they balance in sum.
The process with

    p_ij ∝ Σ_u w_u ν_uij        E τ_i = Σ_u w_u Π_ui / Σ_u Σ_j w_u ν_uij

therefore has the shares Σ_u w_u Π_ui / Σ_u w_u. The units stand for a fleet of others like them,
so the weights w are random: a Bayesian bootstrap (Rubin, 1981).

Each sum is a ratio estimate (Särndal, Swensson and Wretman, 1992). A record of the length T_u
holds the time T_ui, and E T_ui = E T_u Π_ui however its length was decided. So

    Σ w T_ui  ×  Σ w Π_ui / Σ w T_u Π_ui

estimates Σ w Π_ui, and likewise for the jumps. The model's Π enters only through the ratio. If all
records are equally long it cancels, and nothing is assumed of how units differ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, normalised
from bayes_smp._shared.progress import Progress
from bayes_smp._shared.streams import generator
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution
from bayes_smp.inference.population.nested_laplace import PoorApproximation, sample_population
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.fleet import Forks, PopulationSample
from bayes_smp.model.model import Model
from bayes_smp.model.specification import stated_mean
from bayes_smp.process.by_unit import UnitProcesses
from bayes_smp.process.chain import draw_masses, stationary
from bayes_smp.process.changes import with_failure_rates
from bayes_smp.process.service import System, exits_of
from bayes_smp.study.schema import Study

_UNIT_SETS = 50  # draws of all units, which the bootstrap's draws use in turn
_TINY = 1e-200


def draw_population(
    model: Model, totals: Totals, covariates: Floats, study: Study, progress: Progress
) -> PopulationSample:
    """Use the fast sampler, unless NUTS is asked for or the fast one fails its own check."""
    notes = []
    if study.model.sampler != "nuts":
        progress("Fitting the population of units", 0, 1)
        try:
            population = sample_population(model, totals, covariates, study)
        except PoorApproximation as failure:
            message = (
                f"The fast fit of the units was not good enough ({failure}), so NUTS was used."
            )
            notes.append(Caution("nuts-fallback", message))
        else:
            return PopulationSample(population, stats={}, cautions=())

    from bayes_smp.inference.population.population_model import sample_with_nuts

    progress("Fitting the population of units with PyMC", 0, 1)
    drawn = sample_with_nuts(model, totals, covariates, study)
    return drawn._replace(cautions=(*notes, *drawn.cautions))


class Average(NamedTuple):
    """Draws of the fleet's average process."""

    jumps: Floats  # (draws, states, states)
    means: Floats  # (draws, states)
    unscheduled: Floats  # like `jumps`: the part of each that no schedule makes


class _Sums(NamedTuple):
    """Time and jumps. The axes in front are those of draws, of units, or of both."""

    time: Floats  # (..., states)
    ended: Floats  # (..., states)
    jumps: Floats  # (..., states, states)
    unscheduled: Floats  # the jumps that no schedule made

    @classmethod
    def expected(cls, units: UnitProcesses) -> "_Sums":
        """Return what these units do in a unit of time, in the long run."""
        serviced = units.serviced()
        time = serviced.shares()
        ended = time / serviced.means
        jumps = ended[..., None] * serviced.jumps
        unscheduled = jumps.copy()
        for table in units.services:
            i = table.state
            fails, _ = table.exits(units.means[:, :, i])
            unscheduled[:, :, i] = (ended[:, :, i] * fails)[..., None] * units.jumps[:, :, i]
        return cls(time, ended, jumps, unscheduled)


def fleet_average(
    dynamics: Dynamics,
    model: Model,
    log: Log,
    study: Study,
    pairing_seed: int,
    trusts_records: bool = True,
) -> Average:
    """Draw the average of a large fleet of units like these.

    Fits that share a `pairing_seed` weigh their units alike. Where users have added evidence of
    their own, the records are not all that is known, and the model's units take their place.
    """
    fleet = dynamics.fleet
    assert fleet is not None
    rng = generator(study.seed, "units")
    draws = len(dynamics)
    weights = bootstrap_weights(generator(pairing_seed, "unit weights"), draws, len(log.units) + 1)
    records = Totals.of(log)
    sums = _weighted_records(dynamics, records, weights[:, :-1], rng, trusts_records)

    # The last weight is that of a unit that the fleet lacks, as the population predicts it. With
    # it, the bootstrap is the posterior of a Dirichlet process whose base is the population.
    new_unit = dynamics.with_lives(fleet.draw_new_unit(rng), np.arange(draws))
    length = weights[:, -1] * records.time.sum(axis=1).mean()
    added = (np.einsum("d,d...->d...", length, each[:, 0]) for each in _Sums.expected(new_unit))
    sums = _Sums(*(own + new for own, new in zip(sums, added, strict=True)))

    # The rows' prior adds a few jumps, and each brings a stay of the new unit, as far as a record
    # could hold it. A bootstrap alone is too sure of a state that was seen a few times.
    added_jumps = draw_masses(rng, model.concentration, draws)
    added_stays = added_jumps.sum(axis=2)
    new_stay = new_unit.serviced().means[:, 0]
    new_stay = new_stay * rng.gamma(1 / records.dispersion, records.dispersion, new_stay.shape)
    time = sums.time + added_stays * np.minimum(new_stay, np.median(records.time.sum(axis=1)))
    flows = sums.jumps + added_jumps
    jumps = normalised(flows)

    # If the records open in a steady state, or hold whole stays, their shares of time estimate the
    # long run's. Little's law then gives a mean stay as its state's time over the visits that the
    # chain implies. Otherwise it is that time over the stays that ended.
    ended = sums.ended + added_stays
    implied = stationary(jumps) * ended.sum(axis=1, keepdims=True)
    falls_short = (1 - chance_of_steady_state(log)) * chance_of_running_on(log)
    by_little = rng.random((draws, 1)) >= falls_short
    means = time / np.where(by_little & (implied > 0), implied, ended)

    was_left = records.ended.any(axis=0)  # Totals say nothing of any other state's mean.
    means = np.where(was_left, means, dynamics.as_fitted.means)
    if trusts_records:  # The model has any stated prior in it already.
        means = _with_stated_priors(means, np.asarray(was_left), model, study, rng)
    unscheduled = (sums.unscheduled + added_jumps) / np.maximum(flows, _TINY)
    return Average(jumps, means, unscheduled)


def with_hidden_differences(system: System, model: Model, lives: Log, study: Study) -> System:
    """Add to a pooled fit the doubt that its units are a sample of units which may differ.

    A test that finds no difference does not show that there is none. If a rate varies between units
    with the spread s, the average of n units is off that of all by about s / √n. The population's
    posterior gives s, which is near zero where the log rules differences out.
    """
    totals = Totals.of(lives, model.serviced)
    population = sample_population(model, totals, np.zeros((len(totals), 0)), study)
    rng = generator(study.seed, "hidden differences")
    lengths = totals.time.sum(axis=1)
    units = lengths.sum() ** 2 / (lengths @ lengths)  # Unequal records count as fewer.

    def log_factors(spread: Floats) -> Floats:
        return spread * rng.standard_normal(spread.shape) / np.sqrt(units)

    process = system.unserviced
    jumps = process.jumps.copy()
    forks = Forks.of(totals.counts)
    jumps[:, totals.counts > 0] *= np.exp(log_factors(population.jump_spread) @ forks.taken)
    jumps = normalised(jumps)
    faster = np.exp(log_factors(population.stay_spread) * totals.ended.any(axis=0))
    moved = replace(system, unserviced=process.with_means(jumps, process.means / faster))
    for schedule in system.schedules:  # There the spread is that of the rate of failures.
        rate = exits_of(process, schedule).failure_rate * faster[:, schedule.state]
        moved = with_failure_rates(moved, schedule, jumps[:, schedule.state] * rate[:, None])
    return moved


def bootstrap_weights(rng: np.random.Generator, draws: int, units: int) -> Floats:
    """Draw weights that add up to the number of units n.

    Dirichlet(α) weights give a mean the variance S / (n (n α + 1)), for the sum of squares S. But
    the spread between units is itself in doubt: given it, the mean has the variance σ² / n, and
    σ² is S / χ² with n − 1 degrees of freedom. So each draw takes n α + 1 from that χ² law, which
    makes the mean follow Student's t. For many units α is 1, the plain Bayesian bootstrap.
    """
    shape = np.maximum(rng.chisquare(units - 1, (draws, 1)) - 1, 0.01) / units
    # Gamma(α) is Gamma(α + 1) × U^(1/α), whose logarithm does not underflow.
    size = (draws, units)
    log_mass = np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape
    return units * np.maximum(special.softmax(log_mass, axis=1), 1e-30)


def _weighted_records(
    dynamics: Dynamics,
    records: Totals,
    weights: Floats,
    rng: np.random.Generator,
    trusts_records: bool,
) -> _Sums:
    """Return the ratio estimates under each draw of the weights, for records of the mean length."""
    fleet = dynamics.fleet
    assert fleet is not None
    draws = len(weights)
    seen = _Sums(records.time, records.ended, records.jumps, fleet.totals.jumps)
    lengths = records.time.sum(axis=1)
    sets = min(_UNIT_SETS, draws) if trusts_records else draws
    sums = _Sums(*(np.empty((draws, *each.shape[1:])) for each in seen))
    for some in fleet.chunks(np.arange(sets)):
        spaced = some * draws // sets
        units = dynamics.with_lives(fleet.at_draws(spaced).draw_units(rng), spaced)
        for total, own, expected in zip(sums, seen, _Sums.expected(units), strict=True):
            for first, by_model in zip(some, expected, strict=True):
                rows = weights[first::sets]
                estimate = lengths.mean() * np.tensordot(rows, by_model, axes=1)
                if trusts_records:
                    predicted = np.tensordot(rows * lengths, by_model, axes=1)
                    observed = np.tensordot(rows, own, axes=1)
                    estimate = observed * (estimate + _TINY) / (predicted + _TINY)
                total[first::sets] = estimate
    return sums


def chance_of_steady_state(log: Log) -> float:
    """Return the probability that the units' records begin in states like those that they end in.

    Records that open and close in a steady state draw both from one law. The alternative, at even
    odds, is a law for each. Every law has a Dirichlet prior that is worth one record.
    """
    visits = log.summary()["visits"].to_numpy()
    begin = (visits - log.counts.sum(axis=0)).clip(0)
    end = (visits - log.counts.sum(axis=1)).clip(0)
    prior = 1 / visits.size

    def log_evidence(counts: Floats) -> float:
        rising = special.gammaln(prior + counts) - special.gammaln(prior)
        return float(rising.sum() - special.gammaln(1 + counts.sum()))

    return float(special.expit(log_evidence(begin + end) - log_evidence(begin) - log_evidence(end)))


def chance_of_running_on(log: Log) -> float:
    """Return the probability that the last stays which were read as running were so.

    Bare durations do not say. A stay that is running at a random moment is in each state by its
    share of time, and a finished one by its share of visits. The odds are even before that is seen.
    """
    says_so = {"censored", "ended", "next_state"} & log.account.columns.keys()
    if says_so or TimeAxis.of(log).has_clock:
        return 1.0
    table = log.summary()
    table = table[table["censored"] > 0]
    odds = table["observed_share"].clip(_TINY) / (table["visits"] / log.stay_counts.sum())
    return float(special.expit(table["censored"] @ np.log(odds)))


def _with_stated_priors(
    means: Floats, from_records: Bools, model: Model, study: Study, rng: np.random.Generator
) -> Floats:
    """Combine each mean that the records gave with any prior that the study states for it.

    A draw from each of two normal laws, averaged by their precisions, is a draw from their
    product. The bootstrap's log mean is taken as one of them.
    """
    means = means.copy()
    for i in np.flatnonzero(from_records).tolist():
        if stated := stated_mean(model.states[i], study):
            log_mean = np.log(means[:, i])
            from_prior = rng.normal(stated.centre, stated.sd, log_mean.size)
            weight = log_mean.var() / (log_mean.var() + stated.sd**2)
            means[:, i] = np.exp(log_mean + weight * (from_prior - log_mean))
    return means
