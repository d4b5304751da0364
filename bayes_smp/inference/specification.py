"""The model that a study asks for on a log: what each sampler starts from."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, InputError
from bayes_smp.inference import discrete
from bayes_smp.inference.problem import SojournProblem
from bayes_smp.inference.structure import transition_prior
from bayes_smp.logs.log import Log
from bayes_smp.sojourns.families import FAMILY_NAMES
from bayes_smp.sojourns.observations import Observations
from bayes_smp.sojourns.priors import MixturePrior, default_prior
from bayes_smp.studies.schema import State, Study


@dataclass(frozen=True)
class Specification:
    states: tuple[str, ...]
    counts: Floats
    concentration: Floats
    problems: tuple[SojournProblem, ...]
    cautions: tuple[Caution, ...] = ()


def stream(seed: int, *purpose: str) -> np.random.SeedSequence:
    """A random stream that depends only on the seed and on what it is for."""
    return np.random.SeedSequence(seed, spawn_key=[zlib.crc32(word.encode()) for word in purpose])


def observations(log: Log) -> Observations:
    """Every spell of the log, in its order."""
    columns = (log.spells[name].to_numpy() for name in ("duration", "upper", "cut"))
    time, upper, cut = columns
    return Observations.from_bounds(time, upper, cut, log.codes("next_state"), log.account.stamped)


def specify(log: Log, study: Study) -> Specification:
    concentration, cautions = transition_prior(log, study)
    spells, state_of = observations(log), log.codes("state")
    typical = float(spells.time.mean())
    problems = tuple(
        _problem(name, spells[state_of == i], study.state(name), typical) for i, name in enumerate(log.states)
    )
    return Specification(log.states, log.counts.astype(float), concentration, problems, tuple(cautions))


def _problem(name: str, spells: Observations, settings: State, typical: float) -> SojournProblem:
    if settings.law == "discrete" and (reason := discrete.obstacle(spells)):
        raise InputError(
            f"State {name!r} cannot have a discrete law: {reason}. Remove its `law`, or set it to 'mixture'."
        )
    is_discrete = settings.law == "discrete" or (settings.law != "mixture" and discrete.looks_discrete(spells))
    return SojournProblem(spells, (_prior(default_prior(spells, typical), settings),), discrete=is_discrete)


def _prior(prior: MixturePrior, settings: State) -> MixturePrior:
    if settings.family:
        prior = replace(prior, families=(FAMILY_NAMES.index(settings.family),))
    if settings.components:
        return prior.fixed(settings.components)
    return replace(prior, most_components=settings.max_components or prior.most_components)
