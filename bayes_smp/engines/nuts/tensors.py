"""What the PyMC models share: the functions of the families' formulas, and long-run shares."""

from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from bayes_smp.engines.nuts.libraries import pt
from bayes_smp.stays.families import NUMPY, Tensor
from bayes_smp.studies.schema import Study

PYTENSOR = SimpleNamespace(**{name: getattr(pt, name) for name in vars(NUMPY)})


def long_run_shares(jumps: Tensor, means: Tensor, size: int) -> Tensor:
    """Return Π_i = π_i E τ_i / Σ_j π_j E τ_j, where π solves (I − Pᵀ + 1 1ᵀ) π = 1."""
    stationary = pt.linalg.solve(np.eye(size) - jumps.T + 1, np.ones(size), b_ndim=1)
    time = stationary * means
    return time / time.sum()


def indices_of(shares: Tensor, states: Sequence[str], study: Study) -> Tensor:
    """Return each of a study's indices, with every hour counted."""
    indices = [definition.on(states) for definition in study.indices.values()]
    weights = np.array([index.weights for index in indices])
    wholes = np.array([index.whole for index in indices])
    return (weights * shares).sum(axis=1) / (wholes * shares).sum(axis=1)
