"""All that a fit found, and how. `Result` is its public face."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np

from bayes_smp import __version__
from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution, InputError, require_known
from bayes_smp.inference.pointwise import log_observations
from bayes_smp.inference.problem import SojournProblem
from bayes_smp.inference.specification import Specification, stream
from bayes_smp.logs.log import Log
from bayes_smp.process.model import ANY, Process
from bayes_smp.results.estimates import Summariser
from bayes_smp.sojourns.priors import MixturePrior
from bayes_smp.studies.schema import Study

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pymc", "nutpie", "arviz-stats", "xarray")


def versions() -> dict[str, str]:
    own = {"bayes-smp": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class Record:
    """How the draws were made."""

    sampler: str
    chains: int
    sweeps: dict[str, int] = field(default_factory=dict)
    sojourn_priors: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    concentration: list[list[float]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=versions)


@dataclass(frozen=True, eq=False)
class Fitted:
    study: Study
    log: Log
    process: Process
    record: Record
    cautions: tuple[Caution, ...]
    stats: Mapping[str, Floats]

    @cached_property
    def spec(self) -> Specification:
        """The model that was fitted, with the priors as they were recorded."""
        spells, state_of = log_observations(self.log), self.log.codes("state")
        concentration = np.array(self.record.concentration)
        problems = []
        for i, (name, laws) in enumerate(zip(self.process.states, self.process.sojourns, strict=True)):
            priors = tuple(
                MixturePrior(**{**p, "families": tuple(p["families"])}) for p in self.record.sojourn_priors[name]
            )
            destinations = () if ANY in laws else tuple(laws)
            row = concentration[i, list(destinations)] if destinations else np.ones(1)
            problems.append(
                SojournProblem(spells[state_of == i], priors, destinations, row, self.process.law(i).is_discrete)
            )
        return Specification(self.process.states, self.log.counts.astype(float), concentration, tuple(problems))

    def index_states(self, index: str | None) -> tuple[str, ...]:
        """The states of a named index, or of the first."""
        if not self.study.indices:
            raise InputError("This question needs an index, and the result has none. Fit with --ready A,B.")
        require_known([index] if index else [], self.study.indices, "Index", "index")
        return self.study.indices[index or next(iter(self.study.indices))]

    def rng(self, *purpose: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.study.seed, *purpose))

    @property
    def summariser(self) -> Summariser:
        return Summariser(self.record.chains, self.study.level)
