"""Fitting every number of components and every family, for a comparison."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.engines.candidates import Candidate, fit_candidates
from bayes_smp.engines.contract import Progress, silent
from bayes_smp.errors import Caution, counted, listing, require_known
from bayes_smp.estimation.pipeline import fit_posterior
from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.inputs import Prepared, with_failure_state
from bayes_smp.results.posterior import Posterior
from bayes_smp.spelling import option

_USUAL_MOST = 5
_POOLED_BECAUSE = "a comparison of components is about all their stays together"


@dataclass(frozen=True)
class CandidateFits:
    """The fit that averages over counts and families, and each state's fixed alternatives."""

    posterior: Posterior
    candidates: dict[str, list[Candidate]]
    cautions: list[Caution]  # about the comparison, beside those of the fit


def fit_component_counts(
    prepared: Prepared,
    only: Sequence[str] = (),
    progress: Progress = silent,
) -> CandidateFits:
    """Fit the candidates of every state, or of `only` some."""
    prepared = with_failure_state(prepared)
    log = prepared.require_log("Comparing component counts")
    require_exact_changes(log, "comparing component counts")
    study = prepared.study
    names = list(only) or [name for name in log.states if not study.state(name).absorbing]
    require_known(names, log.states, option("only"))
    posterior = fit_posterior(
        _with_counts_left_free(prepared),
        progress,
        no_effects_because=_POOLED_BECAUSE,
    )

    cautions = []
    if by_destination := [name for name in names if study.state(name).by_destination]:
        message = f"{listing(by_destination)}: compared with all destinations together."
        cautions.append(Caution("pooled-destinations", message))
    if study.model.covariates:
        message = f"The covariates are left out, as {_POOLED_BECAUSE}."
        cautions.append(Caution("left-out", message))
    candidates = {}
    for done, name in enumerate(names):
        progress(f"{name}: each count and family", done, len(names))
        candidates[name] = _candidates_of(name, posterior)
        if failed := sum(candidate.failure is not None for candidate in candidates[name]):
            message = f"{counted(failed, 'candidate')} for {name!r} failed, and got no rank."
            cautions.append(Caution("candidate-failed", message, name))
    return CandidateFits(posterior, candidates, cautions)


def _candidates_of(name: str, posterior: Posterior) -> list[Candidate]:
    i = posterior.process.position(name)
    problem = posterior.problem.stays[i]
    if not problem.is_mixture:
        return []
    likeliest = int(np.bincount(posterior.process.law(i).continuous().count).argmax())
    most = posterior.study.state(name).max_components or max(_USUAL_MOST, likeliest)
    return fit_candidates(name, problem, most, posterior.study)


def _with_counts_left_free(prepared: Prepared) -> Prepared:
    """Remove whatever fixes a count or weakens the evidence on it, which would prejudge it."""
    study = prepared.study
    free = {"components": None, "by_destination": False}
    model = study.model.model_copy(
        update={
            **free,
            "sampler": "rj",
            "max_components": study.model.max_components or study.model.components,
        }
    )
    states = {name: state.model_copy(update=free) for name, state in study.states.items()}
    # With the cap on sweeps stated, no state gets a cheaper fit.
    full_effort = {"shape_spells": sys.maxsize, "max_sweeps": study.sampling.max_sweeps}
    sampling = study.sampling.model_copy(update=full_effort)
    study = study.model_copy(update={"model": model, "states": states, "sampling": sampling})
    return replace(prepared, study=study)
