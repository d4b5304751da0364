"""What every engine does: it draws the baseline process, as if all units and dates were alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from bayes_smp.arrays import Floats
from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.process.process import Process
from bayes_smp.studies.schema import Study

# It is told what is being done, how many of its parts are finished, and how many there are.
Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Report progress to nobody."""


@dataclass(frozen=True)
class Baseline:
    """An engine's draws, with what it has to say about them."""

    model: Model  # the one that was fitted, which an engine may have had to narrow
    process: Process
    sampler: str
    chains: int
    stats: Mapping[str, Floats] = field(default_factory=dict)  # one value for each draw
    cautions: tuple[Caution, ...] = ()
    sweeps: Mapping[str, int] = field(default_factory=dict)  # by state


class Engine(Protocol):
    """A module or an object with these two functions is an engine."""

    def unsupported(self, model: Model, log: Log | None, study: Study) -> str | None:
        """Return why this engine cannot fit the model, with the cure; None if it can."""

    def fit(self, model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
        """Draw from the posterior. It is called only where `unsupported` gave None."""
