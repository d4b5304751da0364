"""Finding the stays that a schedule ends, and the log of the lives behind them.

A service at a set age shows as an exit whose stays are all much alike, and before which the other
stays stop. It may lead to a state of its own, or be a fixed time on the way to any state.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Ints
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis
from bayes_smp.data.sightings import log_observations
from bayes_smp.errors import Caution, require_known
from bayes_smp.model.fixed_times import (
    FIXED_REACH,
    NOT_FIXED,
    fixed_time_of,
    fixed_times,
    looks_discrete,
)
from bayes_smp.model.model import ScheduleModel, Service
from bayes_smp.process.mixture import log_time
from bayes_smp.process.observations import Observations
from bayes_smp.study.refusals import refusal
from bayes_smp.study.schema import Study

_LEAST_SERVICES = 5
_WIDEST_SPREAD = 0.1  # of log time; a mixture follows a softer edge by itself
_REACH = 3.5  # in spreads: a stay that is longer than this has missed its service
_EDGE = 1.5  # the factor, to either side, over which the other stays must thin out
_LEVEL = 0.01


def ends_by(service: Service, seen: Observations) -> Bools:
    """Mark the stays that a service ended."""
    at_its_time = (fixed_time_of(seen, service.times) != NOT_FIXED) & (seen.destination >= 0)
    return np.isin(seen.destination, service.destinations) | at_its_time


def find_service(seen: Observations, by_destination: bool = True) -> Service | None:
    """Return the service that ends a state's stays at a set age, if they show one."""
    whole = seen[seen.complete & (seen.destination >= 0)]
    for service in _candidates(whole, by_destination):
        is_service = ends_by(service, whole)
        failures = whole[~is_service]
        if failures.total > 1 and _thin_out(failures, _UsualAge.of(whole[is_service])):
            return service
    return None


def _candidates(whole: Observations, by_destination: bool) -> Iterator[Service]:
    """Yield each way in which a schedule could have ended some stays, the likeliest first."""
    counts = np.bincount(whole.destination, whole.count)
    if not by_destination and np.count_nonzero(counts) > 1:
        return
    common = np.flatnonzero(counts >= _LEAST_SERVICES).tolist()
    regular = [j for j in common if _is_regular(whole[whole.destination == j])]
    if len(regular) > 1:
        yield Service(destinations=tuple(regular))
    for j in sorted(regular, key=lambda j: -counts[j]):
        yield Service(destinations=(j,))
    for j in common:
        for time in reversed(fixed_times(whole[whole.destination == j])):
            yield Service(times=(time,))


class _UsualAge(NamedTuple):
    """The median of some stays, and the spread of their log time, judged by their quartiles."""

    time: float
    spread: float

    @classmethod
    def of(cls, whole: Observations) -> "_UsualAge":
        order = np.argsort(whole.time)
        ranks = np.searchsorted(whole.count[order].cumsum(), np.array([1, 2, 3]) / 4 * whole.total)
        low, middle, high = log_time(whole.time[order][ranks])
        return cls(float(np.exp(middle)), float((high - low) / (2 * special.ndtri(0.75))))


def _is_regular(whole: Observations) -> bool:
    """Tell whether stays are much alike, for some other reason than coarse rounding."""
    usual = _UsualAge.of(whole)
    return usual.spread <= _WIDEST_SPREAD and usual.time > 2 * np.median(whole.rounding_step)


def _thin_out(failures: Observations, due: _UsualAge) -> bool:
    """Return whether the other stays stop at the age of service, or become far rarer there."""
    latest = due.time * np.exp(max(_REACH * due.spread, FIXED_REACH))
    if (failures.time - failures.slack <= latest).all():
        return True
    ratio = failures.time / due.time
    before = failures.count[(ratio > 1 / _EDGE) & (ratio <= 1)].sum()
    after = failures.count[(ratio > 1) & (ratio < _EDGE)].sum()
    # Under a smooth law, hardly more than two in three of these would be before it.
    return bool(before and special.betainc(before, after + 1, 2 / 3) < _LEVEL)


