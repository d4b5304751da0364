"""Short reversible-jump runs that fix each law's form, and show NUTS where to start.

From a default start, NUTS on a mixture sticks in a poor mode and gives wrong intervals.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.engines.problem import StayDraws, StayProblem
from bayes_smp.engines.stay_sampling import Progress, sample_states
from bayes_smp.errors import Caution, InputError
from bayes_smp.model.specification import Specification
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.priors import MixturePrior
from bayes_smp.studies.schema import Study


@dataclass(frozen=True)
class Pilot:
    spec: Specification  # with one K and one family for each law
    draws: list[StayDraws]


def _is_fixed(problem: StayProblem) -> bool:
    return problem.discrete or all(
        p.least_components == p.most_components and len(p.families) == 1 for p in problem.priors
    )


def _likeliest(prior: MixturePrior, law: Mixture) -> MixturePrior:
    family = max(prior.families, key=lambda code: law.weight[law.family == code].sum())
    return replace(prior, families=(family,)).fixed(int(np.bincount(law.count).argmax()))


def run_pilot(spec: Specification, study: Study, progress: Progress) -> Pilot:
    if any(problem.absorbing for problem in spec.problems):
        raise InputError(
            "The PyMC model is built around long-run shares, which an absorbing state rules out. Use --sampler rj."
        )
    draws = sample_states(spec, study, progress)
    if all(map(_is_fixed, spec.problems)):
        return Pilot(spec, draws)
    problems = tuple(
        problem
        if _is_fixed(problem)
        else replace(problem, priors=tuple(map(_likeliest, problem.priors, drawn.laws)))
        for problem, drawn in zip(spec.problems, draws, strict=True)
    )
    forms = "; ".join(
        f"{name}: "
        + ", ".join(f"{p.most_components} {FAMILY_NAMES[p.families[0]]}" for p in fixed.priors)
        for name, free, fixed in zip(spec.states, spec.problems, problems, strict=True)
        if not _is_fixed(free)
    )
    caution = Caution(
        "fixed-form",
        f"NUTS needs a fixed number of components and one family, so the likeliest were taken ({forms}). "
        "Its intervals leave out the doubt about them, which the default sampler includes.",
    )
    spec = replace(spec, problems=problems, cautions=(*spec.cautions, caution))
    return Pilot(spec, sample_states(spec, study, progress))
