"""What every engine does, and which engine fits which study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Protocol, cast

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.progress import Progress
from bayes_smp._shared.spelling import option
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import INSPECTIONS
from bayes_smp.errors import Caution, DoesNotApply, InputError
from bayes_smp.model.model import Model
from bayes_smp.process.process import Process
from bayes_smp.study.schema import Study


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


# Each is imported only when it is used, because Numba and PyMC are slow to load.
_ENGINES = {
    "rj": "bayes_smp.inference.mixtures",
    "nuts": "bayes_smp.inference.nuts.fixed_form",
    "tabulated": "bayes_smp.inference.tabulated",
    INSPECTIONS: "bayes_smp.inference.inspections.panel_engine",
}


def _engine_name(model: Model, log: Log | None, study: Study) -> str:
    if log is None:
        return "tabulated"
    if log.inspections is not None:
        return INSPECTIONS
    if any(study.state(name).stages for name in model.states):
        raise InputError(
            f"{option('stages')} is for a log of inspections, and this one was read as "
            f"{log.account.layout_description}. Leave it out, or give "
            f"{option('layout', INSPECTIONS)}."
        )
    return study.model.sampler


def supporting_engine(model: Model, log: Log | None, study: Study) -> Engine:
    """Return the engine that the study asks for, or refuse if it cannot fit the model."""
    name = _engine_name(model, log, study)
    engine = cast(Engine, import_module(_ENGINES[name]))
    if reason := engine.unsupported(model, log, study):
        # Inspections refuse only settings that are sound, but that need another kind of log.
        raise DoesNotApply(reason) if name == INSPECTIONS else InputError(reason)
    return engine


def fit_baseline(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the baseline process with the engine that suits the study."""
    return supporting_engine(model, log, study).fit(model, log, study, progress)
