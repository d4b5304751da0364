"""The main job: from an input to a result."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_smp.errors import ResultWarning
from bayes_smp.inference import cautions
from bayes_smp.inference.posterior import Progress, assemble, sample_states, silent
from bayes_smp.inference.specification import specify
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.report.progress import shown_progress
from bayes_smp.results.fitted import Fitted, Record
from bayes_smp.results.result import Result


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
    for caution in result.warnings:
        warnings.warn(caution.message, ResultWarning, stacklevel=2)
    return result


def fit_prepared(prepared: Prepared, progress: Progress = silent) -> Result:
    study, log = prepared.study, prepared.log
    spec = specify(log, study)
    draws = sample_states(spec, study, progress)
    process = assemble(spec, draws, study.seed)
    found = (
        *log.account.cautions,
        *spec.cautions,
        *cautions.convergence_cautions(spec, draws, study),
        *cautions.index_cautions(process, study),
        *cautions.sojourn_cautions(spec, process, study.time_unit),
        *cautions.share_cautions(log, process, study),
    )
    record = Record(
        sampler="rj",
        chains=study.sampling.chains,
        sweeps={name: drawn.sweeps for name, drawn in zip(spec.states, draws, strict=True)},
        sojourn_priors={
            name: [asdict(p) for p in problem.priors] for name, problem in zip(spec.states, spec.problems, strict=True)
        },
        concentration=spec.concentration.tolist(),
    )
    stats = {"lp": np.sum([drawn.log_like for drawn in draws], axis=0)}
    return Result(Fitted(study, log, process, record, found, stats))
