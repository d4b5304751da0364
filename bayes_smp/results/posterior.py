"""All that a fit found, and how. `Result` is its public face."""

import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp import __version__
from bayes_smp.arrays import Bools, Floats
from bayes_smp.effects.fleet.population import Population
from bayes_smp.engines.problem import StayProblem
from bayes_smp.errors import Caution, InputError, require_known
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.inputs import Prepared
from bayes_smp.model.specification import Specification
from bayes_smp.process.process import ANY, Process
from bayes_smp.results.estimates import Summariser
from bayes_smp.stays.priors import MixturePrior
from bayes_smp.streams import stream
from bayes_smp.studies.options import check_names, check_references, with_options
from bayes_smp.studies.schema import Study
from bayes_smp.timeunits import canonical_unit, factor

REVISABLE = (
    "ready",
    "indices",
    "target",
    "targets",
    "level",
    "time_unit",
    "title",
    "scenarios",
    "groups",
)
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
    pooling: str = "pooled"
    pooling_reason: str = ""
    fingerprint: str = ""  # of the inputs, where a batch may need to know them again
    versions: dict[str, str] = field(default_factory=versions)


@dataclass(frozen=True, eq=False)
class Posterior:
    study: Study
    log: Log | None
    process: Process
    record: Record
    cautions: tuple[Caution, ...]
    stats: Mapping[str, Floats]
    population: Population | None = None
    stretch: Floats | None = None  # by draw and state: what turned each pooled law into the fleet's

    @cached_property
    def pooled(self) -> Process:
        """The sojourn laws as they were fitted to all the spells together."""
        return self.process if self.stretch is None else self.process.stretched(1 / self.stretch)

    @cached_property
    def spec(self) -> Specification:
        """The model that was fitted, with the priors as they were recorded."""
        log = self.require_log("This question")
        spells, state_of = log_observations(log), log.codes("state")
        concentration = np.array(self.record.concentration)
        problems = []
        for i, (name, laws) in enumerate(zip(self.process.states, self.process.stays, strict=True)):
            priors = tuple(
                MixturePrior(**{**p, "families": tuple(p["families"])})
                for p in self.record.sojourn_priors[name]
            )
            destinations = () if ANY in laws else tuple(laws)
            row = concentration[i, list(destinations)] if destinations else np.ones(1)
            final = bool(self.process.absorbing[i])
            problems.append(
                StayProblem(
                    spells[state_of == i],
                    priors,
                    destinations,
                    row,
                    self.process.law(i).is_discrete and not final,
                    final,
                )
            )
        return Specification(
            self.process.states, log.counts.astype(float), concentration, tuple(problems)
        )

    @property
    def is_point(self) -> bool:
        return len(self.process) == 1

    @property
    def by_state(self) -> pd.Index:
        return pd.Index(self.process.states, name="state")

    def require_log(self, what: str) -> Log:
        return Prepared(self.study, self.log).require_log(what)

    def require_posterior(self, what: str) -> None:
        if self.is_point:
            raise InputError(
                f"{what} needs a posterior, and this study gives no counts. Give `counts`, or use a log."
            )

    def index_name(self, index: str | None) -> str:
        """That of a named index, or of the first."""
        if not self.study.indices:
            raise InputError(
                "This question needs an index, and the result has none. Name the ready states with --ready A,B."
            )
        require_known([index] if index else [], self.study.indices, "Index", "index")
        return index or next(iter(self.study.indices))

    def index_states(self, index: str | None) -> tuple[str, ...]:
        return self.study.indices[self.index_name(index)]

    def up_states(self, index: str | None) -> Bools:
        up = self.process.mask(self.index_states(index))
        if up.all():
            raise InputError(
                f"The index {self.index_name(index)!r} holds every state, so nothing is down. Leave some state out."
            )
        return up

    def revised(self, options: Mapping[str, Any]) -> "Posterior":
        """With other settings, of those that need no new draws."""
        check_names(options, REVISABLE)
        unit = canonical_unit(options.get("time_unit") or self.study.time_unit)
        study = with_options(self.study.in_unit(unit), options)
        check_references(study, list(self.process.states), "Options")
        scale = factor(self.study.time_unit, unit)
        priors = {
            name: [{**p, "log_mean": p["log_mean"] + math.log(scale)} for p in own]
            for name, own in self.record.sojourn_priors.items()
        }
        record = replace(self.record, sojourn_priors=priors)
        return replace(
            self,
            study=study,
            log=self.log and self.log.in_unit(unit),
            process=self.process.scaled(scale),
            record=record,
            population=self.population and self.population.scaled(scale),
        )

    def rng(self, *purpose: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.study.seed, *purpose))

    @property
    def summariser(self) -> Summariser:
        return Summariser(self.record.chains, self.study.level)
