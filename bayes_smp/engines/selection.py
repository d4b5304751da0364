"""Which engine fits which study."""

from importlib import import_module
from typing import cast

from bayes_smp.engines.contract import Baseline, Engine, Progress
from bayes_smp.errors import DoesNotApply, InputError
from bayes_smp.history.inspected import INSPECTIONS
from bayes_smp.history.log import Log
from bayes_smp.model.model import Model
from bayes_smp.spelling import option
from bayes_smp.studies.schema import Study

# Each is imported only when it is used, because Numba and PyMC are slow to load.
_ENGINES = {
    "rj": "bayes_smp.engines.mixtures",
    "nuts": "bayes_smp.engines.nuts.fixed_form",
    "tabulated": "bayes_smp.engines.tabulated",
    INSPECTIONS: "bayes_smp.engines.inspections.panel_engine",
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
