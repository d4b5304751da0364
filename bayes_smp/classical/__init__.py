"""The field's classical point estimates and tests, as a baseline to set beside a posterior.

Each function takes what `fit` takes: a log, a DataFrame, a file or a study. None imports a sampler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = [
    "MarkovModel",
    "density_fits",
    "erlang_fits",
    "exponentiality",
    "family_fits",
    "markov_model",
    "markov_test",
    "shares",
    "transitions",
]

if TYPE_CHECKING:
    from bayes_smp.classical.baseline import (
        density_fits,
        erlang_fits,
        exponentiality,
        family_fits,
        markov_model,
        markov_test,
        shares,
        transitions,
    )
    from bayes_smp.classical.markov_process import MarkovModel


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.baseline"), name)
