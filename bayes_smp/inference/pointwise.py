"""Each stay of a log under each draw of a process: its likelihood, and replicates of it."""

import numpy as np

from bayes_smp._shared.arrays import Floats
from bayes_smp.data.log import Log
from bayes_smp.data.sightings import log_observations
from bayes_smp.model.fixed_times import NOT_FIXED, fixed_time_of
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.observations import (
    LEAST_SURVIVAL_TO_ENTRY,
    Kind,
    Observations,
    mixture_terms,
)
from bayes_smp.process.process import Process

_TIE = 1e-6  # durations this close, in proportion, are the same value of a discrete law


def _likelihood(law: Mixture, seen: Observations) -> Floats:
    """Return each stay's term. A discrete law gives a whole stay the probability of its value."""
    if not law.is_discrete:
        return _with_fixed_times(law, seen)
    at_least = law.survival(seen.time * (1 - _TIE))
    longer = law.survival(seen.time * (1 + _TIE))
    terms = np.where(seen.kind == Kind.CUT_CENSORED, law.excess(seen.time), at_least)
    return terms - seen.complete * longer


def _with_fixed_times(law: Mixture, seen: Observations) -> Floats:
    """Return the mixture's terms, or for a stay that lasted a fixed time its probability."""
    terms = mixture_terms(law, seen)
    fixed = law[:, law.fixed_places]
    position = fixed_time_of(seen, np.exp(fixed.log_mean[0]).tolist())
    at_fixed = position != NOT_FIXED
    terms[:, at_fixed] = fixed.weight[:, position[at_fixed]]
    return terms


def spell_log_likelihood(process: Process, log: Log) -> Floats:
    """Return log p(length, next state) for each stay, with shape (draws, stays).

    A stay whose beginning was not seen is length-biased, so its term is divided by the mean.
    """
    seen = log_observations(log)
    state_of = log.codes("state")
    pairs = np.column_stack([state_of, seen.destination])[~process.absorbing[state_of]]
    values = np.zeros((len(process), len(seen)))
    for i, j in np.unique(pairs, axis=0):
        chosen = (state_of == i) & (seen.destination == j)
        terms = _likelihood(process.law_to(i, j), seen[chosen])
        if j >= 0:
            terms = terms * process.jumps[:, i, [j]]
        length_bias = np.log(process.means[:, [i]]) * seen.cut[chosen]
        if seen.entry[chosen].any():
            terms = terms / (process.law(i).survival(seen.entry[chosen]) + LEAST_SURVIVAL_TO_ENTRY)
        values[:, chosen] = np.log(np.maximum(terms, 1e-300)) - length_bias
    return values


def replicate_durations(process: Process, log: Log, rng: np.random.Generator) -> Floats:
    """Draw a new length for each completed stay, with shape (draws, completed stays)."""
    seen = log_observations(log)
    pairs = np.column_stack([log.codes("state"), seen.destination])[seen.complete]
    lengths = np.empty((len(process), len(pairs)))
    for i, j in np.unique(pairs, axis=0):
        chosen = (pairs == (i, j)).all(axis=1)
        lengths[:, chosen] = process.law_to(i, j).sample(rng, int(chosen.sum()))
    return lengths
