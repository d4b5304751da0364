"""Comparing the number of components and their families, state by state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_smp.errors import Caution, counted, listing, require_known
from bayes_smp.fitting import announced, fit_prepared
from bayes_smp.inference.candidates import fit_candidates
from bayes_smp.inference.posterior import Progress, silent
from bayes_smp.inputs import Input, Prepared, prepare
from bayes_smp.report.progress import shown_progress
from bayes_smp.results.comparison import Comparison, compare_state
from bayes_smp.results.plain import heading_of
from bayes_smp.studies.base import as_list

_USUAL_MOST = 5


def compare(data: Input, *, only: Sequence[str] | None = None, progress: bool = False, **options: Any) -> Comparison:
    """Compare component counts and families, for every state or `only` some. The keywords are those of `fit`.

    The counts run up to `max_components`, or to `components`, which means the same here.
    """
    prepared = prepare(data, options)
    with shown_progress(progress) as report:
        comparison = compare_prepared(prepared, only, report)
    announced(comparison.result)
    return comparison


def _freed(prepared: Prepared) -> Prepared:
    """Whatever fixes the count would prejudge the comparison."""
    study = prepared.study
    free = {"components": None, "by_destination": None}
    most = study.model.components or study.model.max_components
    model = study.model.model_copy(
        update={
            **free,
            "sampler": "rj",
            "pooling": "pooled",
            "covariates": (),
            "categorical": (),
            "max_components": most,
        }
    )
    states = {name: state.model_copy(update=free) for name, state in study.states.items()}
    return replace(prepared, study=study.model_copy(update={"model": model, "states": states}))


def compare_prepared(prepared: Prepared, only: Sequence[str] | None = None, progress: Progress = silent) -> Comparison:
    log = prepared.require_log("Comparing component counts")
    names = as_list(only) or [name for name in log.states if not prepared.study.state(name).absorbing]
    require_known(names, log.states, "--only")
    result = fit_prepared(_freed(prepared), progress)
    fitted, cautions, states = result._fitted, list(result.warnings), {}
    if split := [name for name in names if prepared.study.state(name).by_destination]:
        cautions.append(Caution("pooled-destinations", f"{listing(split)}: compared with all destinations together."))
    for done, name in enumerate(names):
        progress(f"{name}: each count and family", done, len(names))
        i = fitted.process.position(name)
        problem, likeliest = fitted.spec.problems[i], int(np.bincount(fitted.process.law(i).count).argmax())
        most = fitted.study.state(name).max_components or max(_USUAL_MOST, likeliest)
        candidates = fit_candidates(name, problem, most, fitted.study) if problem.is_mixture else []
        states[name] = compare_state(fitted, i, candidates)
        if failed := sum(candidate.failure is not None for candidate in candidates):
            cautions.append(
                Caution(
                    "candidate-failed", f"{counted(failed, 'candidate')} for {name!r} failed, and got no rank.", name
                )
            )
    summary = result.to_dict()
    own = {"indices": summary["indices"], "states": states, "warnings": [caution.to_dict() for caution in cautions]}
    return Comparison(result, heading_of(summary) | own)
