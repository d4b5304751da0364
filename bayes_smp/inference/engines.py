"""What every engine does, and which engine fits which study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.progress import Progress
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import INSPECTIONS
from bayes_smp.errors import Caution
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
    unit_pace: Floats | None = None  # (units, states), if the laws are those of one unit


# Each is a module with a function `fit`. It is imported only when it is used, because Numba and
# PyMC are slow to load.
_ENGINES = {
    "rj": "bayes_smp.inference.mixtures",
    "nuts": "bayes_smp.inference.nuts.fixed_form",
    "tabulated": "bayes_smp.inference.tabulated",
    INSPECTIONS: "bayes_smp.inference.inspections.panel_engine",
}


def _engine_name(log: Log | None, study: Study) -> str:
    if log is None:
        return "tabulated"
    return study.model.sampler if log.inspections is None else INSPECTIONS


def fit_baseline(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the baseline process with the engine that suits the study."""
    engine = import_module(_ENGINES[_engine_name(log, study)])
    return engine.fit(model, log, study, progress)
