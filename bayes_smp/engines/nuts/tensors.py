"""What the PyMC models share: the functions of the families' formulas, and long-run shares."""

from types import SimpleNamespace

import numpy as np

from bayes_smp.engines.nuts.libraries import pt
from bayes_smp.stays.families import NUMPY, Tensor

PYTENSOR = SimpleNamespace(**{name: getattr(pt, name) for name in vars(NUMPY)})


def long_run_shares(jumps: Tensor, means: Tensor, size: int) -> Tensor:
    """Return Π_i = π_i E τ_i / Σ_j π_j E τ_j, where π solves (I − Pᵀ + 1 1ᵀ) π = 1."""
    stationary = pt.linalg.solve(np.eye(size) - jumps.T + 1, np.ones(size), b_ndim=1)
    time = stationary * means
    return time / time.sum()
