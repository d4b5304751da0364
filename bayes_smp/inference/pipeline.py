"""The steps of a fit, in order.

Effects are fitted to totals of time and of jumps, and shapes to stays in operational time, which is
time with the effects taken out. Each needs the other, so they are fitted in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Floats, normalised
from bayes_smp._shared.progress import Progress, silent
from bayes_smp._shared.streams import generator
from bayes_smp.data.inputs import Prepared, with_failure_state
from bayes_smp.data.log import Log
from bayes_smp.data.log_seconds import log_seconds_shares
from bayes_smp.data.reading.headers import folded
from bayes_smp.data.sightings import log_observations
from bayes_smp.data.totals import Totals
from bayes_smp.errors import Caution
from bayes_smp.inference import fit_warnings, mixtures
from bayes_smp.inference.engines import Baseline, fit_baseline
from bayes_smp.inference.fit_warnings import first_stay_cautions
from bayes_smp.inference.index_warnings import index_cautions, state_mismatches, unfinished_cautions
from bayes_smp.inference.markov_property import markov_cautions, markov_test
from bayes_smp.inference.mixtures import SettledLaws
from bayes_smp.inference.population.fleet_fit import (
    draw_population,
    fleet_average,
    with_hidden_differences,
)
from bayes_smp.inference.posterior import Posterior, Record, stated_workshop
from bayes_smp.inference.problem import Paces, Problem
from bayes_smp.inference.stay_sampling import sample_schedules
from bayes_smp.model.calendar.effect import Calendar
from bayes_smp.model.calendar.estimation import choose_calendar, fit_calendar
from bayes_smp.model.dynamics import Dynamics
from bayes_smp.model.fleet import Fleet, PopulationSample, design_of
from bayes_smp.model.inspected_model import specify_inspected
from bayes_smp.model.model import CALENDAR, FLEET, Model
from bayes_smp.model.pooling import choose_pooling, may_hide_differences
from bayes_smp.model.schedules import log_of_lives
from bayes_smp.model.specification import specify
from bayes_smp.process.by_unit import across_units
from bayes_smp.process.changes import with_failure_rates
from bayes_smp.process.mixture import log_time
from bayes_smp.process.process import ANY
from bayes_smp.process.service import System
from bayes_smp.study.refusals import require_compatible
from bayes_smp.study.schema import Study

_NEGLIGIBLE_VARIANCE = 0.02  # of that of a state's log stays; it would widen σ by a hundredth
_UNIT_SETS = 100


@dataclass(frozen=True)
class Shapes:
    """The laws in operational time, with the units and the paces that they were fitted beside."""

    baseline: Baseline
    fleet: Fleet | None = None
    date_pace: Floats | None = None  # of each stay


def fit_posterior(
    prepared: Prepared,
    progress: Progress = silent,
    pairing_seed: int | None = None,
    no_effects_because: str | None = None,
    starts: SettledLaws | None = None,
    checked: bool = True,
) -> Posterior:
    """Fit a study.

    Fits that share a `pairing_seed` resample the same units alike, so their differences are
    paired. A caller that can use no effect gives its reason in `no_effects_because`. With
    `starts` from `settled_laws`, a fleet's shapes need only short chains. A caller that shows no
    warning of this fit need not have it `checked`.
    """
    prepared = with_failure_state(prepared)
    study = prepared.study
    log = prepared.log
    model, cautions = choose_model(prepared, no_effects_because)
    workshop = stated_workshop(study, log)
    if log is None or log.inspections is not None:
        baseline = fit_baseline(model, log, study, progress)
        dynamics = Dynamics(System(baseline.process), workshop=workshop)
        return posterior_of_draws(prepared, Shapes(baseline), dynamics, cautions)

    lives = log_of_lives(log, model.schedules)
    shapes = _fit_shapes(model, lives, study, progress, starts)
    calendar = None
    if model.includes(CALENDAR):
        calendar = _fit_dates(shapes, lives, study)
        date_pace = _telling_paces(calendar.paces_of(lives), model, lives)
        if date_pace is not None:
            shapes = _fit_shapes(model, lives, study, progress, starts, date_pace)
            calendar = _fit_dates(shapes, lives, study)

    seed = study.seed if pairing_seed is None else pairing_seed
    dynamics = dynamics_of(prepared, shapes, seed)
    if not no_effects_because and may_hide_differences(model.effects[FLEET], log, study):
        average = with_hidden_differences(
            dynamics.average, model, lives.at_pace(shapes.date_pace), study
        )
        dynamics = replace(dynamics, average=average, shapes=dynamics.as_fitted)
    if calendar:
        process = dynamics.average.unserviced
        speeds = calendar.long_run_speeds(np.arange(len(process)))
        process = process.with_means(*speeds.applied(process.jumps, process.means))
        average = System(process, dynamics.average.schedules)
        dynamics = replace(dynamics, average=average, shapes=dynamics.as_fitted, calendar=calendar)
    if not checked:
        return _unchecked(prepared, shapes, dynamics)
    return posterior_of_draws(prepared, shapes, dynamics, cautions)


def settled_laws(posterior: Posterior) -> SettledLaws:
    """Return the shapes of a fleet's mixtures, for another fit of much the same stays."""
    if posterior.dynamics.fleet is None or posterior.dynamics.shapes is None:
        return {}
    states = posterior.model.states
    return {
        name: {
            None if j == ANY else states[j]: law.continuous().packed() for j, law in laws.items()
        }
        for name, stay, laws in zip(
            states, posterior.model.stays, posterior.dynamics.shapes.stays, strict=True
        )
        if stay.form == "mixture"
    }


