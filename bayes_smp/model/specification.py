"""From a study's settings to the model that they ask for.

If the length of a stay does not depend on where it leads, the stays that ended are dealt out to
the destinations at random, however they were censored or rounded. So each destination is set
against the others by the ranks of its stays.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.timeunits import human, to_duration
from bayes_smp.data.log import Log, only_state
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import Caution, InputError, counted
from bayes_smp.model.fixed_times import (
    distinct_values,
    fixed_times,
    least_sigma_for_slack,
    looks_discrete,
    obstacle,
    varying,
)
from bayes_smp.model.model import Model, ScheduleModel, StatedMean, StayModel, law_of_stays
from bayes_smp.model.priors import MixturePrior, default_prior
from bayes_smp.model.schedules import choose_services, ends_by, log_of_lives
from bayes_smp.model.transitions import ChainEvidence, require_allowed, transition_prior
from bayes_smp.process.families import FAMILY_NAMES, LOGNORMAL
from bayes_smp.process.mixture import log_time
from bayes_smp.process.observations import Observations
from bayes_smp.process.process import ANY
from bayes_smp.study.schema import State, Study
from bayes_smp.study.tabulation import tabulate

LEVEL = 0.025  # for a state, over all its destinations
LEAST_STAYS = 5  # on either side of a test
_MOST_OWN_LAWS = 5


class Dependence(NamedTuple):
    """The destinations whose stays differ from the others', and the evidence that any do."""

    destinations: tuple[int, ...]
    p_value: float | None  # None if no two destinations have enough stays to be compared


def find_dependence(spells: Observations) -> Dependence:
    """Take away the destination that differs most, until those that are left look alike."""
    left = spells[spells.complete & (spells.destination >= 0)]
    taken: list[int] = []
    state_p_value = None
    while len(taken) < _MOST_OWN_LAWS and (compared := _comparable(left)):
        p_values = rank_tests(left.time, left.count, [left.destination == j for j in compared])
        # Of only two destinations, each one's test is the other's.
        tests = 1 if np.unique(left.destination).size == 2 else len(compared)
        p_value = min(1.0, tests * min(p_values))
        if not taken:
            state_p_value = p_value
        if p_value > LEVEL:
            break
        chosen = compared[int(np.argmin(p_values))]
        if len(compared) == 2:  # Rare destinations are safer with the wider of the last two laws.
            chosen = min(compared, key=lambda j: _spread(left[left.destination == j]))
        taken.append(chosen)
        left = left[left.destination != chosen]
    return Dependence(tuple(sorted(taken)), state_p_value)


def _comparable(spells: Observations) -> list[int]:
    counts = np.bincount(spells.destination, spells.count)
    return np.flatnonzero(np.minimum(counts, counts.sum() - counts) >= LEAST_STAYS).tolist()


def _spread(spells: Observations) -> float:
    return float(np.cov(log_time(spells.time), aweights=spells.count, ddof=0))


