"""The main job: from an input to a result."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.classical.log_seconds import log_seconds_shares
from bayes_smp.classical.markov_property import markov_cautions, markov_test
from bayes_smp.errors import Caution, InputError, ResultWarning
from bayes_smp.inference import cautions, tabulated
from bayes_smp.inference.posterior import Progress, assemble, sample_states, silent
from bayes_smp.inference.specification import Specification, specify
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.process.model import Process
from bayes_smp.report.progress import shown_progress
from bayes_smp.results.fitted import Fitted, Record
from bayes_smp.results.result import Result
from bayes_smp.studies.schema import Study
from bayes_smp.studies.tables import tabulate

_NUTS_THINNING = (1, 3)  # a second, longer run if the first has not converged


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
    return announced(result)


def announced(result: Result) -> Result:
    for caution in result.warnings:
        warnings.warn(caution.message, ResultWarning, stacklevel=3)
    return result


def fit_prepared(prepared: Prepared, progress: Progress = silent) -> Result:
    if prepared.log is None:
        fitted = _fit_tabulated(prepared.study)
    else:
        sample = _fit_nuts if prepared.study.model.sampler == "nuts" else _fit_rj
        fitted = sample(prepared, specify(prepared.log, prepared.study), progress)
    if prepared.study.model.log_seconds:
        log_seconds_shares(fitted.process, prepared.study.time_unit)  # refuses now what could not be summarised later
    return Result(fitted)


def _fit_tabulated(study: Study) -> Fitted:
    if idle := [
        key
        for key in ("sampler", "components", "max_components", "family", "law")
        if key in study.model.model_fields_set
    ]:
        raise InputError(f"The setting {idle[0]!r} is for fitting a log, and this study gives none. Remove it.")
    given = tabulate(study)
    if given.counts is None:
        (process, found), record = tabulated.point_process(given.process, study), Record("none", 1)
    else:
        process, concentration, found = tabulated.posterior_process(given.process, given.counts, study)
        record = Record("direct", study.sampling.chains, concentration=concentration.tolist())
    return Fitted(study, None, process, record, (*given.cautions, *found, *cautions.shape_cautions(process, study)), {})


def _fit_rj(prepared: Prepared, spec: Specification, progress: Progress) -> Fitted:
    draws = sample_states(spec, prepared.study, progress)
    stats = {"sojourn_log_likelihood": np.sum([drawn.log_like for drawn in draws], axis=0)}
    sweeps = {name: drawn.sweeps for name, drawn in zip(spec.states, draws, strict=True) if drawn.sweeps}
    return concluded(prepared, spec, assemble(spec, draws, prepared.study.seed), stats, sweeps)


def _fit_nuts(prepared: Prepared, spec: Specification, progress: Progress) -> Fitted:
    from bayes_smp.inference.nuts import model, pilot, sampling

    study = prepared.study
    start = pilot.run_pilot(spec, study, progress)
    progress("Compiling the PyMC model", 0, 2)
    compiled = sampling.compile_model(model.build_model(start, study))
    for thin in _NUTS_THINNING:
        progress(f"NUTS: {thin * study.sampling.draws:,} draws in each chain", 1, 2)
        trace = sampling.run_nutpie(compiled, study, thin)
        process, stats = sampling.process_from(trace, start), sampling.statistics_from(trace)
        if not [*cautions.convergence_cautions(process, {}, study), *cautions.index_cautions(process, study)]:
            break
    own = (*sampling.divergence_cautions(stats), *sampling.stuck_cautions(process, start, study.sampling.chains))
    return concluded(prepared, start.spec, process, stats, {}, own)


def concluded(
    prepared: Prepared,
    spec: Specification,
    process: Process,
    stats: Mapping[str, Floats],
    sweeps: dict[str, int],
    own: Sequence[Caution] = (),
) -> Fitted:
    """Draws from any sampler, with their cautions and the record of how they were made."""
    study, log = prepared.study, prepared.require_log("Sampling")
    found = (
        *log.account.cautions,
        *spec.cautions,
        *own,
        *cautions.convergence_cautions(process, sweeps, study),
        *cautions.index_cautions(process, study),
        *cautions.sojourn_cautions(spec, process, study.time_unit),
        *cautions.prior_cautions(spec, process, study),
        *cautions.share_cautions(log, process, study),
        *cautions.shape_cautions(process, study),
        *markov_cautions(markov_test(log, study.seed)),
    )
    priors = {
        name: [asdict(p) for p in problem.priors] for name, problem in zip(spec.states, spec.problems, strict=True)
    }
    record = Record(study.model.sampler, study.sampling.chains, sweeps, priors, spec.concentration.tolist())
    return Fitted(study, log, process, record, found, stats)
