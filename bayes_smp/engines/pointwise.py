"""Each spell of a log under each draw of a process: its likelihood, and replicates of it."""

import numpy as np

from bayes_smp.arrays import Floats
from bayes_smp.history.log import Log
from bayes_smp.history.seen import log_observations
from bayes_smp.process.process import Process
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Kind, Observations, mixture_terms


def _terms(law: Mixture, spells: Observations) -> Floats:
    """A discrete law gives a completed spell the probability of its value."""
    if not law.is_discrete:
        return mixture_terms(law, spells)
    terms = np.where(
        spells.kind == Kind.CUT_CENSORED,
        law.excess(spells.time),
        law.survival(spells.time * (1 - 1e-6)),
    )
    return terms - spells.complete * law.survival(spells.time * (1 + 1e-6))


def spell_log_likelihood(process: Process, log: Log) -> Floats:
    """Of each spell's length and of the jump that ended it, with shape (draws, spells)."""
    spells, state_of = log_observations(log), log.codes("state")
    out = np.zeros((len(process), len(spells)))
    for i, j in np.unique(
        np.column_stack([state_of, spells.destination])[~process.absorbing[state_of]], axis=0
    ):
        chosen = (state_of == i) & (spells.destination == j)
        terms = _terms(process.law_to(i, j), spells[chosen]) * (
            process.jumps[:, i, [j]] if j >= 0 else 1.0
        )
        out[:, chosen] = (
            np.log(np.maximum(terms, 1e-300)) - np.log(process.means[:, [i]]) * spells.cut[chosen]
        )
    return out


def replicate_durations(process: Process, log: Log, rng: np.random.Generator) -> Floats:
    """A new length for each completed spell, with shape (draws, completed spells)."""
    spells = log_observations(log)
    pairs = np.column_stack([log.codes("state"), spells.destination])[spells.complete]
    out = np.empty((len(process), len(pairs)))
    for i, j in np.unique(pairs, axis=0):
        chosen = (pairs == (i, j)).all(axis=1)
        out[:, chosen] = process.law_to(i, j).sample(rng, int(chosen.sum()))
    return out
