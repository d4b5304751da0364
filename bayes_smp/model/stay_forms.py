"""The form and the priors of one state's stays, from the log and from what the study says."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError
from bayes_smp.model.deadlines import find_deadlines
from bayes_smp.model.dependence import find_dependence
from bayes_smp.model.model import StatedMean, StayModel, law_of_stays
from bayes_smp.process.process import ANY
from bayes_smp.stays import repeats, schedules
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior, default_prior
from bayes_smp.studies.schema import State, Study
from bayes_smp.timeunits import to_duration


def stay_model(
    name: str,
    seen: Observations,
    row: Floats,
    study: Study,
    typical_time: float,
    nothing_fails: bool = False,
) -> StayModel:
    """Choose the form and the priors of one state's stays. `row` is the prior of its jumps."""
    settings = study.state(name)
    common_prior = default_prior(seen, typical_time)
    if settings.absorbing:
        return StayModel("absorbing", (common_prior,))
    if settings.law == "discrete" and (reason := repeats.obstacle(seen)):
        raise InputError(
            f"State {name!r} cannot have a discrete law: {reason}. Remove its `law`, or set it to "
            "'mixture'."
        )
    stated = stated_mean(name, study)
    if nothing_fails and not stated:
        return StayModel("unfailed", (common_prior,))
    destinations, p_value = _destinations_with_laws(seen, row, settings)
    if not (destinations or stated) and _repeats_values(seen, settings):
        return StayModel("discrete", (common_prior,), dependence_p=p_value)

    law_of = law_of_stays(seen.destination, destinations)
    laws = [seen[law_of == law] for law in range(max(len(destinations), 1))]
    fixed_times = tuple(_fixed_times(own, settings) for own in laws)
    priors = []
    for own, times in zip(laws, fixed_times, strict=True):
        varying = schedules.varying(own, times)
        prior = common_prior
        if destinations or times:
            prior = default_prior(varying) if varying.completed > 1 else _vague(common_prior)
        priors.append(_as_stated(_allowing_slack(prior, varying), settings))
    model = StayModel(
        form="mixture",
        priors=tuple(priors),
        destinations=destinations,
        fixed_times=fixed_times if any(fixed_times) else (),
        deadlines=() if settings.law == "mixture" else find_deadlines(seen, laws, fixed_times),
        dependence_p=p_value,
    )
    return model.with_stated_mean(stated) if stated else model


def _destinations_with_laws(
    seen: Observations,
    row: Floats,
    settings: State,
) -> tuple[tuple[int, ...], float | None]:
    """Return the keys of the state's laws, if it has several, and the p-value that chose them."""
    allowed = tuple(np.flatnonzero(row).tolist())
    if settings.by_destination is None:
        own, p_value = find_dependence(seen)
        return (*own, ANY) if own else (), p_value
    if settings.by_destination and len(allowed) > 1:
        return allowed, None
    return (), None


def _repeats_values(seen: Observations, settings: State) -> bool:
    """Return whether every stay is taken to last one of a few durations."""
    if settings.law == "discrete":
        return True
    return settings.law != "mixture" and repeats.looks_discrete(seen)


def _fixed_times(seen: Observations, settings: State) -> tuple[float, ...]:
    if _repeats_values(seen, settings):
        return tuple(repeats.distinct_values(seen)[0].tolist())
    return () if settings.law == "mixture" else schedules.fixed_times(seen)


def _vague(prior: MixturePrior) -> MixturePrior:
    """Return the prior of a kind of stay that was hardly seen. It is not taken to be regular."""
    return replace(prior, least_sigma=MixturePrior.least_sigma)


def _allowing_slack(prior: MixturePrior, seen: Observations) -> MixturePrior:
    return replace(prior, least_sigma=min(prior.least_sigma, schedules.least_sigma_for_slack(seen)))


def _as_stated(prior: MixturePrior, settings: State) -> MixturePrior:
    """Return the prior with the family and the number of components that the study asks for."""
    if settings.family:
        prior = replace(prior, families=(FAMILY_NAMES.index(settings.family),))
    if settings.components:
        return prior.fixed(settings.components)
    return replace(prior, most_components=settings.max_components or prior.most_components)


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
