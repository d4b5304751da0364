"""Which engine fits which study."""

from importlib import import_module
from typing import cast

from bayes_smp.engines.contract import Baseline, Engine, Progress
from bayes_smp.errors import InputError
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.studies.schema import Study

# Each is imported only when it is used, because Numba and PyMC are slow to load.
_ENGINES = {
    "rj": "bayes_smp.engines.mixtures",
    "nuts": "bayes_smp.engines.nuts.fixed_form",
    "tabulated": "bayes_smp.engines.tabulated",
}


def supporting_engine(model: Model, log: Log | None, study: Study) -> Engine:
    """Return the engine that the study asks for, or refuse if it cannot fit the model."""
    name = "tabulated" if log is None else study.model.sampler
    engine = cast(Engine, import_module(_ENGINES[name]))
    if reason := engine.unsupported(model, log, study):
        raise InputError(reason)
    return engine


def fit_baseline(model: Model, log: Log | None, study: Study, progress: Progress) -> Baseline:
    """Draw the baseline process with the engine that suits the study."""
    return supporting_engine(model, log, study).fit(model, log, study, progress)
