"""From a study's settings to the model that they ask for."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, InputError
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.model.model import Model, StayModel
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.process.process import ANY
from bayes_smp.stays import repeats
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior, default_prior
from bayes_smp.studies.schema import Study
from bayes_smp.studies.tabulation import tabulate
from bayes_smp.timeunits import to_duration


class StatedMean(NamedTuple):
    """A normal prior on the logarithm of a state's mean stay."""

    centre: float
    sd: float


def specify(log: Log | None, study: Study) -> tuple[Model, list[Caution]]:
    """Return the model, without its effects, and the cautions that its shape calls for."""
    if log is None:
        return _model_of_tables(study)
    require_allowed(log, study)
    concentration, cautions = transition_prior(ChainEvidence.of(log), study)
    seen = log_observations(log)
    state_of = log.codes("state")
    typical_time = float(seen.time.mean())
    stays = tuple(
        _stay_model(name, seen[state_of == i], concentration[i], study, typical_time)
        for i, name in enumerate(log.states)
    )
    return Model(log.states, concentration, stays), cautions


def _model_of_tables(study: Study) -> tuple[Model, list[Caution]]:
    """Return the model of a study without a log. Without counts it has no prior."""
    given = tabulate(study)
    states = given.process.states
    if given.counts is None:
        return Model(states, np.empty(0)), list(given.cautions)
    visits = given.counts.sum(axis=1)
    evidence = ChainEvidence(
        states=states,
        counts=given.counts,
        time=visits * given.process.means[0],
        ended=visits > 0,
        source="The study",
    )
    has_law = [
        [ANY in laws or j in laws for j in range(len(states))] for laws in given.process.stays
    ]
    concentration, cautions = transition_prior(evidence, study, possible=np.array(has_law))
    return Model(states, concentration), [*given.cautions, *cautions]


def _stay_model(
    name: str,
    seen: Observations,
    row: Floats,
    study: Study,
    typical_time: float,
) -> StayModel:
    """Choose the form and the prior of one state's stays. `row` is the prior of its jumps."""
    settings = study.state(name)
    prior = default_prior(seen, typical_time)
    if settings.absorbing:
        return StayModel("absorbing", (prior,))
    destinations = tuple(np.flatnonzero(row).tolist())
    if settings.by_destination and len(destinations) > 1:
        return _by_destination(name, seen, destinations, prior, study)
    priors = (_as_stated(prior, name, study),)
    if _is_discrete(name, seen, study):
        return StayModel("discrete", priors)
    return StayModel("mixture", priors)


def _by_destination(
    name: str,
    seen: Observations,
    destinations: tuple[int, ...],
    common_prior: MixturePrior,
    study: Study,
) -> StayModel:
    settings = study.state(name)
    if settings.law == "discrete":
        raise InputError(
            f"State {name!r}: stays by destination are mixtures. Remove `law` or `by_destination`."
        )
    if settings.prior.mean is not None:
        raise InputError(
            f"State {name!r}: with stays by destination there is no one mean for `prior.mean` to "
            "bear on. Remove it, or set `by_destination = false` for this state."
        )
    priors = []
    for j in destinations:
        own = seen[seen.destination == j]
        prior = default_prior(own) if own.complete.sum() > 1 else common_prior
        priors.append(_as_stated(prior, name, study))
    return StayModel("mixture", tuple(priors), destinations)


def _is_discrete(name: str, seen: Observations, study: Study) -> bool:
    """Return whether the state's law is to be a few fixed durations."""
    settings = study.state(name)
    has_stated_mean = settings.prior.mean is not None
    if settings.law == "mixture":
        return False
    if settings.law != "discrete":
        # A stated prior is a mixture's, so it rules out a discrete law that nobody asked for.
        return not has_stated_mean and repeats.looks_discrete(seen)
    if reason := repeats.obstacle(seen):
        raise InputError(
            f"State {name!r} cannot have a discrete law: {reason}. Remove its `law`, or set it to "
            "'mixture'."
        )
    if has_stated_mean:
        raise InputError(
            f"State {name!r}: a discrete law takes no prior on its mean. Remove `law` or "
            "`prior.mean`."
        )
    return True


def stated_mean(name: str, study: Study) -> StatedMean | None:
    """Return the prior that the study states for a mean stay, if it states one.

    `mean` is the prior's median and `upper` its 99th percentile, so the standard deviation of
    log E τ is log(upper / mean) / Φ⁻¹(0.99).
    """
    prior = study.state(name).prior
    if prior.mean is None or prior.upper is None:
        return None
    mean = to_duration(prior.mean, study.time_unit)
    upper = to_duration(prior.upper, study.time_unit)
    if upper <= mean:
        raise InputError(
            f"states.{name}.prior: `upper` is not longer than `mean`. Raise it, and check the "
            "units of both."
        )
    return StatedMean(math.log(mean), math.log(upper / mean) / float(special.ndtri(0.99)))


def _as_stated(prior: MixturePrior, name: str, study: Study) -> MixturePrior:
    """Return the default prior with whatever the study says of the state laid over it."""
    settings = study.state(name)
    if stated := stated_mean(name, study):
        prior = replace(prior, log_mean=stated.centre, log_mean_sd=stated.sd)
    if settings.family:
        prior = replace(prior, families=(FAMILY_NAMES.index(settings.family),))
    if settings.components:
        return prior.fixed(settings.components)
    return replace(prior, most_components=settings.max_components or prior.most_components)