def choose_model(
    prepared: Prepared,
    no_effects_because: str | None = None,
) -> tuple[Model, list[Caution]]:
    """Return the model with its choice of effects, and the cautions that go with them."""
    log = prepared.log
    study = prepared.study
    require_compatible(study, has_log=log is not None, inspected=prepared.is_inspected)
    if log and log.inspections is not None:
        model, cautions = specify_inspected(log, study)
    else:
        model, cautions = specify(log, study)
    if log is None:
        return model, cautions

    pooling, about_units = choose_pooling(log, study, no_effects_because)
    model = replace(model, effects={FLEET: pooling})
    calendar, about_dates = choose_calendar(model, log, study, no_effects_because)
    model = replace(model, effects={FLEET: pooling, CALENDAR: calendar})
    return model, [*cautions, *about_units, *about_dates]


def _fit_shapes(
    model: Model,
    lives: Log,
    study: Study,
    progress: Progress,
    starts: SettledLaws | None,
    date_pace: Floats | None = None,
) -> Shapes:
    """Fit any population of units, and then the laws, with the dates' effect taken out."""
    operational = lives.at_pace(date_pace)
    if not model.includes(FLEET):
        return Shapes(fit_baseline(model, operational, study, progress), date_pace=date_pace)
    totals = Totals.of(operational, model.serviced)
    design = design_of(lives, study.model)
    drawn = draw_population(model, totals, design.matrix, study, progress)
    shapes = shapes_of_fleet(model, operational, study, drawn, progress, starts)
    return replace(shapes, date_pace=date_pace)


def shapes_of_fleet(
    model: Model,
    lives: Log,
    study: Study,
    drawn: PopulationSample,
    progress: Progress = silent,
    starts: SettledLaws | None = None,
) -> Shapes:
    """Fit the laws that the units of a population share, with each unit's effect taken out."""
    fleet = Fleet(drawn.population, Totals.of(lives, model.serviced), design_of(lives, study.model))
    baseline = mixtures.fit(model, lives, study, progress, fleet, starts)
    baseline = replace(
        baseline,
        sampler=study.model.sampler,
        stats={**baseline.stats, **drawn.stats},
        cautions=(*baseline.cautions, *drawn.cautions),
    )
    return Shapes(baseline, fleet)


def _fit_dates(shapes: Shapes, lives: Log, study: Study) -> Calendar:
    """Fit the calendar, with the units' effects taken out."""
    baseline = shapes.baseline
    return fit_calendar(
        baseline.model, lives, study, baseline.process, shapes.fleet, baseline.unit_pace
    )


def _telling_paces(pace: Floats, model: Model, lives: Log) -> Floats | None:
    """Return the dates' pace for each stay whose law it would change; None if there is none."""
    seen = log_observations(lives)
    state_of = lives.codes("state")
    telling = np.zeros(pace.size, bool)
    for i in np.unique(state_of).tolist():
        whole = (state_of == i) & seen.complete & (seen.time > 0)
        if whole.any():
            of_stays = log_time(seen.time[whole]).var()
            of_dates = np.log(pace[state_of == i]).var()
            telling[state_of == i] = of_dates > _NEGLIGIBLE_VARIANCE * of_stays
    telling &= Problem.varying_stays(model, lives)
    return np.where(telling, pace, 1.0) if telling.any() else None


