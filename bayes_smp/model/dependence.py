"""Whether the length of a stay depends on where it leads.

If it does not, the stays that ended are dealt out to the destinations at random, however they were
censored or rounded. So each destination is set against the others by the ranks of its stays.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_smp.arrays import Bools, Floats
from bayes_smp.stays.mixture import log_time
from bayes_smp.stays.observations import Observations

LEVEL = 0.025  # for a state, over all its destinations
LEAST_STAYS = 5  # on either side of a test
_MOST_OWN_LAWS = 5


class Dependence(NamedTuple):
    """The destinations whose stays differ from the others', and the evidence that any do."""

    destinations: tuple[int, ...]
    p_value: float | None  # None if no two destinations have enough stays to be compared


def find_dependence(spells: Observations) -> Dependence:
    """Take away the destination that differs most, until those that are left look alike."""
    left = spells[spells.complete & (spells.destination >= 0)]
    taken: list[int] = []
    state_p_value = None
    while len(taken) < _MOST_OWN_LAWS and (compared := _comparable(left)):
        p_values = rank_tests(left.time, left.count, [left.destination == j for j in compared])
        # Of only two destinations, each one's test is the other's.
        tests = 1 if np.unique(left.destination).size == 2 else len(compared)
        p_value = min(1.0, tests * min(p_values))
        if not taken:
            state_p_value = p_value
        if p_value > LEVEL:
            break
        chosen = compared[int(np.argmin(p_values))]
        if len(compared) == 2:  # Rare destinations are safer with the wider of the last two laws.
            chosen = min(compared, key=lambda j: _spread(left[left.destination == j]))
        taken.append(chosen)
        left = left[left.destination != chosen]
    return Dependence(tuple(sorted(taken)), state_p_value)


def _comparable(spells: Observations) -> list[int]:
    counts = np.bincount(spells.destination, spells.count)
    return np.flatnonzero(np.minimum(counts, counts.sum() - counts) >= LEAST_STAYS).tolist()


def _spread(spells: Observations) -> float:
    return float(np.cov(log_time(spells.time), aweights=spells.count, ddof=0))


def rank_tests(times: Floats, count: Floats, groups: list[Bools]) -> list[float]:
    """Return for each group the p-value that its times have the same law as the others.

    With u the mid-rank over the number n of stays, membership is regressed on u and u², which see
    differences of place and of spread. Under permutation, (n − 1) R² is close to χ², with a degree
    of freedom for each of the two scores that ties leave distinct.
    """
    _, value_of = np.unique(times, return_inverse=True)
    ties = np.bincount(value_of, count)
    total = ties.sum()
    rank = (ties.cumsum() - ties / 2) / total - 0.5
    freedom = min(2, ties.size - 1)
    if not freedom:
        return [1.0] * len(groups)
    root = np.sqrt(ties)
    scores, _ = np.linalg.qr(np.vander(rank, freedom + 1, increasing=True) * root[:, None])
    p_values = []
    for group in groups:
        members = np.bincount(value_of, count * group)
        explained = (((members / root) @ scores[:, 1:]) ** 2).sum()
        variation = members.sum() * (1 - members.sum() / total)
        p_values.append(float(special.chdtrc(freedom, (total - 1) * explained / variation)))
    return p_values
