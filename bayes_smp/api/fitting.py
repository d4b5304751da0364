"""The main job: from an input to a result."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from bayes_smp.api.result import Result
from bayes_smp.cautions import of_fit
from bayes_smp.cautions.drift import drift_cautions
from bayes_smp.classical.log_seconds import log_seconds_shares
from bayes_smp.classical.markov_property import markov_cautions, markov_test
from bayes_smp.effects.fleet.choice import Choice, choose
from bayes_smp.effects.fleet.covariates import design_of
from bayes_smp.effects.fleet.effect import FleetFit, fit_fleet, rescaled
from bayes_smp.engines import tabulated
from bayes_smp.engines.pooled import Pooled, fit_nuts, fit_reversible_jump
from bayes_smp.engines.stay_sampling import Progress, silent
from bayes_smp.errors import InputError, ResultWarning
from bayes_smp.history.log import Log
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.model.specification import specify
from bayes_smp.reading.headers import folded
from bayes_smp.report.progress import shown_progress
from bayes_smp.results.posterior import Posterior, Record
from bayes_smp.studies.schema import Study
from bayes_smp.studies.tabulation import tabulate


def fit(
    data: Input,
    *,
    indices: Mapping[str, Sequence[str]] | None = None,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Fit a semi-Markov model, and return its posterior.

    `data` is a `Log`, a DataFrame, a log file, a study file or a bundled study's name. `indices` names the
    sets of states to report. The other keywords mirror the flags, and `states` mirrors a study file's table
    of that name. Each of the result's warnings is also raised as a `ResultWarning`.
    """
    prepared = prepare(data, {"indices": indices, "seed": seed, **options})
    with shown_progress(progress) as report:
        result = fit_prepared(prepared, report)
    return raise_warnings(result)


def raise_warnings(result: Result) -> Result:
    for caution in result.warnings:
        warnings.warn(caution.message, ResultWarning, stacklevel=3)
    return result


def fit_prepared(
    prepared: Prepared, progress: Progress = silent, weights_seed: int | None = None
) -> Result:
    study, log = prepared.study, prepared.log
    posterior = (
        _fit_tabulated(study)
        if log is None
        else _fit_log(study, log, progress, study.seed if weights_seed is None else weights_seed)
    )
    if prepared.study.model.log_seconds:
        log_seconds_shares(
            posterior.process, prepared.study.time_unit
        )  # refuses now what could not be summarised later
    return Result(posterior)


def _fit_tabulated(study: Study) -> Posterior:
    if idle := [
        key
        for key in (
            "sampler",
            "components",
            "max_components",
            "family",
            "law",
            "pooling",
            "covariates",
        )
        if key in study.model.model_fields_set
    ]:
        raise InputError(
            f"The setting {idle[0]!r} is for fitting a log, and this study gives none. Remove it."
        )
    given = tabulate(study)
    if given.counts is None:
        (process, found), record = tabulated.point_process(given.process, study), Record("none", 1)
    else:
        process, concentration, found = tabulated.posterior_process(
            given.process, given.counts, study
        )
        record = Record("direct", study.sampling.chains, concentration=concentration.tolist())
    return Posterior(
        study,
        None,
        process,
        record,
        (*given.cautions, *found, *of_fit.shape_cautions(process, study)),
        {},
    )


def _fit_log(study: Study, log: Log, progress: Progress, weights_seed: int) -> Posterior:
    spec, design = specify(log, study), design_of(log, study.model)
    choice = choose(log, study)
    pooled = (fit_nuts if study.model.sampler == "nuts" else fit_reversible_jump)(
        spec, study, progress
    )
    if not choice.hierarchical:
        return concluded(study, log, pooled, choice)
    progress("Fitting the population of units with PyMC", 0, 1)
    return concluded(study, log, pooled, choice, fit_fleet(spec, log, design, study, weights_seed))


def concluded(
    study: Study, log: Log, pooled: Pooled, choice: Choice, fleet: FleetFit | None = None
) -> Posterior:
    """Draws from any sampler, with their cautions and the record of how they were made."""
    spec, process, stretch = pooled.spec, pooled.process, None
    if fleet:
        process, stretch = rescaled(process, fleet.jumps, fleet.means)
    found = (
        *log.account.cautions,
        *spec.cautions,
        *choice.cautions,
        *pooled.cautions,
        *(fleet.cautions if fleet else ()),
        *of_fit.convergence_cautions(pooled.process, pooled.sweeps, study),
        *of_fit.index_cautions(process, study),
        *of_fit.sojourn_cautions(spec, pooled.process, study.time_unit),
        *of_fit.prior_cautions(spec, pooled.process, study),
        *of_fit.share_cautions(log, process, study),
        *of_fit.shape_cautions(process, study),
        *drift_cautions(log, pooled.process, process, study),
        *markov_cautions(markov_test(log, study.seed)),
    )
    priors = {
        name: [asdict(p) for p in problem.priors]
        for name, problem in zip(spec.states, spec.problems, strict=True)
    }
    pooling = "hierarchical" if fleet else "pooled"
    record = Record(
        study.model.sampler,
        study.sampling.chains,
        pooled.sweeps,
        priors,
        spec.concentration.tolist(),
        pooling,
        choice.reason,
    )
    # Of the log's spare columns, a result keeps only those that the model uses.
    used = {folded(name) for name in study.model.covariates}
    kept = replace(
        log,
        attributes={
            name: values for name, values in log.attributes.items() if folded(name) in used
        },
    )
    stats = {**pooled.stats, **(fleet.stats if fleet else {})}
    return Posterior(
        study, kept, process, record, found, stats, fleet.population if fleet else None, stretch
    )
