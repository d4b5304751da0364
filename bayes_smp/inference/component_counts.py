"""Fitting every number of components and every family, for a comparison.

They are scored by leave-one-out cross-validation with Pareto-smoothed importance sampling (Vehtari,
Gelman and Gabry, 2017), as ArviZ computes it.
"""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.parallel import usable_cores
from bayes_smp._shared.progress import Progress, silent
from bayes_smp._shared.spelling import option
from bayes_smp._shared.streams import stream
from bayes_smp.data.inputs import Prepared, with_failure_state
from bayes_smp.data.sightings import require_exact_changes
from bayes_smp.errors import Caution, counted, listing, require_known
from bayes_smp.inference import convergence
from bayes_smp.inference.pipeline import fit_posterior
from bayes_smp.inference.posterior import Posterior
from bayes_smp.inference.problem import StayDraws, StayProblem
from bayes_smp.model.schedules import choose_services
from bayes_smp.process.families import FAMILY_NAMES
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import Kind, Observations, log_likelihood
from bayes_smp.study.options import with_options
from bayes_smp.study.schema import Study

ANY_FAMILY = "any"
HIGH_PARETO_K = 0.7
_MOST_SWEEPS = 20_000


@dataclass(frozen=True)
class Candidate:
    """One fitted mixture, with its scores or the reason why it has none."""

    components: int
    family: str
    law: Mixture
    failure: str | None = None
    elpd: Floats | None = None  # for one stay at each of the state's points
    pareto_k: Floats | None = None


def leave_one_out(law: Mixture, points: Observations, chains: int) -> tuple[Floats, Floats]:
    """Return the expected log predictive density (elpd) and Pareto k at each point.

    Exact stays score the density of time, not of log time. A stay's score is as smooth in log time
    as its likelihood, so the compressed points sum it as well.
    """
    from arviz_stats.base import array_stats

    log_jacobian = np.log(np.where(points.kind == Kind.EXACT, points.time, 1.0))
    values = log_likelihood(law, points) - log_jacobian
    elpd = values.mean(axis=0)
    pareto_k = np.zeros(len(points))
    # Leaving out a stay whose likelihood hardly varies changes nothing, and leaves no tail to fit.
    varies = np.diff(np.quantile(values, [0.01, 0.05], axis=0), axis=0)[0] > 1e-9
    efficiency = min(1.0, convergence.ess((values @ points.count).reshape(chains, -1)) / len(law))
    by_chain = values[:, varies].T.reshape(varies.sum(), chains, len(law) // chains)
    # The relative efficiency is passed by place, because its name differs between ArviZ's releases.
    elpd[varies], pareto_k[varies], _ = array_stats.loo(by_chain, -2, -1, efficiency)
    return elpd, pareto_k


def fit_candidates(
    name: str, problem: StayProblem, counts: Sequence[int], study: Study, by_family: bool = True
) -> list[Candidate]:
    """Fit and score some numbers of components, with the family left free, and perhaps in each."""
    from bayes_smp.inference.reversible_jump.driver import sample_stays

    (prior,) = problem.priors
    choices: dict[str, tuple[int, ...]] = {FAMILY_NAMES[code]: (code,) for code in prior.families}
    if len(choices) > 1:
        choices = (choices if by_family else {}) | {ANY_FAMILY: prior.families}
    keys = [(k, family) for k in counts for family in choices]
    problems = [
        replace(problem, priors=(replace(prior, families=choices[family]).fixed(k),))
        for k, family in keys
    ]
    seeds = [stream(study.seed, "candidate", name, str(k), family) for k, family in keys]
    sampling = study.sampling.model_copy(
        update={"max_sweeps": min(study.sampling.max_sweeps, _MOST_SWEEPS)}
    )
    points = problem.points()
    drawn = sample_stays(problems, seeds, sampling)

    def scored(key: tuple[int, str], draws: StayDraws) -> Candidate:
        return _scored(Candidate(*key, draws.laws[0]), draws, points, sampling.chains)

    with ThreadPoolExecutor(usable_cores(sampling.cores)) as pool:
        return list(pool.map(scored, keys, drawn))


def _scored(candidate: Candidate, draws: StayDraws, points: Observations, chains: int) -> Candidate:
    reached = draws.convergence(chains)
    if not reached.mean_met():
        figures = f"R-hat {reached.mean_r_hat:.2f}, ESS {reached.mean_ess:.0f}"
        return replace(candidate, failure=f"did not converge ({figures})")
    if (points.kind == Kind.ENTERED).any():
        return replace(candidate, failure="PSIS-LOO does not allow for stays that were met late")
    try:
        with np.errstate(all="ignore"):
            elpd, pareto_k = leave_one_out(candidate.law, points, chains)
    except ValueError as error:
        return replace(candidate, failure=f"PSIS-LOO failed ({error})")
    if not np.isfinite(elpd).all():
        return replace(candidate, failure="PSIS-LOO gave no finite score")
    return replace(
        candidate, elpd=elpd, pareto_k=np.nan_to_num(pareto_k, nan=9.0, posinf=9.0, neginf=0.0)
    )


PLAUSIBLE = 0.05  # the least probability of a plausible count
_USUAL_MOST = 5
_FEWER_DRAWS = {"chains": 4, "draws": 250, "ess": 250}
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
    thorough: bool = True,
) -> CandidateFits:
    """Fit the candidates of every state, or of `only` some.

    Unless it is `thorough`, it fits only what a row for each state needs.
    """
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
        candidates[name] = _candidates_of(name, posterior, thorough)
        if failed := sum(candidate.failure is not None for candidate in candidates[name]):
            message = f"{counted(failed, 'candidate')} for {name!r} failed, and got no rank."
            cautions.append(Caution("candidate-failed", message, name))
    return CandidateFits(posterior, candidates, cautions)


