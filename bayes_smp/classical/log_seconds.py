"""The index of Kozłowski and others (2023), which puts the mean of log seconds where Π needs the mean time."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.errors import InputError, listing
from bayes_smp.process.process import Process
from bayes_smp.timeunits import SECONDS

NOT_A_SHARE = (
    "The log-seconds index is not a share of time: it weighs each state by its mean log duration, so it changes with "
    "the unit and overstates short states."
)


def log_seconds_shares(process: Process, unit: str) -> Floats:
    process.require_shapes()
    means = np.column_stack([process.law(i).mean_log for i in range(len(process.states))]) + np.log(
        SECONDS[unit]
    )
    if (brief := np.median(means, axis=0) <= 0).any():
        raise InputError(
            f"Stays in {listing(np.array(process.states)[brief])} last under a second, so the log-seconds index is "
            "not defined. Leave it out."
        )
    weights = process.visit_shares * np.maximum(means, 0)
    return weights / weights.sum(axis=1, keepdims=True)
