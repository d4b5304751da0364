"""Where a question starts from."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from bayes_smp.arrays import Bools, Floats
from bayes_smp.errors import InputError
from bayes_smp.results.posterior import Posterior
from bayes_smp.studies.base import argument

StartAt: TypeAlias = str | Mapping[str, float] | None


def usual_start(posterior: Posterior, among: Bools | None = None) -> str:
    """Return the study's `start` if it is `among` these states, or else their most used one.

    By default the states are those of the first index.
    """
    process = posterior.process
    stated = posterior.study.start
    if stated and (among is None or among[process.position(stated)]):
        return stated
    if among is None and posterior.study.indices:
        among = posterior.index(None).up
    elif among is None:
        among = ~process.absorbing
    can_be_left = (~process.absorbing).astype(float)
    weight = process.shares.mean(axis=0) if process.has_long_run else can_be_left
    return process.states[int(np.argmax(np.where(among, weight, -1)))]


def start_chances(posterior: Posterior, start: StartAt, among: Bools | None = None) -> Floats:
    """Return a state, or weights by state, as the chance of starting in each state."""
    if start is None:
        start = usual_start(posterior, among)
    if isinstance(start, Mapping):
        weights = argument("start", start, dict[str, float])
    else:
        weights = {str(start): 1.0}
    posterior.process.mask(weights, "Start")  # It refuses an unknown state.
    chances = np.array([weights.get(name, 0.0) for name in posterior.process.states])
    if not (np.isfinite(chances).all() and chances.min() >= 0 and chances.any()):
        raise InputError(
            "Start: the weights must not be negative, and some must be positive. Correct them."
        )
    return chances / chances.sum()
