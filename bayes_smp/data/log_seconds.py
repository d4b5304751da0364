"""The index of Kozłowski and others (2023), which weighs states by their mean log seconds."""

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import SECONDS
from bayes_smp.errors import InputError, listing
from bayes_smp.process.process import Process

NOT_A_SHARE = (
    "The log-seconds index is not a share of time: it weighs each state by its mean log "
    "duration, so it changes with the unit and overstates short states."
)


def log_seconds_shares(process: Process, unit: str) -> Floats:
    """Return π_i E log τ_i / Σ π_j E log τ_j, with τ in seconds, of shape (draws, states)."""
    process.require_shapes()
    mean_logs = [process.law(i).mean_log for i in range(len(process.states))]
    means = np.column_stack(mean_logs) + np.log(SECONDS[unit])
    brief = np.median(means, axis=0) <= 0
    if brief.any():
        raise InputError(
            f"Stays in {listing(np.array(process.states)[brief])} last under a second, so the "
            f"log-seconds index is not defined. Leave out {option('log_seconds')}."
        )
    weights = process.visit_shares * np.maximum(means, 0)
    return weights / weights.sum(axis=1, keepdims=True)
