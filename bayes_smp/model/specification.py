"""The model that a study asks for on a log: what each sampler starts from."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats
from bayes_smp.engines import discrete
from bayes_smp.engines.problem import StayProblem
from bayes_smp.errors import Caution, InputError
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.model.transitions import Evidence, require_allowed, transition_prior
from bayes_smp.stays.families import FAMILY_NAMES
from bayes_smp.stays.observations import Observations
from bayes_smp.stays.priors import MixturePrior, default_prior
from bayes_smp.studies.schema import State, Study
from bayes_smp.timeunits import to_duration


@dataclass(frozen=True)
class Specification:
    states: tuple[str, ...]
    counts: Floats
    concentration: Floats
    problems: tuple[StayProblem, ...]
    cautions: tuple[Caution, ...] = ()


def specify(log: Log, study: Study) -> Specification:
    require_allowed(log, study)
    concentration, cautions = transition_prior(Evidence.of(log), study)
    spells, state_of = log_observations(log), log.codes("state")
    typical = float(spells.time.mean())
    problems = tuple(
        _problem(name, spells[state_of == i], concentration[i], study, typical)
        for i, name in enumerate(log.states)
    )
    return Specification(
        log.states, log.counts.astype(float), concentration, problems, tuple(cautions)
    )


def _problem(
    name: str, spells: Observations, row: Floats, study: Study, typical: float
) -> StayProblem:
    settings = study.state(name)
    pooled = default_prior(spells, typical)
    if settings.absorbing:
        return StayProblem(spells, (pooled,), absorbing=True)
    if settings.by_destination and (row > 0).sum() > 1:
        if settings.law == "discrete":
            raise InputError(
                f"State {name!r}: sojourns by destination are mixtures. Remove `law` or `by_destination`."
            )
        if settings.prior.mean is not None:
            raise InputError(
                f"State {name!r}: with sojourns by destination there is no one mean for `prior.mean` to bear on. "
                "Remove it, or set `by_destination = false` for this state."
            )
        destinations = np.flatnonzero(row).tolist()
        own = [spells[spells.destination == j] for j in destinations]
        priors = [default_prior(part) if part.complete.sum() > 1 else pooled for part in own]
        stated = tuple(_as_stated(prior, name, settings, study.time_unit) for prior in priors)
        return StayProblem(spells, stated, tuple(destinations), row[destinations])
    if settings.law == "discrete" and (reason := discrete.obstacle(spells)):
        raise InputError(
            f"State {name!r} cannot have a discrete law: {reason}. Remove its `law`, or set it to 'mixture'."
        )
    # A stated prior is a mixture's, so it rules out a discrete law that nobody asked for.
    automatic = (
        settings.law != "mixture"
        and settings.prior.mean is None
        and discrete.looks_discrete(spells)
    )
    if settings.law == "discrete" and settings.prior.mean is not None:
        raise InputError(
            f"State {name!r}: a discrete law takes no prior on its mean. Remove `law` or `prior.mean`."
        )
    return StayProblem(
        spells,
        (_as_stated(pooled, name, settings, study.time_unit),),
        discrete=automatic or settings.law == "discrete",
    )


def stated_mean(name: str, settings: State, unit: str) -> tuple[float, float] | None:
    """The centre and standard deviation of log E τ: `mean` is its prior median, and `upper` its 99th percentile."""
    if settings.prior.mean is None or settings.prior.upper is None:
        return None
    mean, upper = to_duration(settings.prior.mean, unit), to_duration(settings.prior.upper, unit)
    if upper <= mean:
        raise InputError(
            f"states.{name}.prior: `upper` is not longer than `mean`. Raise it, and check the units of both."
        )
    return math.log(mean), math.log(upper / mean) / float(special.ndtri(0.99))


def _as_stated(prior: MixturePrior, name: str, settings: State, unit: str) -> MixturePrior:
    if stated := stated_mean(name, settings, unit):
        prior = replace(prior, log_mean=stated[0], log_mean_sd=stated[1])
    if settings.family:
        prior = replace(prior, families=(FAMILY_NAMES.index(settings.family),))
    if settings.components:
        return prior.fixed(settings.components)
    return replace(prior, most_components=settings.max_components or prior.most_components)
