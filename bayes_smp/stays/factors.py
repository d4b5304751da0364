"""A mixture's components as hidden factors: relabelled, so that each can be described."""

import numpy as np
import scipy

from bayes_smp.arrays import Floats, Ints
from bayes_smp.stays.compression import distinct
from bayes_smp.stays.mixture import Mixture
from bayes_smp.stays.observations import Observations, mixture_terms

_ANCHOR_SPELLS = 60
_ROUNDS = 5
_PROMINENCE = 0.02  # of the highest peak


def _responsibilities(law: Mixture, spells: Observations) -> Floats:
    """Return P(component | stay), of shape (draws, components, stays)."""
    terms = np.stack(
        [mixture_terms(law[:, [k]], spells) for k in range(law.weight.shape[1])], axis=1
    )
    return terms / terms.sum(axis=1, keepdims=True)


def relabel(law: Mixture, spells: Observations) -> Mixture:
    """Undo label switching, so that each component claims the same stays in every draw.

    This is the method of Stephens (2000): permute each draw to minimise the Kullback–Leibler
    divergence of its responsibilities from their average, and repeat. The draws must all have
    the same number of components, which end in order of their mean.
    """
    law = law.trimmed()
    law = law.permuted(np.argsort(law.log_mean, axis=1))
    if len(spells):
        ranks = np.linspace(0, len(spells) - 1, _ANCHOR_SPELLS).astype(int)
        anchors = spells[np.argsort(spells.time)[ranks]]
        claims = _responsibilities(law, anchors)
        for _ in range(_ROUNDS):
            gain = np.einsum("ls,dks->dlk", np.log(claims.mean(axis=0) + 1e-12), claims)
            matches = [scipy.optimize.linear_sum_assignment(each, maximize=True) for each in gain]
            order = np.array([components for _, components in matches])
            law = law.permuted(order)
            claims = np.take_along_axis(claims, order[:, :, None], axis=1)
    return law[:, np.argsort(np.median(law.log_mean, axis=0))]


def membership(law: Mixture, spells: Observations) -> Floats:
    """Return the probability of each relabelled component, with shape (stays, components)."""
    unique, place = distinct(spells)
    thinned = law[:: max(1, len(law) // 400)]
    parts = [
        _responsibilities(thinned, unique[i : i + 2000]).mean(axis=0)
        for i in range(0, len(unique), 2000)
    ]
    return np.concatenate([np.zeros((law.weight.shape[1], 0)), *parts], axis=1).T[place]


def peak_counts(law: Mixture, spells: Observations) -> Ints:
    """Count each draw's peaks in the density of log time, over the range of the stays."""
    seen = np.append(spells.time[spells.time > 0], np.median(law.mean))
    density = law.log_time_density(np.geomspace(seen.min() / 2, seen.max() * 2, 400))
    relative = density / np.maximum(density.max(axis=1, keepdims=True), 1e-300)
    padded = np.pad(relative, ((0, 0), (1, 1)))  # so that a peak at either end counts
    peaks = [scipy.signal.find_peaks(curve, prominence=_PROMINENCE)[0] for curve in padded]
    return np.array([max(1, found.size) for found in peaks])