def _candidates_of(name: str, posterior: Posterior, thorough: bool) -> list[Candidate]:
    i = posterior.process.position(name)
    problem = posterior.problem.stays[i]
    if not problem.is_mixture:
        return []
    drawn = np.bincount(posterior.as_fitted.law(i).continuous().count)
    most = posterior.study.state(name).max_components or max(_USUAL_MOST, int(drawn.argmax()))
    if thorough:
        return fit_candidates(name, problem, range(1, most + 1), posterior.study)
    # One fewer than is plausible shows whether LOO would be content with it.
    plausible = np.flatnonzero(drawn >= PLAUSIBLE * drawn.sum())
    counts = range(max(plausible[0] - 1, 1), min(plausible[-1], most) + 1)
    study = with_options(posterior.study, _FEWER_DRAWS)
    return fit_candidates(name, problem, counts, study, by_family=False)


def _with_counts_left_free(prepared: Prepared) -> Prepared:
    """Remove whatever fixes a count or weakens the evidence on it, which would prejudge it."""
    study = prepared.study
    free = {"components": None, "by_destination": False}
    log = prepared.require_log("Comparing component counts")
    services, _ = choose_services(log, study)  # They would not be found with one law for all exits.
    names = {log.states[j] for service in services.values() for j in service.destinations}
    model = study.model.model_copy(
        update={
            **free,
            "sampler": "rj",
            "service": tuple(sorted(names)),
            "max_components": study.model.max_components or study.model.components,
        }
    )
    states = {name: state.model_copy(update=free) for name, state in study.states.items()}
    # With the cap on sweeps stated, no state gets a cheaper fit.
    full_effort = {"shape_spells": sys.maxsize, "max_sweeps": study.sampling.max_sweeps}
    sampling = study.sampling.model_copy(update=full_effort)
    study = study.model_copy(update={"model": model, "states": states, "sampling": sampling})
    return replace(prepared, study=study)
