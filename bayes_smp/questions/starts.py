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
    """The study's `start`; or else the state, within the first index, that holds most time."""
    process, study = posterior.process, posterior.study
    if among is None:
        among = process.mask(posterior.index_states(None)) if study.indices else ~process.absorbing
        if study.start:
            return study.start
    if study.start and among[process.position(study.start)]:
        return study.start
    weight = process.shares.mean(axis=0) if process.has_long_run else 1.0 * ~process.absorbing
    return process.states[int(np.argmax(np.where(among, weight, -1)))]


def start_chances(posterior: Posterior, start: StartAt, among: Bools | None = None) -> Floats:
    """A state, or weights by state, as probabilities."""
    start = usual_start(posterior, among) if start is None else start
    weights = (
        argument("start", start, dict[str, float])
        if isinstance(start, Mapping)
        else {str(start): 1.0}
    )
    posterior.process.mask(weights, "Start")
    chances = np.array([weights.get(name, 0.0) for name in posterior.process.states])
    if not (np.isfinite(chances).all() and chances.min() >= 0 and chances.any()):
        raise InputError(
            "Start: the weights must not be negative, and some must be positive. Correct them."
        )
    return chances / chances.sum()