def rank_tests(times: Floats, count: Floats, groups: list[Bools]) -> list[float]:
    """Return for each group the p-value that its times have the same law as the others.

    With u the mid-rank over the number n of stays, membership is regressed on u and u², which see
    differences of place and of spread. Under permutation, (n − 1) R² is close to χ², with a degree
    of freedom for each of the two scores that ties leave distinct.
    """
    _, value_of = np.unique(times, return_inverse=True)
    ties = np.bincount(value_of, count)
    total = ties.sum()
    rank = (ties.cumsum() - ties / 2) / total - 0.5
    freedom = min(2, ties.size - 1)
    if not freedom:
        return [1.0] * len(groups)
    root = np.sqrt(ties)
    scores, _ = np.linalg.qr(np.vander(rank, freedom + 1, increasing=True) * root[:, None])
    p_values = []
    for group in groups:
        members = np.bincount(value_of, count * group)
        explained = (((members / root) @ scores[:, 1:]) ** 2).sum()
        variation = members.sum() * (1 - members.sum() / total)
        p_values.append(float(special.chdtrc(freedom, (total - 1) * explained / variation)))
    return p_values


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
    if settings.law == "discrete" and (reason := obstacle(seen)):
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
    times_by_law = tuple(_fixed_times(own, settings) for own in laws)
    priors = []
    for own, times in zip(laws, times_by_law, strict=True):
        free = varying(own, times)
        prior = common_prior
        if destinations or times:
            prior = default_prior(free) if free.completed > 1 else _vague(common_prior)
        priors.append(_as_stated(_allowing_slack(prior, free), settings))
    model = StayModel(
        form="mixture",
        priors=tuple(priors),
        destinations=destinations,
        fixed_times=times_by_law if any(times_by_law) else (),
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
    return settings.law != "mixture" and looks_discrete(seen)


def _fixed_times(seen: Observations, settings: State) -> tuple[float, ...]:
    if _repeats_values(seen, settings):
        return tuple(distinct_values(seen)[0].tolist())
    return () if settings.law == "mixture" else fixed_times(seen)


def _vague(prior: MixturePrior) -> MixturePrior:
    """Return the prior of a kind of stay that was hardly seen. It is not taken to be regular."""
    return replace(prior, least_sigma=MixturePrior.least_sigma)


def _allowing_slack(prior: MixturePrior, seen: Observations) -> MixturePrior:
    return replace(prior, least_sigma=min(prior.least_sigma, least_sigma_for_slack(seen)))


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


FEW_VISITS = 30
_CONFLICT_SDS = 3.0


def few_visits(name: str, completed: int) -> Iterator[Caution]:
    """Warn if too few stays in the state were seen whole to outweigh its prior."""
    if not completed:
        message = f"No stay in {name!r} was seen whole, so its interval rests on the prior."
        yield Caution("few-visits", message, name)
    elif completed < FEW_VISITS:
        yield Caution(
            "few-visits",
            f"{name!r} has only {counted(completed, 'completed stay')}. The prior shapes its "
            "interval, and a rare long kind of stay may have gone unseen.",
            name,
        )


def prior_conflict(
    name: str,
    average: float,
    visits: float,
    stated: StatedMean,
    time_unit: str,
) -> Iterator[Caution]:
    """Warn if the average stay is far from what the stated prior predicts.

    Under the prior, the log of an average of n exponential stays has the variance sd² + 1/n.
    """
    if not (average and visits):
        return
    predictive_sd = math.sqrt(stated.sd**2 + 1 / visits)
    if abs(math.log(average) - stated.centre) > _CONFLICT_SDS * predictive_sd:
        yield Caution(
            "prior-conflict",
            f"Stays in {name!r} average {human(average, time_unit)} in the data, far from the "
            f"{human(math.exp(stated.centre), time_unit)} that its prior expects. Check the prior "
            "and its units.",
            name,
        )


def specify(log: Log | None, study: Study) -> tuple[Model, list[Caution]]:
    """Return the model, without its effects, and the cautions that its shape calls for."""
    if log is None:
        return _model_of_tables(study)
    require_allowed(log, study)
    concentration, cautions = transition_prior(ChainEvidence.of(log), study)
    services, about_services = choose_services(log, study)
    state_of = log.codes("state")
    seen = log_observations(log)
    schedules = []
    for i, service in services.items():
        concentration[i, list(service.destinations)] = 0.0
        own = seen[state_of == i]
        schedules.append(ScheduleModel(i, service, _age_at_service(own[ends_by(service, own)])))

    seen = log_observations(log_of_lives(log, schedules))
    typical_time = float(np.average(seen.time, weights=seen.count))
    unfailed = only_state(log)
    stays = [
        stay_model(
            name, seen[state_of == i], concentration[i], study, typical_time, name == unfailed
        )
        for i, name in enumerate(log.states)
    ]
    for i in services:  # The evidence that is reported is about all of the state's exits.
        p_value = find_dependence(log_observations(log)[state_of == i]).p_value
        stays[i] = replace(stays[i], dependence_p=p_value)
    model = Model(log.states, concentration, tuple(stays), schedules=tuple(schedules))
    return model, [*cautions, *about_services]


def _age_at_service(services: Observations) -> StayModel:
    """Return the model of the age at which a service is due: log-normal, beside any fixed times.

    Its second component, or its only one beside a fixed time, holds services that were put off.
    """
    whole = services[services.complete]
    times = _fixed_times(whole, State())
    free = varying(whole, times)
    prior = default_prior(free) if free.completed > 1 else _vague(default_prior(services))
    prior = replace(
        _allowing_slack(prior, free), families=(LOGNORMAL,), most_components=1 if times else 2
    )
    return StayModel("mixture", (prior,), fixed_times=(times,) if times else ())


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
        final=visits == 0,
        source="The study",
    )
    has_law = [
        [ANY in laws or j in laws for j in range(len(states))] for laws in given.process.stays
    ]
    concentration, cautions = transition_prior(evidence, study, possible=np.array(has_law))
    return Model(states, concentration), [*given.cautions, *cautions]
