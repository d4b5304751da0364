"""One state's mixture at each fixed number of components and family, scored by PSIS-LOO.

That is leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari, Gelman and
Gabry, 2017), as ArviZ computes it.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.engines import convergence
from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Kind, Observations, log_likelihood
from bayes_smp.streams import stream
from bayes_smp.studies.schema import Study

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


def fit_candidates(name: str, problem: StayProblem, most: int, study: Study) -> list[Candidate]:
    """Fit and score every number of components up to `most`, in each allowed family.

    Where several families are allowed, it also fits each number with the family left free.
    """
    from bayes_smp.engines.reversible_jump.driver import sample_stays

    (prior,) = problem.priors
    choices: dict[str, tuple[int, ...]] = {FAMILY_NAMES[code]: (code,) for code in prior.families}
    if len(choices) > 1:
        choices[ANY_FAMILY] = prior.families
    keys = [(k, family) for k in range(1, most + 1) for family in choices]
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
    return [
        _scored(Candidate(k, family, draws.laws[0]), draws, points, sampling.chains)
        for (k, family), draws in zip(keys, drawn, strict=True)
    ]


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