def is_uneven(services: Observations, group: Ints) -> bool:
    """Tell whether groups of services, such as those of each unit, are due at different ages.

    The groups' mean log ages must differ beyond chance, by an F test, and by more than the ages
    of one schedule may.
    """
    _, group = np.unique(group, return_inverse=True)
    log_age = log_time(services.time)
    sizes = np.bincount(group, services.count)
    means = np.bincount(group, services.count * log_age) / sizes
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    within = services.count @ (log_age - means[group]) ** 2
    freedom = (sizes.size - 1, sizes.sum() - sizes.size)
    if min(freedom) < 1 or between / sizes.sum() < (_WIDEST_SPREAD / 2) ** 2:
        return False
    return bool(
        special.betainc(freedom[1] / 2, freedom[0] / 2, within / (within + between)) < _LEVEL
    )


def choose_services(log: Log, study: Study) -> tuple[dict[int, Service], list[Caution]]:
    """Return the service of each state that has one, as the study names it or the log shows it."""
    require_known(study.model.service, log.states, option("service"))
    named = np.isin(log.states, study.model.service)
    seen = log_observations(log)
    services = {}
    cautions = []
    for i, name in enumerate(log.states):
        settings = study.state(name)
        own = (log.codes("state") == i) & ~seen.cut
        exits = np.isin(np.arange(named.size), seen.destination[own])
        is_named = bool((exits & named).any() and (exits & ~named).any())
        service = Service(tuple(np.flatnonzero(exits & named).tolist())) if is_named else None
        # A few set lengths are a discrete law, and the longest of them is no service.
        if not is_named and settings.law in (None, "auto") and not looks_discrete(seen[own]):
            service = find_service(seen[own], settings.by_destination is not False)
        if service is None:
            continue

        has_prior = settings.prior.mean is not None or bool(settings.prior.next)
        if has_prior and is_named:
            raise refusal("service-with-prior", place=f"State {name!r}")
        doubt = (
            "its prior is stated" if has_prior else _unevenness(log, own & ends_by(service, seen))
        )
        if is_named or not doubt:
            services[i] = service
        if doubt:
            cautions.append(_doubted(name, doubt, is_named))
    if named.any() and not any(named[list(each.destinations)].any() for each in services.values()):
        raise refusal("service-without-failures", place=log.account.source)
    return services, cautions


def _unevenness(log: Log, is_service: Bools) -> str | None:
    """Say how the age at service varies, if one schedule cannot describe it."""
    services = log_observations(log)[is_service]
    if is_uneven(services, log.codes("unit")[is_service]):
        return "its age differs between units"
    start = TimeAxis.of(log).start[is_service]
    if log.is_in_order and is_uneven(services, (start > np.median(start)).astype(int)):
        return "its age changed during the log"
    return None


def _doubted(name: str, doubt: str, is_kept: bool) -> Caution:
    outcome = "It is fitted as any other exit, so a what-if on the failures would move it too"
    if is_kept:
        outcome = "One law of that age serves for all, so answers for one unit or date may be wrong"
    return Caution(
        "uneven-service",
        f"A schedule ends some stays in {name!r}, but {doubt}. {outcome}. Parts of the log that "
        f"have one schedule can be fitted apart, with {option('by')} or {option('split')}.",
        name,
    )


def services_in(log: Log, schedules: Sequence[ScheduleModel]) -> Bools:
    """Mark the log's stays that some schedule ended."""
    marked = np.zeros(len(log.spells), bool)
    for schedule in schedules:
        in_state = log.codes("state") == schedule.state
        marked |= in_state & ends_by(schedule.service, log_observations(log))
    return marked


def log_of_lives(log: Log, schedules: Sequence[ScheduleModel]) -> Log:
    """Return the log with each service as the end of watching: the life behind it is censored."""
    if not schedules:
        return log
    is_service = services_in(log, schedules)
    spells = log.spells.assign(
        upper=log.spells["upper"].mask(is_service, np.inf),
        next_state=log.spells["next_state"].mask(is_service),
    )
    return replace(log, spells=spells)
