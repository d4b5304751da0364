"""Short reversible-jump runs that fix each law's form, and show NUTS where to start.

From a default start, NUTS on a mixture sticks in a poor mode and gives wrong intervals.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_smp._shared.progress import Progress
from bayes_smp.data.log import Log
from bayes_smp.errors import Caution
from bayes_smp.inference.problem import Problem, StayDraws
from bayes_smp.inference.stay_sampling import sample_states
from bayes_smp.model.model import Model, StayModel
from bayes_smp.model.priors import MixturePrior
from bayes_smp.process.families import FAMILY_NAMES
from bayes_smp.process.mixture import Mixture
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study


@dataclass(frozen=True)
class Pilot:
    """A model with one number of components and one family for each law, and draws of it."""

    model: Model
    problem: Problem
    draws: list[StayDraws]
    cautions: tuple[Caution, ...] = ()


def run_pilot(model: Model, log: Log, study: Study, progress: Progress) -> Pilot:
    """Narrow the model to one that NUTS can fit, and sample that."""
    if model.nothing_fails:
        raise refusal("nuts-unfailed")
    problem = Problem.of(model, log)
    draws = sample_states(problem, study, progress)
    stays = list(model.stays)
    forms = []
    for i, stay in enumerate(model.stays):
        if not _is_fixed(stay):
            priors = tuple(map(_likeliest, stay.priors, draws[i].laws))
            stays[i] = replace(stay, priors=priors)
            forms.append(f"{model.states[i]}: {', '.join(map(_describe, priors))}")
    if not forms:
        return Pilot(model, problem, draws)

    caution = Caution(
        "fixed-form",
        "NUTS needs a fixed number of components and one family, so the likeliest were taken "
        f"({'; '.join(forms)}). Its intervals leave out the doubt about them, which the default "
        "sampler includes.",
    )
    model = replace(model, stays=tuple(stays))
    problem = Problem.of(model, log)
    return Pilot(model, problem, sample_states(problem, study, progress), (caution,))


def _is_fixed(stay: StayModel) -> bool:
    if stay.form != "mixture":
        return True
    return all(
        prior.least_components == prior.most_components and len(prior.families) == 1
        for prior in stay.priors
    )


def _likeliest(prior: MixturePrior, law: Mixture) -> MixturePrior:
    """Return the prior, held to the family and the number of components that were drawn most."""
    family = max(prior.families, key=lambda code: law.weight[law.family == code].sum())
    components = int(np.bincount(law.continuous().count).argmax())
    return replace(prior, families=(family,)).fixed(components)


def _describe(prior: MixturePrior) -> str:
    return f"{prior.most_components} {FAMILY_NAMES[prior.families[0]]}"
