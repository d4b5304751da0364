"""The steps of a fit, in order."""

from collections.abc import Sequence
from dataclasses import replace

from bayes_smp._shared.progress import Progress, silent
from bayes_smp.data.inputs import Prepared, with_failure_state
from bayes_smp.data.log import Log
from bayes_smp.data.log_seconds import log_seconds_shares
from bayes_smp.data.reading.headers import folded
from bayes_smp.errors import Caution
from bayes_smp.inference import fit_warnings
from bayes_smp.inference.engines import Baseline, fit_baseline
from bayes_smp.inference.fit_warnings import first_stay_cautions
from bayes_smp.inference.index_warnings import index_cautions, state_mismatches, unfinished_cautions
from bayes_smp.inference.markov_property import markov_cautions, markov_test
from bayes_smp.inference.population.fleet_fit import fit_fleet
from bayes_smp.inference.posterior import Posterior, Record
from bayes_smp.inference.problem import Problem
from bayes_smp.model.calendar.effect import CalendarEffect
from bayes_smp.model.catalogue import EFFECTS
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.effects import EffectFit, EffectTask
from bayes_smp.model.fleet import FleetEffect
from bayes_smp.model.inspected_model import specify_inspected
from bayes_smp.model.model import Model
from bayes_smp.model.specification import specify
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study


def fit_posterior(
    prepared: Prepared,
    progress: Progress = silent,
    pairing_seed: int | None = None,
    no_effects_because: str | None = None,
) -> Posterior:
    """Fit a study.

    Fits that share a `pairing_seed` resample the same units alike, so their differences are
    paired. A caller that can use no effect gives its reason in `no_effects_because`.
    """
    prepared = with_failure_state(prepared)
    study = prepared.study
    log = prepared.log
    model, cautions = choose_model(prepared, no_effects_because)
    baseline = fit_baseline(model, log, study, progress)
    fits = []
    process = baseline.process
    for kind, fit in ((FleetEffect, fit_fleet), (CalendarEffect, CalendarEffect.fit)):
        if log and model.includes(kind.name):
            task = EffectTask(
                model=baseline.model,
                log=log,
                study=study,
                process=process,
                as_fitted=baseline.process,
                pairing_seed=study.seed if pairing_seed is None else pairing_seed,
                progress=progress,
            )
            fits.append(fit(task))
            process = _allowing_for(fits[-1], process)
    return posterior_of_draws(prepared, baseline, fits, cautions)


def choose_model(
    prepared: Prepared,
    no_effects_because: str | None = None,
) -> tuple[Model, list[Caution]]:
    """Return the model with its choice of effects, and the cautions that go with them."""
    if prepared.log and prepared.log.inspections is not None:
        model, cautions = specify_inspected(prepared.log, prepared.study)
    else:
        model, cautions = specify(prepared.log, prepared.study)
    if prepared.log is None:
        return model, cautions
    for kind in EFFECTS:
        choice, found = kind.choose(model, prepared.log, prepared.study, no_effects_because)
        model = replace(model, effects={**model.effects, kind.name: choice})
        cautions += found
    return model, cautions


def _allowing_for(fit: EffectFit, process: Process) -> Process:
    """Return the process with the laws' shapes kept, and the effect's jumps and mean stays."""
    with_jumps = Process(process.states, fit.jumps, process.stays)
    return with_jumps.stretched(with_jumps.stretch_to(fit.means))


def posterior_of_draws(
    prepared: Prepared,
    baseline: Baseline,
    fits: Sequence[EffectFit],
    model_cautions: Sequence[Caution],
) -> Posterior:
    """Join draws from any sampler with their cautions and the record of how they were made."""
    study = prepared.study
    log = prepared.log
    dynamics = _dynamics_of(baseline.process, fits)
    if study.model.log_seconds:  # What could not be summarised later is refused now.
        log_seconds_shares(dynamics.baseline, study.time_unit)

    cautions = list(log.account.cautions) if log else []
    cautions += [*model_cautions, *baseline.cautions]
    stats = dict(baseline.stats)
    for fit in fits:
        cautions += fit.cautions
        stats |= fit.stats
    if log and log.inspections is not None:  # Its engine has judged the stays.
        cautions += state_mismatches(log, dynamics.baseline)
        for name in study.indices:
            cautions += index_cautions(name, log, dynamics, study)
    elif log:
        cautions += _cautions_of_log_fit(log, study, baseline, dynamics)
    cautions += fit_warnings.shape_cautions(dynamics.baseline, baseline.model, study)
    return Posterior(
        study=study,
        log=log and _without_unused_columns(log, study),
        model=baseline.model,
        dynamics=dynamics,
        record=Record(baseline.sampler, baseline.chains, dict(baseline.sweeps)),
        cautions=tuple(cautions),
        stats=stats,
    )


def _dynamics_of(pooled: Process, fits: Sequence[EffectFit]) -> Dynamics:
    if not fits:
        return Dynamics(pooled)
    last = fits[-1]  # Each effect started from the one before, so the last allows for them all.
    unstretched = Process(pooled.states, last.jumps, pooled.stays)
    return Dynamics(
        baseline=_allowing_for(last, pooled),
        effects=tuple(fit.effect for fit in fits),
        stretch=unstretched.stretch_to(last.means),
        fitted_jumps=pooled.jumps,
    )


def _cautions_of_log_fit(
    log: Log,
    study: Study,
    baseline: Baseline,
    dynamics: Dynamics,
) -> list[Caution]:
    problem = Problem.of(baseline.model, log)
    unfinished = list(unfinished_cautions(log, baseline.model, dynamics.baseline, study))
    of_states = [
        *fit_warnings.stay_cautions(problem, baseline.process, study.time_unit),
        *fit_warnings.prior_cautions(problem, baseline.process, study),
        *first_stay_cautions(log, baseline.model, baseline.process),
        *state_mismatches(log, dynamics.baseline),
    ]
    # Of a state that was never left, one caution says all that the others would.
    said = {caution.state for caution in unfinished if caution.code != "unseen-exit"}
    cautions = unfinished + [caution for caution in of_states if caution.state not in said]
    for name in study.indices:
        cautions += index_cautions(name, log, dynamics, study)
    cautions += markov_cautions(markov_test(log, study.seed))
    return cautions


def _without_unused_columns(log: Log, study: Study) -> Log:
    """Return the log with only those of its spare columns that the model uses."""
    used = {folded(name) for name in study.model.covariates}
    kept = {name: values for name, values in log.attributes.items() if folded(name) in used}
    return replace(log, attributes=kept)
