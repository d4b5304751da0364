"""All that a fit found, and how. `Result` is its public face."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from bayes_smp import __version__
from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution
from bayes_smp.logs.log import Log
from bayes_smp.process.model import Process
from bayes_smp.results.estimates import Summariser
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

    @property
    def summariser(self) -> Summariser:
        return Summariser(self.record.chains, self.study.level)
