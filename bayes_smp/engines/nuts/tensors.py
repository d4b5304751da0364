"""What the PyMC models share: the functions that the families' formulas need, and the long-run shares."""

from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt

from bayes_smp.stays.families import NUMPY, Tensor

PYTENSOR = SimpleNamespace(**{name: getattr(pt, name) for name in vars(NUMPY)})


def long_run_shares(jumps: Tensor, means: Tensor, size: int) -> Tensor:
    """Π, with π from (I − Pᵀ + 1) π = 1."""
    time = pt.linalg.solve(np.eye(size) - jumps.T + 1, np.ones(size), b_ndim=1) * means
    return time / time.sum()
