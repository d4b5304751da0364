"""Bayesian semi-Markov readiness analysis: from a log of states to credible intervals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported when it is first used, so that the command line starts quickly.
_HOMES = {
    "FleetCounts": "questions.counts",
    "WhatIf": "api.result",
    "Batch": "batches.batch",
    "fit_batch": "batches.batch",
    "InputError": "errors",
    "Log": "history.log",
    "Result": "api.result",
    "ResultWarning": "errors",
    "Comparison": "api.comparing",
    "compare": "api.comparing",
    "fit": "api.fitting",
    "from_trace": "api.extending",
    "pymc_model": "api.extending",
    "check": "api.checking",
    "LogCheck": "api.checking",
    "Forecast": "api.forecasting",
    "History": "api.histories",
    "Backtest": "backtests.backtest",
    "backtest": "backtests.backtest",
    "load": "api.result",
    "read_log": "inputs",
}
_MODULES = ("classical", "plots")
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from bayes_smp import classical as classical
    from bayes_smp import plots as plots
    from bayes_smp.api.checking import LogCheck as LogCheck
    from bayes_smp.api.checking import check as check
    from bayes_smp.api.comparing import Comparison as Comparison
    from bayes_smp.api.comparing import compare as compare
    from bayes_smp.api.extending import from_trace as from_trace
    from bayes_smp.api.extending import pymc_model as pymc_model
    from bayes_smp.api.fitting import fit as fit
    from bayes_smp.api.forecasting import Forecast as Forecast
    from bayes_smp.api.histories import History as History
    from bayes_smp.api.result import Result as Result
    from bayes_smp.api.result import WhatIf as WhatIf
    from bayes_smp.api.result import load as load
    from bayes_smp.backtests.backtest import Backtest as Backtest
    from bayes_smp.backtests.backtest import backtest as backtest
    from bayes_smp.batches.batch import Batch as Batch
    from bayes_smp.batches.batch import fit_batch as fit_batch
    from bayes_smp.errors import InputError as InputError
    from bayes_smp.errors import ResultWarning as ResultWarning
    from bayes_smp.history.log import Log as Log
    from bayes_smp.inputs import read_log as read_log
    from bayes_smp.questions.counts import FleetCounts as FleetCounts


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