def dynamics_of(
    prepared: Prepared, shapes: Shapes, pairing_seed: int, trusts_records: bool = True
) -> Dynamics:
    """Join the laws with their schedules, and spread them over the units and the dates."""
    log = prepared.require_log("A fit")
    model = shapes.baseline.model
    laws = shapes.baseline.process
    system = System(laws, sample_schedules(model, log, prepared.study))
    dynamics = Dynamics(system, fleet=shapes.fleet)
    if shapes.date_pace is not None:
        in_state = log.codes("state") == np.arange(len(log.states))[:, None]
        variance = [np.log(shapes.date_pace[own]).var() if own.any() else 0.0 for own in in_state]
        dynamics = replace(dynamics, date_variance=np.array(variance))
    if shapes.fleet is None:
        return dynamics

    average = fleet_average(dynamics, model, log, prepared.study, pairing_seed, trusts_records)
    system = _across_units(dynamics, model, log, prepared.study)
    failures = average.jumps * average.unscheduled
    jumps = average.jumps.copy()
    means = average.means.copy()
    for i in model.serviced:
        jumps[:, i] = normalised(failures[:, i])
        means[:, i] = system.unserviced.means[:, i]
    system = replace(system, unserviced=system.unserviced.with_means(jumps, means))
    for schedule in system.schedules:
        rates = failures[:, schedule.state] / average.means[:, [schedule.state]]
        system = with_failure_rates(system, schedule, rates)
    return replace(dynamics, average=system, shapes=laws)


def _across_units(dynamics: Dynamics, model: Model, log: Log, study: Study) -> System:
    """Return the system whose laws are those of a stay among all units' stays."""
    assert dynamics.fleet is not None
    draws = np.linspace(0, len(dynamics) - 1, _UNIT_SETS).astype(int)
    drawn = dynamics.fleet.at_draws(draws).draw_means(generator(study.seed, "spread of units"))
    means = dynamics.lives(drawn, draws)
    stays = np.zeros(means.shape[1:])
    np.add.at(stays, (log.codes("unit"), log.codes("state")), log.stay_counts)

    process = dynamics.as_fitted
    for i, stay in enumerate(model.stays):
        if stay.form == "mixture" and dynamics.fleet.totals.ended[:, i].any():
            laws = process.stays[i]
            spread = {j: across_units(law, means[:, :, i], stays[:, i]) for j, law in laws.items()}
            process = process.with_stays(i, spread)
    return replace(dynamics.average, unserviced=process)


def _unchecked(prepared: Prepared, shapes: Shapes, dynamics: Dynamics) -> Posterior:
    study = prepared.study
    log = prepared.log
    baseline = shapes.baseline
    return Posterior(
        study=study,
        log=log and _without_unused_columns(log, study),
        model=baseline.model,
        dynamics=dynamics,
        record=Record(baseline.sampler, baseline.chains, dict(baseline.sweeps)),
        cautions=(),
        stats=dict(baseline.stats),
        paces=Paces(baseline.unit_pace, shapes.date_pace),
    )


def posterior_of_draws(
    prepared: Prepared, shapes: Shapes, dynamics: Dynamics, model_cautions: Sequence[Caution]
) -> Posterior:
    """Join draws from any sampler with their cautions and the record of how they were made."""
    study = prepared.study
    log = prepared.log
    baseline = shapes.baseline
    if study.model.log_seconds:  # What could not be summarised later is refused now.
        log_seconds_shares(dynamics.baseline, study.time_unit)
    posterior = _unchecked(prepared, shapes, dynamics)

    cautions = list(log.account.cautions) if log else []
    cautions += [*model_cautions, *baseline.cautions]
    if log and log.inspections is not None:  # Its engine has judged the stays.
        cautions += state_mismatches(log, dynamics.baseline)
        for name in study.indices:
            cautions += index_cautions(name, log, dynamics, study)
    elif log:
        cautions += _cautions_of_log_fit(log, posterior)
    cautions += fit_warnings.shape_cautions(dynamics.baseline, baseline.model, study)
    return replace(posterior, cautions=tuple(cautions))


def _cautions_of_log_fit(log: Log, posterior: Posterior) -> list[Caution]:
    study = posterior.study
    model = posterior.model
    dynamics = posterior.dynamics
    problem = posterior.problem
    fitted = System(dynamics.as_fitted, dynamics.average.schedules)
    unfinished = list(unfinished_cautions(log, model, dynamics.baseline, study))
    of_states = [
        *fit_warnings.stay_cautions(problem, fitted.process, study.time_unit),
        *fit_warnings.prior_cautions(problem, fitted, study),
        *fit_warnings.schedule_cautions(log, model),
        *first_stay_cautions(posterior.fitted_log, model, dynamics.as_fitted),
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
