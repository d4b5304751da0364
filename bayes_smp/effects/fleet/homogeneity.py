"""A test of whether all units follow one process."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayes_smp.arrays import Floats, Ints
from bayes_smp.history.log import Log
from bayes_smp.history.totals import Totals

_LEAST_JUMPS = 10
_TESTED_DESTINATIONS = 3


def homogeneity_p_value(log: Log, totals: Totals) -> float:
    """Return the least p-value of tests on each state, corrected by Bonferroni's rule."""
    p_values: list[float] = []
    for state in range(len(log.states)):
        p_values += _stay_p_values(log, totals, state)
        p_values += _destination_p_values(totals.jumps[:, state], log.unit_counts)
    if not p_values:
        return 1.0
    return min(1.0, min(p_values) * len(p_values))


def _stay_p_values(log: Log, totals: Totals, state: int) -> Iterator[float]:
    """Test the ranks of whole stays, as Kruskal and Wallis do, and if need be the rates of exit."""
    in_state = log.codes("state") == state
    whole = in_state & np.isfinite(log.spells["upper"].to_numpy()) & ~log.spells["cut"].to_numpy()
    count = log.stay_counts[whole]
    if count.sum() > 2:
        unit = log.codes("unit")[whole]
        ranks = _centred_ranks(log.spells["duration"].to_numpy()[whole], count)
        rank_variance = count @ ranks**2 / (count.sum() - 1)
        yield _overdispersion_p_value(
            score=np.bincount(unit, count * ranks, len(totals)),
            variance=np.bincount(unit, count, len(totals)) * rank_variance,
            copies=log.unit_counts,
        )
    time = totals.time[:, state]
    mostly_cut_short = count.sum() < 0.5 * log.stay_counts[in_state].sum()
    if mostly_cut_short and time.any():
        ended = totals.ended[:, state]
        expected = time * ended.sum() / time.sum()
        yield _overdispersion_p_value(
            score=ended - expected,
            variance=expected * max(totals.dispersion[state], 1.0),
            copies=log.unit_counts,
            event_size=1.0,
        )


def _centred_ranks(values: Floats, count: Ints) -> Floats:
    """Return each value's rank less the mean rank. Ties share the middle of their ranks."""
    _, place = np.unique(values, return_inverse=True)
    ties = np.bincount(place, count)
    return (ties.cumsum() - ties / 2 - count.sum() / 2)[place]


def _destination_p_values(jumps: Floats, copies: Ints) -> Iterator[float]:
    """Test the binomial counts, (units, destinations), of the commonest exits after the first."""
    exits = jumps.sum(axis=1)
    by_destination = jumps.sum(axis=0)
    for j in np.argsort(-by_destination)[1 : 1 + _TESTED_DESTINATIONS]:
        if by_destination[j] >= _LEAST_JUMPS:
            chance = by_destination[j] / by_destination.sum()
            yield _overdispersion_p_value(
                score=jumps[:, j] - exits * chance,
                variance=exits * chance * (1 - chance),
                copies=copies,
                event_size=1 - chance,
            )


def _overdispersion_p_value(
    score: Floats, variance: Floats, copies: Ints, event_size: float = 0.0
) -> float:
    """Test whether the units' scores, which sum to zero, vary more than they should.

    The statistic is Q = Σ score² / (v + e²), for the variance v and the size e of one event. The
    term e² keeps a unit that expects almost no event from deciding the test. A score that counts
    rare events has E score² = v and Var score² = 2 v² + e² v, and centring takes the part
    v / Σ v from each. Q is referred to the scaled χ² law with the mean and the variance that
    follow (Satterthwaite, 1946). The score and the variance are totals over a unit's `copies`.
    """
    informative = variance > 0
    copies = copies[informative]
    score = score[informative] / copies
    variance = variance[informative] / copies
    if copies.sum() < 2:
        return 1.0
    weight = 1 / (variance + event_size**2)
    after_centring = 1 - variance / (copies @ variance)
    statistic = copies @ (weight * score**2)
    its_mean = copies @ (weight * variance * after_centring)
    variance_of_square = 2 * variance**2 + event_size**2 * variance
    its_variance = copies @ (weight**2 * variance_of_square * after_centring)
    freedom = 2 * its_mean**2 / its_variance
    return float(special.chdtrc(freedom, statistic * freedom / its_mean))
