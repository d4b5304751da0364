"""Observed shares that lie outside the model's interval for the long run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_smp.arrays import Bools, normalised
from bayes_smp.errors import Caution
from bayes_smp.history.log import Log
from bayes_smp.process.indices import Index
from bayes_smp.process.process import Process

_NEGLIGIBLE_SHARE = 1e-4


def state_mismatches(log: Log, process: Process) -> Iterator[Caution]:
    """Check the share of each state that the log shows and the system returns to."""
    if not process.has_long_run:
        return
    for i in np.flatnonzero(process.visit_shares.any(axis=0) & _visited(log)):
        name = log.states[i]
        for caution in mismatch(repr(name), Index.of_states(process.mask([name])), log, process):
            yield replace(caution, state=name)


def mismatch(subject: str, index: Index, log: Log, process: Process) -> Iterator[Caution]:
    """Warn if the observed share of all hours is outside the model's 95% interval."""
    observed = index.of_time(log.time_by_state)
    # A state that stands on its prior alone is meant to move the shares from the observed ones.
    shares = normalised(process.shares * _visited(log))
    lower, upper = np.quantile(index.of_time(shares), [0.025, 0.975])
    if not lower - _NEGLIGIBLE_SHARE <= observed <= upper + _NEGLIGIBLE_SHARE:
        yield Caution(
            "share-mismatch",
            f"The observed share of {subject}, {observed:.2%}, is outside the model's 95% interval "
            f"for the long run, {lower:.2%} to {upper:.2%}. The log may be short beside its "
            "longest stays, or the system may be changing.",
        )


def _visited(log: Log) -> Bools:
    return np.bincount(log.spells["state"].cat.codes, minlength=len(log.states)) > 0
