"""Bayesian semi-Markov readiness analysis: from a log of states to credible intervals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported when it is first used, so that the command line starts quickly.
_HOMES = {
    "FleetCounts": "questions.counts",
    "WhatIf": "result",
    "Batch": "batches",
    "fit_batch": "batches",
    "InputError": "errors",
    "Log": "data.log",
    "Result": "result",
    "ResultWarning": "errors",
    "Comparison": "comparing",
    "compare": "comparing",
    "fit": "fitting",
    "from_trace": "fitting",
    "pymc_model": "fitting",
    "interview": "interviewing",
    "Interview": "interviewing",
    "Question": "errors",
    "Choice": "errors",
    "check": "checking",
    "LogCheck": "checking",
    "Forecast": "answering",
    "History": "answering",
    "Backtest": "backtesting",
    "backtest": "backtesting",
    "load": "result",
    "read_log": "data.inputs",
}
_MODULES = ("classical", "plots")
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from bayes_smp import classical as classical
    from bayes_smp import plots as plots
    from bayes_smp.answering import Forecast as Forecast
    from bayes_smp.answering import History as History
    from bayes_smp.backtesting import Backtest as Backtest
    from bayes_smp.backtesting import backtest as backtest
    from bayes_smp.batches import Batch as Batch
    from bayes_smp.batches import fit_batch as fit_batch
    from bayes_smp.checking import LogCheck as LogCheck
    from bayes_smp.checking import check as check
    from bayes_smp.comparing import Comparison as Comparison
    from bayes_smp.comparing import compare as compare
    from bayes_smp.data.inputs import read_log as read_log
    from bayes_smp.data.log import Log as Log
    from bayes_smp.errors import Choice as Choice
    from bayes_smp.errors import InputError as InputError
    from bayes_smp.errors import Question as Question
    from bayes_smp.errors import ResultWarning as ResultWarning
    from bayes_smp.fitting import fit as fit
    from bayes_smp.fitting import from_trace as from_trace
    from bayes_smp.fitting import pymc_model as pymc_model
    from bayes_smp.interviewing import Interview as Interview
    from bayes_smp.interviewing import interview as interview
    from bayes_smp.questions.counts import FleetCounts as FleetCounts
    from bayes_smp.result import Result as Result
    from bayes_smp.result import WhatIf as WhatIf
    from bayes_smp.result import load as load


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
