"""The PyMC model of a population of units, with each unit's own parameters summed out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference import convergence
from bayes_smp.inference.nuts import sampling
from bayes_smp.inference.nuts.libraries import pm, pt, using_pytensor
from bayes_smp.inference.nuts.sampling import indices_of, long_run_shares
from bayes_smp.inference.population import likelihood_terms as terms
from bayes_smp.inference.population.nested_laplace import unseen_rows
from bayes_smp.model.fleet import AXES, Forks, Population, PopulationSample
from bayes_smp.model.model import Model
from bayes_smp.process.families import Tensor
from bayes_smp.process.process import transition_names
from bayes_smp.study.schema import Study

_TUNING_STEPS = 400


@using_pytensor()
def build_population_model(model: Model, totals: Totals, covariates: Floats) -> pm.Model:
    """Return the model. Its named variables are the fields of `Population`."""
    coords = {
        "state": model.states,
        "transition": transition_names(model.states, totals.counts > 0),
    }
    with pm.Model(coords=coords) as built:
        _add_stays(model, totals, covariates)
        _add_jumps(model, totals, covariates)
    return built


def _add_stays(model: Model, totals: Totals, covariates: Floats) -> None:
    priors = [stay.prior_of_mean for stay in model.stays]
    prior_centre = np.array([prior.log_mean for prior in priors])
    prior_sd = np.array([prior.log_mean_sd for prior in priors])
    # Samplers start near zero, so the free variable is the distance from the pooled estimate.
    total_time = totals.time.sum(axis=0)
    pooled = np.log(np.maximum(total_time, 1e-300) / np.maximum(totals.ended.sum(axis=0), 1))
    start = np.where(total_time > 0, pooled, prior_centre)
    offset = pm.Normal("stay_offset", prior_centre - start, prior_sd, dims="state")
    log_stay = pm.Deterministic("log_stay", start + offset, dims="state")
    spread = pm.HalfNormal("stay_spread", terms.STAY_SPREAD_SCALE, dims="state")

    unit, state = np.nonzero(totals.time + totals.ended)
    log_mean = log_stay[state]
    if covariates.size:
        shape = (covariates.shape[1], len(model.states))
        effect = pm.Normal("stay_effect", 0, terms.EFFECT_SD, shape=shape)
        log_mean += (covariates @ effect)[unit, state]
    log_likelihood = terms.stay_log_likelihood(
        pt,
        log_mean,
        spread[state],
        ended=(totals.ended / totals.dispersion)[unit, state],
        time=(totals.time / totals.dispersion)[unit, state],
    )
    pm.Potential("stays", log_likelihood.sum())


def _add_jumps(model: Model, totals: Totals, covariates: Floats) -> None:
    counts = totals.counts
    shown = counts > 0
    source, _ = np.nonzero(shown)
    pooled = np.log(counts[shown] / counts.max(axis=1)[source])
    forks = Forks.of(counts)
    size = len(forks.taken)
    if not size:  # Every state has one destination, so there is nothing to infer.
        pm.Deterministic("logit", pt.as_tensor(pooled), dims="transition")
        return
    offset = pm.Flat("logit_offset", shape=size)
    logit = pm.Deterministic("logit", pooled + offset @ forks.taken, dims="transition")
    spread = pm.HalfNormal("jump_spread", terms.JUMP_SPREAD_SCALE, shape=size)
    # The typical row has the pooled model's Dirichlet prior, whose density in logits is Π p^α.
    pm.Potential("row_prior", (model.concentration[shown] * _log_chances(logit, source)).sum())

    # Units with the same covariates and the same counts at a fork share one term.
    patterns, pattern_of = np.unique(covariates, axis=0, return_inverse=True)
    taken = totals.jumps[:, shown] @ forks.taken.T
    passed = totals.jumps[:, shown] @ forks.passed.T
    unit, fork = np.nonzero(taken + passed)
    cells = [pattern_of.ravel()[unit], fork, taken[unit, fork], passed[unit, fork]]
    (pattern, fork, taken, passed), repeats = np.unique(cells, axis=1, return_counts=True)
    pattern = pattern.astype(int)
    fork = fork.astype(int)

    logits = logit[None]
    if covariates.size:
        effect = pm.Normal("fork_effect", 0, terms.EFFECT_SD, shape=(covariates.shape[1], size))
        logits += patterns @ pm.Deterministic("jump_effect", effect @ forks.taken)
    chance = forks.chances(pt.exp(logits))[pattern, fork]
    log_likelihood = terms.fork_log_likelihood(pt, chance, spread[fork], taken, passed)
    pm.Potential("rows", (repeats * log_likelihood).sum())


def _log_chances(logit: Tensor, source: Floats) -> Tensor:
    """Return the log probability of each transition, within the row of its source."""
    same_row = (source[:, None] == source).astype(float)
    return logit - pt.log(same_row @ pt.exp(logit))


@using_pytensor()
def add_typical_unit(built: pm.Model, model: Model, totals: Totals, log: Log, study: Study) -> None:
    """Name the long run of the unit at the population's centre, as the pooled model names its.

    Its services come as often as the log's.
    """
    states = built.coords["state"]
    source, target = np.nonzero(totals.counts)
    unseen = normalised(model.concentration) * ~totals.counts.any(axis=1, keepdims=True)
    with built:
        chances = pt.exp(_log_chances(built["logit"], source))
        pm.Deterministic("jump_probability", chances, dims="transition")
        jumps = pt.set_subtensor(pt.as_tensor(unseen)[source, target], chances)
        services = (log.counts - totals.counts) / np.maximum(log.time_by_state, 1e-300)[:, None]
        rates = jumps * pt.exp(-built["log_stay"])[:, None] + services
        means = pm.Deterministic("mean_sojourn", 1 / rates.sum(axis=1), dims="state")
        jumps = rates * means[:, None]
        shares = long_run_shares(jumps, means, len(states))
        pm.Deterministic("share", shares, dims="state")
        if study.indices:
            built.add_coord("index_name", list(study.indices))
            pm.Deterministic("index", indices_of(shares, states, study), dims="index_name")


def sample_with_nuts(
    model: Model,
    totals: Totals,
    covariates: Floats,
    study: Study,
) -> PopulationSample:
    """Sample with NUTS, with a second and longer run if the first has not converged."""
    built = build_population_model(model, totals, covariates)
    compiled = sampling.compile_model(built)
    for thin in convergence.NUTS_THINNING:
        trace = sampling.run_nutpie(compiled, study, thin, tune=_TUNING_STEPS)
        drawn = population_from(trace, built, model, totals, study)
        if all(caution.code != "not-converged" for caution in drawn.cautions):
            break
    return drawn


def population_from(
    trace: Any, built: pm.Model, model: Model, totals: Totals, study: Study
) -> PopulationSample:
    """Read any trace of the model as draws of the population."""
    needed = [name for name in AXES if name in built.named_vars]
    try:
        draws = {name: sampling.flat(trace["posterior"][name]) for name in needed}
    except (KeyError, TypeError):
        raise InputError(
            f"The trace's posterior must hold {', '.join(needed)}. Sample the model without "
            "`var_names`."
        ) from None
    if "stay_effect" in draws:  # With no fork, the covariates have no jump to act on.
        size, columns, _ = draws["stay_effect"].shape
        draws.setdefault("jump_effect", np.zeros((size, columns, draws["logit"].shape[1])))
    draws["unseen_row"] = unseen_rows(model, totals, study, len(draws["log_stay"]))
    population = Population.restore(draws)
    stats = sampling.statistics_from(trace)
    unconverged = _unconverged(population, trace["posterior"].sizes["chain"])
    return PopulationSample(population, stats, (*unconverged, *sampling.divergence_cautions(stats)))


def _unconverged(population: Population, chains: int) -> Iterator[Caution]:
    arrays = [draws.reshape(len(population), -1) for _, draws in population.variables().values()]
    worst = max(convergence.r_hat(series.reshape(chains, -1)) for series in np.hstack(arrays).T)
    if worst > convergence.POPULATION_R_HAT:
        yield Caution(
            "not-converged",
            f"The population of units has R-hat {worst:.3f}, so its intervals may be wrong. Raise "
            f"{option('draws')}.",
        )
